"""The state of the forest through the year: leaf area, vigour, drought, and respiration below the leaves."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import expit

from fluxpipe.compiled import cached_kernel
from fluxpipe.physics.respiration import Q10
from fluxpipe.site.svat import SvatSettings
from fluxpipe.timegrid import SECONDS_PER_HOUR, Floats, step_seconds

_ACCLIMATION_HOURS = 72.0
_STEM_Q10 = 2.0
_LEAST_VIGOUR = 0.01
_LEAFING_DAYS = 20
_WINTER = (335 / 365.25, 90 / 365.25)  # Hata's: December to March
_LEAST_RANGE = 8.0  # % of soil water; a record that varies less has seen no full drought
_ROOT_ZONE = 150.0  # mm that roots can take up, where soil water is not measured


def year_phase(index: pd.DatetimeIndex, southern: bool) -> Floats:
    """From 0 at midwinter's New Year to 1. It is constant over a day, so the foliage changes once a day."""
    return ((index.day_of_year.to_numpy() - 0.5) / 365.25 + 0.5 * southern) % 1


def acclimation(temperature: pd.Series) -> pd.Series:
    """The temperature that leaves are used to: the air's, with a lag of some days (after Mäkelä et al. 2004)."""
    return temperature.ewm(alpha=step_seconds(temperature.index) / (_ACCLIMATION_HOURS * SECONDS_PER_HOUR)).mean()


def available_water(soil_water: pd.Series) -> pd.Series:
    """Soil water from 0 at the driest of the record to 1 at its usual wettest."""
    dry, wet = soil_water.quantile([0.01, 0.9])
    return (1 - (wet - soil_water) / max(_LEAST_RANGE, wet - dry)).clip(0, 1)


def bucket_water(precipitation: pd.Series, demand: pd.Series) -> pd.Series:
    """The same from a bucket that starts full, and loses `demand` (mm) in proportion to its content."""
    inflow, outflow = (series.fillna(0).to_numpy(float, copy=True) / _ROOT_ZONE for series in (precipitation, demand))
    return pd.Series(_bucket(inflow, outflow), precipitation.index)


@cached_kernel
def _bucket(inflow: Floats, demand: Floats) -> Floats:
    levels, level = np.empty_like(inflow), 1.0
    for i in range(len(levels)):
        levels[i] = level = min(level * np.exp(-max(demand[i], 0.0)) + inflow[i], 1.0)
    return levels


def harmonics(phase: Floats, cos_1: float, sin_1: float, cos_2: float, sin_2: float) -> Floats:
    """A second-order Fourier series about 1, as in Hata et al. (2023)."""
    angle = 2 * np.pi * phase
    series = cos_1 * np.cos(angle) + sin_1 * np.sin(angle) + cos_2 * np.cos(2 * angle) + sin_2 * np.sin(2 * angle)
    return np.maximum(1 + series, 0.05)


def forest_state(drivers: Mapping[str, Floats], s: SvatSettings) -> dict[str, Floats]:
    """The last fields of `Weather` and the `season` of capacity, from the columns that `model.prepare` gives."""
    phase, ones = drivers["PHASE"], np.ones_like(drivers["PHASE"])
    course = harmonics(phase, s.lai_cos_1, s.lai_sin_1, s.lai_cos_2, s.lai_sin_2)
    lai = drivers["LAI"] * np.where(drivers["LAI_IS_CONSTANT"], course, 1)
    if s.leaves_on:
        day, (first, last) = drivers["DAY"], s.leaves_on
        since, length = (day - first) % 365, (last - first) % 365
        lai = lai * np.clip(np.minimum(since, length - since) / _LEAFING_DAYS, 0, 1)

    dryness = np.clip(1 - drivers["WATER"] / s.drought_onset, 0, 1)
    vigour = 1 - s.drought_capacity * dryness
    if s.cold_threshold is not None:
        vigour = vigour * expit((drivers["ACCLIMATION"] - s.cold_threshold) / s.cold_width)
    season = drivers.get("season", harmonics(phase, s.vcmax_cos_1, s.vcmax_sin_1, s.vcmax_cos_2, s.vcmax_sin_2))

    by_q10 = np.minimum(Q10(s.floor_respiration, s.floor_q10).respiration(drivers["TS"]), s.floor_respiration_limit)
    floor = np.where(np.isnan(drivers["RS"]), by_q10 * (1 - s.drought_respiration * dryness), drivers["RS"])
    winter = (phase >= _WINTER[0]) | (phase < _WINTER[1])
    winter_gradient = s.nitrogen_gradient if s.winter_nitrogen_gradient is None else s.winter_nitrogen_gradient
    return {
        "season": season,
        "lai": lai,
        "overstory_vigour": np.maximum(vigour * season, _LEAST_VIGOUR),
        "understory_vigour": np.maximum(vigour, _LEAST_VIGOUR),
        "opening": 1 - s.drought_stomata * dryness,
        "nitrogen_gradient": np.where(winter, winter_gradient, s.nitrogen_gradient) * ones,
        "floor_moisture": s.floor_moisture * (1 - s.drought_floor * (1 - drivers["WATER"])),
        "respiration": floor + Q10(s.stem_respiration, _STEM_Q10).respiration(drivers["temperature"]),
    }
