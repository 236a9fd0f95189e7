"""The choice among the models of a leaf's gas exchange and of its boundary layer."""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.svat import ags, farquhar, stomata
from fluxpipe.svat.column import AGS, LEUNING, Parameters, Storey, Weather
from fluxpipe.svat.stomata import GasExchange

_VAPOUR_OVER_HEAT = 1.075  # of the conductances of a laminar boundary layer


class Leaf(NamedTuple):
    """What the sunlit and the shaded leaves of one temperature have in common."""

    temperature: float
    capacity: float  # relative to the top of the storey at its best
    co2: float
    boundary: float  # conductance for vapour, mol m-2 s-1
    air_deficit: float  # kPa
    deficit: float  # from the leaf to the air
    dark_respiration: float
    enzymes: farquhar.Enzymes


@kernel
def boundary_layer(p: Parameters, weather: Weather, wind: float, excess_temperature: float) -> tuple[float, float]:
    """The conductances (m s-1) of one side of a leaf, for heat and for vapour.

    A leaf with a width is a flat plate under forced and free convection (Campbell and Norman 1998).
    """
    if p.leaf_width == 0:
        return p.leaf_heat_transfer / 2 * wind, p.leaf_heat_transfer / 2 * wind
    size = 0.72 * p.leaf_width
    free = 0.05 * np.sqrt(np.sqrt(np.sqrt(excess_temperature**2 + 0.25) / size))  # smooth through zero
    heat = (1.4 * 0.135 * np.sqrt(wind / size) + free) / weather.molar_density
    return heat, _VAPOUR_OVER_HEAT * heat


@kernel
def respiration_in_light(p: Parameters, light: float) -> float:
    """As a share of dark respiration."""
    if p.leaf_model == LEUNING:
        return farquhar.brooks_respiration(light)
    return farquhar.kok_respiration(p.kinetics.absorbance * light)


@kernel
def biochemistry(
    p: Parameters, storey: Storey, weather: Weather, capacity: float, temperature: float
) -> tuple[float, farquhar.Enzymes]:
    """Dark respiration and enzymes, of which only as much is worked out as will be used."""
    dark, enzymes, vcmax = 0.0, farquhar.Enzymes(0.0, 0.0, 0.0, 0.0), capacity * storey.vcmax25
    if p.leaf_model != AGS:
        dark = farquhar.dark_respiration(p.kinetics, storey.respiration_ratio * vcmax, temperature)
        if weather.par > 0:
            enzymes = farquhar.enzymes(p.kinetics, vcmax, storey.jmax_ratio, temperature, weather.pressure)
    return dark, enzymes


@kernel
def gas_exchange(
    p: Parameters, storey: Storey, weather: Weather, leaf: Leaf, light: float, light_share: float, before: GasExchange
) -> GasExchange:
    """Of a leaf in incident PAR `light`, which respires `light_share` of its dark rate. `before` is a guess."""
    least = p.stomatal_minimum
    if p.leaf_model == AGS:
        scale = leaf.capacity * weather.opening * storey.ags_scale
        own = ags.ags_leaf(p.ags, scale, leaf.temperature, leaf.deficit, least, weather.molar_density)
        absorbed = (1 - p.par.leaf_reflectance - p.par.leaf_transmittance) * light
        return ags.ags_exchange(own, absorbed, leaf.co2, leaf.boundary, before.net)

    respiration = leaf.dark_respiration * light_share
    if light <= 0:
        return GasExchange(-respiration, respiration, least)
    demand = farquhar.demand_in_light(p.kinetics, leaf.enzymes, light, respiration)
    if p.leaf_model == LEUNING:
        slope = weather.opening * p.stomatal_slope
        opening = stomata.leuning(least, slope, p.stomatal_deficit, leaf.air_deficit, demand)
    else:
        opening = stomata.medlyn(least, weather.opening * storey.medlyn_slope, leaf.deficit)
    outflow = stomata.outflow(leaf.deficit / weather.pressure, max(before.conductance, least), leaf.boundary)
    return stomata.exchange(demand, opening, stomata.LeafAir(leaf.co2, leaf.boundary, outflow), before.net)
