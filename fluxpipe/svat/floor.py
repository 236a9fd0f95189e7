"""The forest floor (A.6 to A.9 and A.46)."""

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.svat.affine import Ambient
from fluxpipe.svat.column import Weather
from fluxpipe.svat.surface import Surface, black_body, saturation

# Where the ground heat flux is not measured, it is this share of the floor's net radiation (Norman et al. 1995).
GROUND_HEAT_SHARE = 0.35
# A measured flux that exceeds the floor's sunlight by more (W m-2) would freeze the modelled floor.
_MOST_BEYOND_SUNLIGHT = 40.0


@kernel
def prescribed_ground_heat(weather: Weather, sunlight: float) -> float:
    return 0.0 if np.isnan(weather.ground_heat) else min(weather.ground_heat, sunlight + _MOST_BEYOND_SUNLIGHT)


@kernel
def _ground_share(weather: Weather) -> float:
    return GROUND_HEAT_SHARE if np.isnan(weather.ground_heat) else 0.0


@kernel
def floor_surface(
    weather: Weather, conductance: float, sunlight: float, temperature: float, ambient: Ambient
) -> Surface:
    """The floor at a temperature, with `sunlight` absorbed (W m-2) and a conductance in W m-2 K-1."""
    kept = 1 - _ground_share(weather)
    saturated, moist = saturation(temperature, weather.gamma), weather.floor_moisture * conductance
    absorbed = kept * sunlight - prescribed_ground_heat(weather, sunlight)
    latent = moist * (saturated.humidity - ambient.humidity)
    return Surface(temperature, saturated, absorbed, kept, kept, 1.0, conductance, latent, moist)


@kernel
def ground_heat(weather: Weather, sunlight: float, temperature: float, ambient: Ambient) -> float:
    net = sunlight + ambient.longwave - black_body(temperature)
    return prescribed_ground_heat(weather, sunlight) + _ground_share(weather) * net
