"""The Penman-Monteith equation (Monteith 1965)."""

from fluxpipe.physics import air
from fluxpipe.physics.air import Values
from fluxpipe.physics.constants import AIR_HEAT_CAPACITY


def penman_monteith(
    available_energy: Values,
    temperature: Values,
    deficit: Values,
    pressure: Values,
    resistance: Values,
    surface_resistance: Values = 0.0,
) -> Values:
    """Latent heat flux (W m-2). With no surface resistance it is Penman's rate for a wet surface.

    Energy is in W m-2, temperature in °C, the deficit in hPa, pressure in kPa and resistances in s m-1.
    """
    slope = air.saturation_slope(temperature)
    gamma = air.psychrometric_constant(temperature, pressure)
    drying_power = air.density(temperature, pressure) * AIR_HEAT_CAPACITY * deficit / resistance
    return (slope * available_energy + drying_power) / (slope + gamma * (1 + surface_resistance / resistance))
