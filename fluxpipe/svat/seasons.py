"""The state of the forest through the year: leaf area, capacity, drought, and the respiration below the leaves.

The seasonal series are those of Hata et al. (2023). The papers' forests never dry out, freeze or lose their leaves, so
the responses to those are fluxpipe's own. They are off in the papers' presets.

References
----------
Hata, Y., Kumagai, T., Shimizu, T. and Miyazawa, Y. (2023). Implications of seasonal changes in photosynthetic traits
and leaf area index for canopy CO2 and H2O fluxes in a Japanese cedar (Cryptomeria japonica D. Don) plantation.
Ecological Modelling, 110271.

Jiao, L., Kosugi, Y., Sakabe, A., Sempuku, Y., Chang, T.-W. and Chen, S. (2024). Wet canopy photosynthesis in a
temperate Japanese cypress forest. Tree Physiology.

Mäkelä, A., Hari, P., Berninger, F., Hänninen, H. and Nikinmaa, E. (2004). Acclimation of photosynthetic capacity in
Scots pine to the annual cycle of temperature. Tree Physiology 24, 369-376.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import scipy

from fluxpipe.physics.respiration import Q10
from fluxpipe.site.svat import SvatSettings
from fluxpipe.timegrid import SECONDS_PER_HOUR, Floats, step_seconds

_DAYS_PER_YEAR = 365.25
_CALENDAR_DAYS = 365
_ACCLIMATION_HOURS = 72.0
_STEM_Q10 = 2.0
_LEAST_CAPACITY_FACTOR = 0.01
_LEAST_SEASONAL_FACTOR = 0.05
_LEAST_ACTIVITY = 0.1
_RECOVERY_HOURS = 5.0
_BRIGHT = 600.0  # W m-2
_DRY = 10.0  # hPa
_LEAFING_DAYS = 20  # Leaves take this long to unfold, and as long to fall.
# Hata's winter lasts from December to March. These are phases of the year.
_WINTER_START = 335 / _DAYS_PER_YEAR
_WINTER_END = 90 / _DAYS_PER_YEAR


def year_phase(index: pd.DatetimeIndex, southern: bool) -> Floats:
    """Compute the phase of the year. It is constant over a day, so that the foliage changes only once a day.

    Parameters
    ----------
    index : pandas.DatetimeIndex
        The times.
    southern : bool
        Whether the site is in the southern hemisphere.

    Returns
    -------
    numpy.ndarray
        The phase, from 0 to 1. It starts on 1 January in the north, and half a year later in the south.
    """
    shift = 0.5 if southern else 0.0
    return ((index.day_of_year.to_numpy() - 0.5) / _DAYS_PER_YEAR + shift) % 1


def acclimation_temperature(temperature: pd.Series) -> pd.Series:
    """Compute the temperature S that the leaves are acclimated to: dS/dt = (T - S)/τ, with τ = 72 h.

    Parameters
    ----------
    temperature : pandas.Series
        Air temperature T (°C), on a regular DatetimeIndex.

    Returns
    -------
    pandas.Series
        S (°C), as an exponentially weighted mean of the past.

    References
    ----------
    Mäkelä et al. (2004) give the form. The time constant is fluxpipe's own.
    """
    return temperature.ewm(alpha=step_seconds(temperature.index) / (_ACCLIMATION_HOURS * SECONDS_PER_HOUR)).mean()


def depletion(shortwave: pd.Series, deficit: pd.Series) -> pd.Series:
    """Compute how far the day's transpiration has drawn down the water that the plants store.

    At the same light and humidity, a canopy takes up less CO2 in the afternoon than in the morning. The depletion is
    tanh(x), where x follows the demand (SW/600 W m-2)·sqrt(VPD/10 hPa) with a lag of five hours.

    Parameters
    ----------
    shortwave : pandas.Series
        Incoming short-wave radiation SW (W m-2), on a regular DatetimeIndex.
    deficit : pandas.Series
        The vapour pressure deficit VPD (hPa).

    Returns
    -------
    pandas.Series
        The depletion, from 0 to 1.
    """
    demand = (shortwave / _BRIGHT * np.sqrt(deficit.clip(lower=0) / _DRY)).fillna(0)
    memory = np.exp(-step_seconds(demand.index) / (_RECOVERY_HOURS * SECONDS_PER_HOUR))
    return np.tanh(demand.ewm(alpha=1 - memory, adjust=False).mean())


def seasonal_factor(phase: Floats, cos_1: float, sin_1: float, cos_2: float, sin_2: float) -> Floats:
    """Evaluate a second-order Fourier series about 1.

    factor = 1 + cos_1·cos x + sin_1·sin x + cos_2·cos 2x + sin_2·sin 2x, with x = 2π·phase. The period is exactly a
    year, unlike the paper's.

    Parameters
    ----------
    phase : numpy.ndarray
        The phase of the year (0 to 1).
    cos_1, sin_1, cos_2, sin_2 : float
        The dimensionless coefficients.

    Returns
    -------
    numpy.ndarray
        The factor, which is at least 0.05.

    References
    ----------
    Hata et al. (2023), section 2.3.
    """
    if cos_1 == sin_1 == cos_2 == sin_2 == 0:  # This usual case saves the time of the sines.
        return np.ones(np.shape(phase))
    angle = 2 * np.pi * phase
    series = cos_1 * np.cos(angle) + sin_1 * np.sin(angle) + cos_2 * np.cos(2 * angle) + sin_2 * np.sin(2 * angle)
    return np.maximum(1 + series, _LEAST_SEASONAL_FACTOR)


def forest_state(drivers: Mapping[str, Floats], settings: SvatSettings) -> dict[str, Floats]:
    """Compute the fields of `column.Weather` that depend on the settings.

    With the available soil water W, the strength of drought is d = 1 - W/drought_onset, from 0 to 1. It lowers the
    capacity, the stomatal slope and the floor's respiration, each by the factor 1 - (its setting)·d. Cold multiplies
    the capacity by 1/(1 + exp((cold_threshold - S)/cold_width)), for the acclimation temperature S. The
    `depletion` X multiplies it by 1 - afternoon_stress·X. With `dormancy`, these three stresses also lower the use of
    light and the least conductance. Where it is not measured, the floor respires R15·Q10^((Ts - 15)/10).

    Parameters
    ----------
    drivers : mapping
        The columns of `drivers.prepare`, as arrays. A further column `season` replaces the capacity's Fourier series.
        The factors CAPACITY_COURSE and RESPIRATION_COURSE are 1, or those of `course.fit_course`.
    settings : SvatSettings
        The `[svat]` table.

    Returns
    -------
    dict of numpy.ndarray
        `longwave` (W m-2), `lai` (m2 m-2), `nitrogen_gradient` (per unit of leaf area index), and the `respiration` of
        floor and stems (µmol m-2 s-1). The others are dimensionless: the factors of `column.Weather`, `floor_moisture`,
        and `season`, which is the seasonal part of the overstory's factor.

    References
    ----------
    Jiao et al. (2024), equation A.73; Hata et al. (2023), equation 1 and section 2.3.
    """
    phase = drivers["PHASE"]
    drought = np.clip(1 - drivers["WATER"] / settings.drought_onset, 0, 1)
    stress_factor = (1 - settings.drought_capacity * drought) * (1 - settings.afternoon_stress * drivers["DEPLETION"])
    if settings.cold_threshold is not None:
        above_threshold = (drivers["ACCLIMATION"] - settings.cold_threshold) / settings.cold_width
        stress_factor = stress_factor * scipy.special.expit(above_threshold)
    if "season" in drivers:
        season = drivers["season"]
    else:
        season = seasonal_factor(
            phase, settings.vcmax_cos_1, settings.vcmax_sin_1, settings.vcmax_cos_2, settings.vcmax_sin_2
        )
    without_season = stress_factor * drivers["CAPACITY_COURSE"]
    capacity_factor = np.maximum(without_season * season, _LEAST_CAPACITY_FACTOR)
    least_activity = _LEAST_ACTIVITY if settings.dormancy else 1
    return {
        "season": season,
        "longwave": drivers["SKY"] + settings.longwave_offset * drivers["SKY_IS_ESTIMATED"],
        "lai": leaf_area(drivers, settings),
        "overstory_capacity_factor": capacity_factor,
        "closed_stomata_factor": np.clip(capacity_factor, least_activity, 1),
        "light_use_factor": np.clip(stress_factor, least_activity, 1),
        "understory_capacity_factor": np.maximum(without_season, _LEAST_CAPACITY_FACTOR),
        "stomatal_factor": 1 - settings.drought_stomata * drought,
        "nitrogen_gradient": _nitrogen_gradient(phase, settings),
        "floor_moisture": floor_moisture(drivers, settings),
        "respiration": _floor_and_stem_respiration(drivers, drought, settings),
    }


def floor_moisture(drivers: Mapping[str, Floats], settings: SvatSettings) -> Floats:
    """Compute the floor's evaporation as a share of a wet surface's: floor_moisture·(1 - drought_floor·(1 - W)).

    Parameters
    ----------
    drivers : mapping
        The columns of `drivers.prepare`, with the available soil water W.
    settings : SvatSettings
        The `[svat]` table.

    Returns
    -------
    numpy.ndarray
        The share (0 to 1).
    """
    return settings.floor_moisture * (1 - settings.drought_floor * (1 - drivers["WATER"]))


def leaf_area(drivers: Mapping[str, Floats], settings: SvatSettings) -> Floats:
    """Apply the Fourier series to a leaf area that has no season yet, and let deciduous leaves unfold and fall.

    Parameters
    ----------
    drivers : mapping
        The columns of `drivers.prepare`, as arrays.
    settings : SvatSettings
        The `[svat]` table.

    Returns
    -------
    numpy.ndarray
        The leaf area index (m2 m-2).
    """
    season = seasonal_factor(
        drivers["PHASE"], settings.lai_cos_1, settings.lai_sin_1, settings.lai_cos_2, settings.lai_sin_2
    )
    lai = drivers["LAI"] * np.where(drivers["LAI_IS_CONSTANT"], season, 1)
    if not settings.leaves_on:
        return lai
    first_day, last_day = settings.leaves_on
    days_since_first = (drivers["DAY"] - first_day) % _CALENDAR_DAYS
    days_until_last = (last_day - first_day) % _CALENDAR_DAYS - days_since_first
    return lai * np.clip(np.minimum(days_since_first, days_until_last) / _LEAFING_DAYS, 0, 1)


def _nitrogen_gradient(phase: Floats, settings: SvatSettings) -> Floats:
    """Return the overstory's k_n, which may differ in winter."""
    gradient = np.full_like(phase, settings.nitrogen_gradient, float)
    if settings.winter_nitrogen_gradient is not None:
        gradient[(phase >= _WINTER_START) | (phase < _WINTER_END)] = settings.winter_nitrogen_gradient
    return gradient


def _floor_and_stem_respiration(drivers: Mapping[str, Floats], drought: Floats, settings: SvatSettings) -> Floats:
    """Return the measured soil respiration, or else a Q10 function of soil temperature, plus that of the stems."""
    by_q10 = Q10(settings.floor_respiration, settings.floor_q10).respiration(drivers["TS"])
    by_q10 = np.minimum(by_q10, settings.floor_respiration_limit) * (1 - settings.drought_respiration * drought)
    floor = np.where(np.isnan(drivers["RS"]), by_q10 * drivers["RESPIRATION_COURSE"], drivers["RS"])
    return floor + Q10(settings.stem_respiration, _STEM_Q10).respiration(drivers["temperature"])
