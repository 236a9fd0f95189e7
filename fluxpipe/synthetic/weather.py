"""A synthetic year of humid temperate weather, at five-minute steps."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

YEAR = 2023
LATITUDE, LONGITUDE, UTC_OFFSET, ELEVATION = 36.0, 137.5, 9, 400
SECONDS = 300
PER_HOUR = 3600 // SECONDS


def saturation(temperature: np.ndarray | pd.Series | float) -> np.ndarray:
    """hPa, by Buck (1981)."""
    return 6.1121 * np.exp((18.678 - temperature / 234.5) * temperature / (257.14 + temperature))


def lagged(values: np.ndarray | pd.Series, hours: float) -> np.ndarray:
    """A first-order lag that starts at the first value."""
    keep, values = np.exp(-1 / (hours * PER_HOUR)), np.asarray(values, float)
    return lfilter([1 - keep], [1, -keep], values - values[0]) + values[0]


def wander(rng: np.random.Generator, size: int, hours: float) -> np.ndarray:
    """Noise of unit variance that forgets itself in `hours`."""
    keep = np.exp(-1 / (hours * PER_HOUR))
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(size))


def _sun_height(day: np.ndarray) -> np.ndarray:
    """The sine of the elevation, by Cooper (1969)."""
    declination = np.radians(23.45) * np.sin(2 * np.pi * (285 + day) / 365)
    season = 2 * np.pi * (day - 80) / 364
    minutes = 9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season)
    hour_angle = np.radians(15 * (24 * (day % 1) + minutes / 60 - UTC_OFFSET - 12) + LONGITUDE)
    north = np.radians(LATITUDE)
    return np.maximum(np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(hour_angle), 0)


def _rain(rng: np.random.Generator, summer: np.ndarray) -> np.ndarray:
    """mm a step: storms at random, heavier and more frequent in summer."""
    rain, now = np.zeros(len(summer)), 0
    while (now := now + int(rng.exponential(62 - 14 * summer[min(now, len(rain) - 1)]) * PER_HOUR)) < len(rain):
        length = int(rng.gamma(1.3, 5) * PER_HOUR) + 3
        rain[now : now + length] = rng.gamma(1.2, 1.25 + 0.55 * summer[now]) / PER_HOUR
        now += length
    return rain * np.exp(0.8 * wander(rng, len(rain), 0.5) - 0.32)


def synthetic_weather(rng: np.random.Generator) -> pd.DataFrame:
    index = pd.date_range(f"{YEAR}", f"{YEAR + 1}", freq=f"{SECONDS}s", inclusive="left", unit="s")
    size = len(index)
    day = (np.arange(size) + 0.5) / (24 * PER_HOUR)
    summer = -np.cos(2 * np.pi * (day - 25) / 365)
    sine, rain = _sun_height(day), _rain(rng, summer)
    raining = (rain > 0).astype(float)
    stormy = np.maximum(lagged(raining, 1.5), lagged(raining[::-1], 3)[::-1])

    fair_clouds = 1 / (1 + np.exp(0.6 - 1.6 * wander(rng, size, 18) - 0.6 * wander(rng, size, 0.5)))
    clouds = np.maximum(fair_clouds + (1 - fair_clouds) * stormy, raining)
    normal = 1361 * (1 + 0.033 * np.cos(2 * np.pi * day / 365))
    shortwave = normal * sine * (0.6 + 0.2 * sine) * (1 - 0.72 * clouds**2.5) * (1 - 0.5 * lagged(raining, 0.3))

    air_mass = 11.5 + 10 * summer + 2.4 * lagged(wander(rng, size, 70), 3)
    temperature = air_mass - 1.8 + 0.016 * lagged(shortwave, 2.5) + 1.2 * lagged(clouds, 4) - 1.2 * stormy
    dew_point = air_mass - 3.6 + 1.2 * summer + 1.3 * lagged(wander(rng, size, 30), 2) + 1.5 * lagged(clouds, 6)
    fair_humidity = np.minimum(saturation(dew_point) / saturation(temperature), 0.995)
    soaked = np.minimum(0.965 + 0.02 * wander(rng, size, 4), 1)
    humidity = fair_humidity + (soaked - fair_humidity) * lagged(raining, 0.8)
    vapour = humidity * saturation(temperature)

    kelvin = temperature + 273.15
    clear_sky = 0.605 + 0.048 * np.sqrt(vapour)  # Brunt (1932)
    mixing = np.clip(lagged(shortwave, 0.7) / 250, 0, 1)
    wind = np.exp(0.72 + 0.42 * wander(rng, size, 12) + 0.16 * wander(rng, size, 0.7)) * (
        0.85 + 0.45 * mixing + 0.3 * stormy
    )
    calming = (1 - mixing) * (1 - 0.6 * clouds) / (1 + (wind / 2) ** 4)
    columns = {
        "SW_IN": shortwave,
        "PPFD_IN": shortwave * (2.0 + 0.15 * clouds),
        "LW_IN": (clear_sky + (1 - clear_sky) * 0.92 * clouds**1.5) * 5.67e-8 * kelvin**4,
        "TA": temperature,
        "RH": 100 * humidity,
        "VPD": saturation(temperature) - vapour,
        "PA": 96.7 + 0.55 * lagged(wander(rng, size, 60), 6) - 0.4 * lagged(stormy, 5),
        "P": rain,
        "WS": wind,
        "USTAR": 0.17 * wind * (1 + 0.15 * mixing - 0.75 * calming),
        "WD": (250 + 70 * wander(rng, size, 10) + 15 * wander(rng, size, 0.5)) % 360,
        "TS": lagged(temperature, 60) * 0.6 + 0.4 * (11.5 + 8.5 * summer) + 0.002 * lagged(shortwave, 4),
        "CLOUDS": clouds,
        "SUMMER": summer,
    }
    return pd.DataFrame(columns, index)
