"""Management and disturbance at a site: what an event is, and which events divide the record."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import numpy.typing as npt
import pandas as pd

from fluxpipe.variables.event_kinds import Kind


class Event(NamedTuple):
    """One event. Its times are in local standard time, and an amount that is not known is None.

    Attributes
    ----------
    time
        When it began. This is midnight if only the day is known.
    kind
        One of `variables.event_kinds.KINDS`.
    abrupt
        True if no window of a fit or of a test may reach across `time`.
    end
        When it was over, or None for an event without a duration.
    has_hour
        False if only the day of `time` is known.
    carbon_export, carbon_import
        The carbon that was taken from the site, and that was brought to it (gC m-2).
    carbon_export_sd, carbon_import_sd
        Their standard errors (gC m-2).
    nitrogen
        The nitrogen that was applied (gN m-2).
    water
        The water of an irrigation (mm).
    wets
        Whether that water falls on the canopy, or goes straight to the soil.
    note
        The user's own text.
    """

    time: pd.Timestamp
    kind: Kind
    abrupt: bool
    end: pd.Timestamp | None = None
    has_hour: bool = False
    carbon_export: float | None = None
    carbon_import: float | None = None
    carbon_export_sd: float | None = None
    carbon_import_sd: float | None = None
    nitrogen: float | None = None
    water: float | None = None
    wets: Literal["canopy", "soil"] = "canopy"
    note: str = ""


def abrupt_times(events: Iterable[Event]) -> pd.DatetimeIndex:
    """Return the distinct times at which abrupt events began, in order."""
    return pd.DatetimeIndex(sorted({event.time for event in events if event.abrupt}))


def stretch_numbers(index: pd.DatetimeIndex, events: Iterable[Event]) -> npt.NDArray[np.intp]:
    """Number the stretches between abrupt events. Each time gets the count of such events up to and including it."""
    times = abrupt_times(events).to_numpy("datetime64[s]")
    return np.searchsorted(times, index.to_numpy("datetime64[s]"), side="right")


def stretch_rows(index: pd.DatetimeIndex, events: Sequence[Event]) -> list[slice]:
    """Divide a record at its abrupt events.

    Parameters
    ----------
    index : pandas.DatetimeIndex
        The starts of the time steps, in order.
    events : sequence of Event
        The site's events. Those that are not abrupt, or lie outside the record, have no effect.

    Returns
    -------
    list of slice
        The positions of each stretch, in order. Without events there is one, which is the whole record.
    """
    if not events:
        return [slice(0, len(index))]
    starts = np.flatnonzero(np.diff(stretch_numbers(index, events))) + 1
    return [slice(first, end) for first, end in pairwise([0, *starts.tolist(), len(index)])]
