"""Weather that is too cold for photosynthesis, and the test for an apparent uptake of CO2 in it."""

from typing import NamedTuple

import pandas as pd

from fluxpipe.quality.flux_means import FluxMean, mean_with_error, without_wild_values
from fluxpipe.timegrid import SECONDS_PER_DAY, step_seconds

LEAST_DAYS = 5
_FROZEN, _DEEP_FROST = -2.0, -5.0  # °C, as a mean of three days
_LEAST_COVERAGE = 0.75  # of a window, by known temperatures
_LEAST_UPTAKE = 0.1  # µmol m-2 s-1
_CONFIDENCE = 0.99


class Frost(NamedTuple):
    """True in frozen weather, and in the part of it in which even conifers take up no CO2 by day."""

    frozen: pd.Series
    deep: pd.Series


def find_frost(temperature: pd.Series) -> Frost:
    """Find the records in frozen weather.

    The weather is frozen if the air has stayed below 0 °C for 24 hours, and the mean of the past three days is below
    -2 °C. The frost is deep if that mean is below -5 °C.

    Parameters
    ----------
    temperature : pandas.Series
        Air temperature (°C) on a regular DatetimeIndex.

    Returns
    -------
    Frost
        Both masks are False where the temperature is not known.
    """
    day = round(SECONDS_PER_DAY / step_seconds(pd.DatetimeIndex(temperature.index)))
    warmest = temperature.rolling(day, min_periods=round(_LEAST_COVERAGE * day)).max()
    mean = temperature.rolling(3 * day, min_periods=round(_LEAST_COVERAGE * 3 * day)).mean()
    frozen = (temperature < 0) & (warmest < 0) & (mean < _FROZEN)
    return Frost(frozen, frozen & (mean < _DEEP_FROST))


def frozen_uptake(nee: pd.Series, frost: Frost, night: pd.Series, open_path: bool) -> FluxMean | None:
    """Test whether a site seems to take up CO2 in frozen weather.

    An uptake is a mean below -0.1 µmol m-2 s-1 that rests on five days or more, and is below zero in a one-sided
    t-test at 1%. Evergreens do take up CO2 on days of light frost, so an uptake in all frozen weather is not enough.

    - With an open-path analyser, the mean of the nights must be negative too, or deep frost must show an uptake.
    - With an analyser of unknown kind, the nights alone must show an uptake.

    Parameters
    ----------
    nee : pandas.Series
        Measured NEE (µmol m-2 s-1), with NaN in its gaps.
    frost : Frost
        From `find_frost`.
    night : pandas.Series of bool
        True at night.
    open_path : bool
        True if the analyser is known to be open-path.

    Returns
    -------
    FluxMean or None
        The mean NEE in frozen weather, or None if no uptake is found.
    """
    flux = without_wild_values(nee[frost.frozen])
    overall = mean_with_error(flux)
    in_darkness = mean_with_error(flux[night[flux.index]])
    if open_path and _is_uptake(overall):
        in_deep_frost = mean_with_error(flux[frost.deep[flux.index]])
        if in_darkness.value < 0 or _is_uptake(in_deep_frost):
            return overall
    return overall if overall.value < -_LEAST_UPTAKE and _is_uptake(in_darkness) else None


def _is_uptake(mean: FluxMean) -> bool:
    if mean.days < LEAST_DAYS or mean.value > -_LEAST_UPTAKE:
        return False
    from scipy.special import stdtrit  # It is slow to import.

    return bool(mean.value + stdtrit(mean.days - 1, _CONFIDENCE) * mean.standard_error < 0)
