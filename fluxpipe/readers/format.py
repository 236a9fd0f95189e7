"""What the module of a file format declares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from fluxpipe.readers.sheet import Cells, Heading
from fluxpipe.readers.stamps import Stamps
from fluxpipe.site.inputs import Time


class Sensor(NamedTuple):
    """A column that a format recognises."""

    variable: str
    heading: Heading
    position: tuple[float, ...] = ()  # among the sensors of one variable, the lowest is preferred
    unit: str = ""  # the format's own, if that is not the standard one


class Times(NamedTuple):
    stamps: Stamps
    marks: str  # start, middle or end
    heading: Heading  # for messages
    lengths: pd.TimedeltaIndex | None = None  # of the steps, if the file gives both ends


@dataclass(frozen=True)
class Format:
    name: str
    time_columns: tuple[tuple[str, ...], ...]  # the format is known by having all names of any one set
    times: Callable[[Cells, list[Heading], Time], Times]  # gets the headings of the set that was found
    sensor: Callable[[Heading], Sensor | None]
