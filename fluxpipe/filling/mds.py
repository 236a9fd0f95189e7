"""Marginal distribution sampling (Reichstein et al. 2005): a gap gets the flux measured in like weather."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.errors import FluxpipeError, suggestion
from fluxpipe.filling import mds_kernels as kernels
from fluxpipe.physics.radiation import NIGHT_RADIATION
from fluxpipe.timegrid import SECONDS_PER_DAY, SECONDS_PER_HOUR, Floats, long_gaps, steps_in
from fluxpipe.variables import Quality

Match = Literal["weather", "radiation", "time"]


class Variant(NamedTuple):
    passes: tuple[tuple[Match, int], ...]  # what must match, and within how many days either way
    tolerances: kernels.Tolerances
    average: int


def _passes(match: Match, first: int, last: int, by: int = 7) -> tuple[tuple[Match, int], ...]:
    return tuple((match, days) for days in range(first, last + 1, by))


_REICHSTEIN_PASSES = (
    *_passes("weather", 7, 14),
    *_passes("radiation", 7, 7),
    *_passes("time", 0, 2, by=1),
    *_passes("weather", 21, 70),
    *_passes("radiation", 14, 70),
    *_passes("time", 7, 210),
)
# Kang et al. (2018) stop after radiation. The time of day follows, for records without it.
_KANG_PASSES = (
    *_passes("weather", 7, 28),
    *_passes("radiation", 7, 28),
    *_passes("time", 0, 2, by=1),
    *_passes("time", 7, 210),
)
_TOLERANCES = kernels.Tolerances(
    least_radiation=20.0, most_radiation=50.0, temperature=2.5, deficit=5.0, night=NIGHT_RADIATION
)
VARIANTS = {
    "reddyproc": Variant(_REICHSTEIN_PASSES, _TOLERANCES, kernels.MEAN),
    "koflux": Variant(_KANG_PASSES, _TOLERANCES._replace(least_radiation=50.0), kernels.MEDIAN),
    "vekuri": Variant(_REICHSTEIN_PASSES, _TOLERANCES, kernels.BALANCED_MEAN),
}
# The widest full windows, in days, that still give a good and a medium fill.
_QUALITY_WINDOWS = {"weather": (14, 56), "radiation": (14, 28), "time": (1, 5)}


def fill_mds(
    flux: pd.Series,
    sw_in: pd.Series | None = None,
    ta: pd.Series | None = None,
    vpd: pd.Series | None = None,
    *,
    variant: str = "reddyproc",
    max_gap_days: float = 60,
) -> pd.DataFrame:
    """Fill the gaps of a flux by marginal distribution sampling.

    All series share one regular DatetimeIndex, and NaN is missing. The drivers are measured values:
    `sw_in` in W m-2, `ta` in °C, `vpd` in hPa. `variant` is `reddyproc` (Reichstein et al. 2005, with
    REddyProc's rules), `koflux` (Kang et al. 2018) or `vekuri` (Vekuri et al. 2023).

    Returns a frame with `filled` (the flux where measured, else the estimate), `quality` (0 measured,
    1 good, 2 medium, 3 poor), and, at measured records too, the `estimate` and the standard deviation
    `sd` and `count` of its matches. Gaps longer than `max_gap_days` stay NaN.
    """
    if variant not in VARIANTS:
        raise FluxpipeError(f"Unknown MDS variant '{variant}'. {suggestion(variant, VARIANTS)}")
    index, rules = flux.index, VARIANTS[variant]
    _require_regular(index, sw_in, ta, vpd)
    weather = kernels.Samples(*(_values(series, len(index)) for series in (flux, sw_in, ta, vpd)))
    indifferent = np.zeros(len(index))
    samples = {"weather": weather, "radiation": weather._replace(temperature=indifferent, deficit=indifferent)}

    out = kernels.Estimates(np.full(len(index), np.nan), np.full(len(index), np.nan), np.zeros(len(index), int))
    quality = np.full(len(index), np.nan)
    per_day, per_hour = steps_in(index, days=1), steps_in(index, hours=1)
    still_open = np.flatnonzero(~long_gaps(flux, max_gap_days))
    for match, days in rules.passes:
        if not len(still_open):
            break
        if match == "time":
            kernels.match_time_of_day(weather.flux, still_open, days, per_day, per_hour, rules.average, out)
        else:
            kernels.match_weather(samples[match], still_open, days * per_day, rules.tolerances, rules.average, out)
        found = out.matches[still_open] > 0
        quality[still_open[found]] = _quality(match, days)
        still_open = still_open[~found]

    measured = ~np.isnan(weather.flux)
    columns = {
        "filled": np.where(measured, weather.flux, out.value),
        "quality": np.where(measured, Quality.MEASURED, quality),
        "estimate": out.value,
        "sd": out.deviation,
        "count": out.matches,
    }
    return pd.DataFrame(columns, index, copy=False)


def _quality(match: Match, days: int) -> int:
    window = 2 * days + (match == "time")
    return Quality.GOOD + sum(window > widest for widest in _QUALITY_WINDOWS[match])


def _values(series: pd.Series | None, length: int) -> Floats:
    return np.full(length, np.nan) if series is None else series.to_numpy(float, copy=True, na_value=np.nan)


def _require_regular(index: pd.Index, *drivers: pd.Series | None) -> None:
    if not isinstance(index, pd.DatetimeIndex) or not (len(index) > 1 or (len(index) and index.freq)):
        raise FluxpipeError("MDS needs a series with a DatetimeIndex and at least two records.")
    steps = np.diff(index.values) if len(index) > 1 else np.array([pd.Timedelta(index.freq).to_numpy()])
    seconds = steps[0] / np.timedelta64(1, "s")
    if (steps != steps[0]).any() or not 0 < seconds <= SECONDS_PER_HOUR or SECONDS_PER_DAY % seconds:
        raise FluxpipeError(
            "MDS needs even time steps of at most an hour. Sort the series and use .asfreq('30min') "
            "or your own step, so that missing rows become NaN."
        )
    if not all(driver is None or driver.index.equals(index) for driver in drivers):
        raise FluxpipeError("MDS needs the flux and its drivers on the same index. Use .reindex(flux.index).")
