"""Long-wave and net radiation where they are not measured. Radiation is in W m-2, temperature in °C."""

import numpy as np
import pandas as pd

from fluxpipe.physics.air import Values
from fluxpipe.physics.constants import STEFAN_BOLTZMANN, ZERO_CELSIUS

SURFACE_EMISSIVITY = 0.98
NIGHT_RADIATION = 10.0  # less short-wave radiation than this is night
_HIGH_SUN = 200.0  # potential radiation above which the clearness of the sky can be trusted


def black_body(temperature: Values) -> Values:
    return STEFAN_BOLTZMANN * (temperature + ZERO_CELSIUS) ** 4


def is_night(shortwave: pd.Series, potential: pd.Series) -> pd.Series:
    """Night by the measured light, or by the sun where that is missing."""
    return shortwave.fillna(potential) < NIGHT_RADIATION


def cloud_fraction(shortwave: pd.Series, potential: pd.Series, elevation: float) -> pd.Series:
    """One minus measured over clear-sky radiation (Allen et al. 1998), carried through nights and low sun."""
    clear_sky = (0.75 + 2e-5 * elevation) * potential.where(potential > _HIGH_SUN)
    clouds = (1 - shortwave / clear_sky).clip(0, 1)
    return clouds.interpolate(limit_direction="both").fillna(0.5)


def incoming_longwave(temperature: Values, vapour_pressure: Values, clouds: Values) -> Values:
    """Brutsaert's (1975) clear sky, with clouds as black bodies (Crawford and Duchon 1999). Vapour in hPa."""
    clear = np.minimum(1.24 * (vapour_pressure / (temperature + ZERO_CELSIUS)) ** (1 / 7), 1)
    return (clouds + (1 - clouds) * clear) * black_body(temperature)


def outgoing_longwave(temperature: Values, incoming: Values) -> Values:
    """Emission and reflection of a surface at air temperature."""
    return SURFACE_EMISSIVITY * black_body(temperature) + (1 - SURFACE_EMISSIVITY) * incoming


def longwave_from_net(temperature: Values, net_radiation: Values) -> Values:
    """Incoming long-wave radiation at night, when it is all that net radiation leaves unknown."""
    return black_body(temperature) + net_radiation / SURFACE_EMISSIVITY
