"""Columns whose values betray another unit. They are refused, since a range test would only hide them."""

import numpy as np

from fluxpipe.physics import air
from fluxpipe.timegrid import Floats

_LEAST_VALUES = 12
_LEAST_WET_STEPS = 50
_LEAST_DAYS_TO_SEE_DRY_AIR = 30


def likely_unit(variable: str, values: Floats, others: dict[str, Floats], days: float) -> str | None:
    """The unit that the values seem to have, if it is not the standard one. `others` are the file's variables."""
    present = values[~np.isnan(values)]
    if len(present) < _LEAST_VALUES or not present.any():
        return None
    typical, high = np.percentile(present, [50, 99])
    match variable:
        case "TA" | "TS" if 200 < typical < 340:
            return "K"
        case "TA" | "TS" if 48 < typical < 130:
            return "degF"
        case "PA" if 400 < typical < 120_000:
            return "hPa" if typical < 1200 else "Pa"
        case "RH" | "SWC" if 0 < high <= 1.1:
            return "fraction"
        case "CO2" if 0.15 < typical < 1.2:
            return "mmol mol-1"
        case "VPD":
            return "Pa" if high > 150 else _deficit_unit(values, others, days)
    return None


def _deficit_unit(deficit: Floats, others: dict[str, Floats], days: float) -> str | None:
    if "TA" not in others:
        return None
    temperature = np.clip(others["TA"], -60, 60)
    if "RH" in others:
        expected = air.deficit_from_humidity(temperature, others["RH"])
        telling = (expected > 0.5) & ~np.isnan(deficit)
        if telling.sum() >= _LEAST_VALUES:
            ratio = np.median(deficit[telling] / expected[telling])
            return "kPa" if 0.03 < ratio < 0.25 else "Pa" if ratio > 25 else None
    dryness = deficit / air.saturation_pressure(temperature)
    dryness = dryness[~np.isnan(dryness)]
    if len(dryness) < _LEAST_VALUES:
        return None
    if np.median(dryness) > 2:
        return "Pa"
    # Read as hPa, a deficit in kPa says that humidity never fell below 90%. A short foggy spell can too.
    never_dry = np.percentile(dryness, 99.5) < 0.1
    return "kPa" if never_dry and (days >= _LEAST_DAYS_TO_SEE_DRY_AIR or np.nanmax(temperature) > 20) else None


def is_cumulative(rain: Floats) -> bool:
    """Whether rain is a running total: it then holds its level between showers instead of returning to zero."""
    present = rain[~np.isnan(rain)]
    after_wet = np.diff(present)[present[:-1] > 0]
    return bool(len(after_wet) >= _LEAST_WET_STEPS and (after_wet > 0).any() and (after_wet < 0).mean() < 0.06)
