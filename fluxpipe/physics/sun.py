"""Where the sun is during each step, from pvlib's implementation of Spencer (1971)."""

import numpy as np
import pandas as pd
from pvlib import irradiance, solarposition

from fluxpipe.timegrid import Floats, step_seconds

# A step's sun is a mean over these moments, so that the step of sunrise is not dark.
_MOMENTS = (np.arange(6) + 0.5) / 6


def sine_of_elevation(index: pd.DatetimeIndex, latitude: float, longitude: float, utc_offset: float) -> Floats:
    """Mean sine of the solar elevation in each step, zero below the horizon.

    `index` holds the steps' starts in local standard time.
    """
    utc = index - pd.Timedelta(hours=utc_offset)
    hours = np.asarray((utc - utc.normalize()) / pd.Timedelta(hours=1))
    day = utc.day_of_year.to_numpy() + (hours - 12) / 24
    declination = solarposition.declination_spencer71(day)
    solar_hours = hours + longitude / 15 + solarposition.equation_of_time_spencer71(day) / 60
    hour_angle = np.radians(15 * (solar_hours + _MOMENTS[:, None] * step_seconds(index) / 3600 - 12))
    north = np.radians(latitude)
    sine = np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(hour_angle)
    return np.maximum(sine, 0).mean(axis=0)


def potential_radiation(index: pd.DatetimeIndex, latitude: float, longitude: float, utc_offset: float) -> pd.Series:
    """Mean short-wave radiation on a level surface at the top of the atmosphere (W m-2)."""
    normal = irradiance.get_extra_radiation(index.day_of_year.to_numpy())
    return pd.Series(normal * sine_of_elevation(index, latitude, longitude, utc_offset), index)


def diffuse_fraction(shortwave: pd.Series, sine: Floats, formula: str = "erbs") -> Floats:
    """The diffuse share of global radiation (W m-2), by `erbs` or `orgill_hollands`. At a grazing sun it is all."""
    total = np.maximum(shortwave.to_numpy(), 1e-6)
    zenith = np.degrees(np.arccos(sine))
    return getattr(irradiance, formula)(total, zenith, shortwave.index.day_of_year.to_numpy())["dhi"] / total
