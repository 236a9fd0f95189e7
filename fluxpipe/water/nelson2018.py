"""The transpiration estimation algorithm, TEA (Nelson et al. 2018)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.compiled import cached_kernel, quick_to_load
from fluxpipe.filling.filters import gaussian_slope
from fluxpipe.timegrid import SECONDS_PER_HOUR, Floats, day_numbers, step_seconds, steps_in
from fluxpipe.water.quantile_forest import forest_quantile
from fluxpipe.water.training_records import LEAST_HOURS

PERCENTILE = 75  # of the predicted GPP/ET, which is taken as GPP/T
TREES = 100
BUCKET = 5.0  # mm
SURELY_DRY = -0.5  # mm in the bucket

# The growing season has more than each of these.
_LEAST_TEMPERATURE = 5.0  # °C
_LEAST_DAILY_GPP = 0.5  # gC m-2 d-1
_LEAST_HOURLY_GPP = 0.002  # gC m-2 h-1

_MOST_RECORDS = 4000  # More records of a fine time step are near copies, and only cost time.
_FEATURE_SHARE = 1 / 3  # of the features, tried at each split of a tree
_SEASON_DAYS = 20  # The standard deviation of the Gaussian that smooths the daily GPP.


class TeaPartition(NamedTuple):
    """The result of `tea`.

    Attributes
    ----------
    transpiration : pandas.Series
        Transpiration (mm in each time step).
    records : int
        The number of records from which the forest learned.
    """

    transpiration: pd.Series
    records: int


def surface_wetness(precipitation: Floats, et: Floats) -> Floats:
    """Compute the conservative surface wetness index: the level of a 5 mm bucket that goes on emptying below zero.

    The bucket starts full, and then L(t) = min(L(t-1) + P - ET, 5 mm). In a time step with precipitation, it holds
    at least min(P, 5 mm). A time step with a missing input may have filled it, so it does.

    Parameters
    ----------
    precipitation : numpy.ndarray
        Precipitation P (mm in each time step).
    et : numpy.ndarray
        Evapotranspiration ET (mm in each time step).

    Returns
    -------
    numpy.ndarray
        The level L (mm) at the end of each time step. Below zero, all surfaces should be dry.

    References
    ----------
    Nelson, J. A. et al. (2018). Coupling water and carbon fluxes to constrain estimates of transpiration: the TEA
    algorithm. Journal of Geophysical Research: Biogeosciences 123, 3617-3632.
    """
    levels = np.empty(len(precipitation))
    _fill_bucket(np.array(precipitation, float), np.array(et, float), levels)
    return levels


@quick_to_load
@cached_kernel
def _fill_bucket(precipitation: Floats, et: Floats, levels: Floats) -> None:
    level = BUCKET
    for i in range(len(precipitation)):
        is_unknown = np.isnan(precipitation[i] + et[i])
        level = BUCKET if is_unknown else min(level + precipitation[i] - et[i], BUCKET)
        if precipitation[i] > 0:
            level = max(level, min(precipitation[i], BUCKET))
        levels[i] = level


def tea(
    et: pd.Series, gpp: pd.Series, precipitation: pd.Series, weather: pd.DataFrame, usable: pd.Series, seed: int
) -> TeaPartition | None:
    """Estimate transpiration from T = GPP/WUE, with a water-use efficiency WUE that a random forest predicts.

    The forest learns GPP/ET from the daytime records of the growing season in which all surfaces are surely dry.
    Some evaporation remains even then, so the 75th percentile of its prediction is taken as WUE = GPP/T.

    The predictors are the weather, the season, the surface wetness, and two signs of drought in each day's course
    of ET. In fluxpipe, the sign that couples water and carbon is the plain r² of ET with GPP·√VPD, the percentile
    is taken over the predictions of the trees, and the forest learns from at most 4000 records.

    Parameters
    ----------
    et : pandas.Series
        Evapotranspiration (mm in each time step), on a regular DatetimeIndex.
    gpp : pandas.Series
        Gross primary production (gC m-2 in each time step).
    precipitation : pandas.Series
        Precipitation (mm in each time step), which is NaN where it is not known.
    weather : pandas.DataFrame
        The columns `SW_IN` and `SW_IN_POT` (W m-2), `TA` (°C), `RH` (%), `VPD` (hPa) and `WS` (m s-1).
    usable : pandas.Series of bool
        True for the records that rest on measurements, and that the forest may learn from.
    seed : int
        The seed of the forest, and of the choice of records.

    Returns
    -------
    TeaPartition or None
        Transpiration (mm in each time step), which is zero at night. It is None with under 120 hours of records
        to learn from.

    References
    ----------
    Nelson, J. A. et al. (2018). Coupling water and carbon fluxes to constrain estimates of transpiration: the TEA
    algorithm. Journal of Geophysical Research: Biogeosciences 123, 3617-3632.
    """
    features = _features(et, gpp, precipitation, weather)
    predictable = (weather["SW_IN_POT"] > 0) & features.notna().all(axis=1) & gpp.notna()
    surely_dry = features["surface_wetness"] < SURELY_DRY
    training = np.flatnonzero(predictable & usable & _growing_season(gpp, weather["TA"]) & (et > 0) & surely_dry)
    if len(training) < steps_in(et.index, hours=LEAST_HOURS):
        return None
    training = np.sort(np.random.default_rng(seed).permutation(training)[:_MOST_RECORDS])
    predictors = features.to_numpy(np.float32)  # Values that differ by rounding alone then count as equal.
    efficiency = forest_quantile(
        predictors[training],
        (gpp / et).to_numpy()[training],
        predictors[predictable.to_numpy()],
        quantile=PERCENTILE / 100,
        trees=TREES,
        tried_features=int(_FEATURE_SHARE * predictors.shape[1]),
        seed=seed,
    )
    transpiration = (gpp[predictable] / efficiency).reindex(et.index).mask(weather["SW_IN_POT"] == 0, 0)
    return TeaPartition(transpiration.where(et.notna() & gpp.notna()), len(training))


def _growing_season(gpp: pd.Series, temperature: pd.Series) -> pd.Series:
    active = gpp > _LEAST_HOURLY_GPP * step_seconds(gpp.index) / SECONDS_PER_HOUR
    return active & (_daily_sum(gpp) > _LEAST_DAILY_GPP) & (temperature > _LEAST_TEMPERATURE)


def _features(et: pd.Series, gpp: pd.Series, precipitation: pd.Series, weather: pd.DataFrame) -> pd.DataFrame:
    """Return the predictors of the water-use efficiency."""
    potential_radiation = weather["SW_IN_POT"]
    scaled_gpp = gpp * np.sqrt(weather["VPD"].clip(lower=0))
    return weather[["SW_IN", "TA", "RH", "WS"]].assign(
        daily_potential_radiation=_daily_sum(potential_radiation),
        potential_radiation_change=potential_radiation.diff().fillna(0),
        seasonal_gpp_change=_seasonal_change(gpp),
        # Drought moves ET into the morning.
        centroid_shift=(_diurnal_centroid(et) - _diurnal_centroid(weather["SW_IN"])).fillna(0),
        water_carbon_coupling=_daytime_r2(et, scaled_gpp, potential_radiation > 0).fillna(0),
        surface_wetness=surface_wetness(precipitation.to_numpy(), et.to_numpy()),
    )


def _daily_sum(values: pd.Series) -> pd.Series:
    """Return at each record the sum of its day."""
    days = day_numbers(values.index)
    return pd.Series(np.bincount(days, np.where(values.isna(), 0, values))[days], values.index)


def _seasonal_change(gpp: pd.Series) -> pd.Series:
    """Return at each record the change per day of the smoothed daily GPP."""
    daily_gpp = gpp.resample("D").mean().interpolate(limit_direction="both")
    change = pd.Series(gaussian_slope(daily_gpp.to_numpy(), _SEASON_DAYS), daily_gpp.index)
    return change.reindex(gpp.index, method="ffill")


def _diurnal_centroid(flux: pd.Series) -> pd.Series:
    """Return at each record the mean hour of its day, weighted by the positive values of the flux."""
    hour = pd.Series(flux.index.hour + flux.index.minute / 60, flux.index)
    positive = flux.clip(lower=0)
    return _daily_sum(positive * hour) / _daily_sum(positive)


def _daytime_r2(first: pd.Series, second: pd.Series, sun_is_up: pd.Series) -> pd.Series:
    """Return at each record the squared correlation of two fluxes in the daytime of its day."""

    def anomaly(flux: pd.Series) -> pd.Series:
        daytime = flux.where(sun_is_up)
        return daytime - _daily_sum(daytime) / _daily_sum(daytime.notna())

    x = anomaly(first)
    y = anomaly(second)
    return _daily_sum(x * y) ** 2 / (_daily_sum(x * x) * _daily_sum(y * y))
