"""The leaves of all layers in their present air: gas exchange, water, and the energy balance."""

from typing import NamedTuple

from fluxpipe.compiled import kernel
from fluxpipe.svat.affine import HEAT, ZERO, Ambient, plus, store
from fluxpipe.svat.column import (
    EVAPORATION,
    LOWER,
    OVERSTORY,
    PHOTOSYNTHESIS,
    RESPIRATION,
    SENSIBLE,
    TRANSPIRATION,
    UNDERSTORY,
    UPPER,
    Column,
    Parameters,
    Weather,
)
from fluxpipe.svat.leaf_models import Leaf, biochemistry, boundary_layer, gas_exchange
from fluxpipe.svat.leaf_water import dry_leaf, held, leaf_water
from fluxpipe.svat.radiation import SHADED, SUNLIT
from fluxpipe.svat.stomata import GasExchange
from fluxpipe.svat.surface import Response, Surface, black_body, imbalance, linearise, saturation
from fluxpipe.timegrid import Floats


class LeafTotals(NamedTuple):
    """Per ground area: energy in W m-2, CO2 in µmol m-2 s-1, water in mm over the sub-step."""

    sensible: float
    transpiration: float
    evaporation: float
    photosynthesis: float
    respiration: float
    throughfall: float
    imbalance: float  # of energy, summed without sign


@kernel
def respond(column: Column, p: Parameters, weather: Weather, wind: Floats, ustar: float, seconds: float) -> LeafTotals:
    """Evaluate each layer at its present temperatures, and leave its linear response in the scratch.

    A.4 is read like A.12, without the wind speed: the dry share of the lower side exchanges CO2.
    """
    canopy, state, scratch = column
    rain, unbalanced = weather.rain, 0.0
    millimetres, kilopascals = seconds / weather.latent_heat, weather.gamma / 10  # per W m-2, and per K of humidity

    for i in range(len(wind) - 1, -1, -1):  # downwards, with the rain
        area, layer = canopy.area[i], Response(ZERO, ZERO, ZERO)
        sensible = transpired = evaporated = gross = respired = emitted = upper = lower = 0.0
        if area > 0:
            above = canopy.storey[i] == OVERSTORY
            storey = p.storeys[OVERSTORY] if above else p.storeys[UNDERSTORY]
            capacity = canopy.capacity[i] * (weather.overstory_vigour if above else weather.understory_vigour)
            ambient = Ambient(state.ambient[i, 0], state.ambient[i, 1], state.ambient[i, 2])
            air_deficit = 0.0
            if weather.par > 0:
                air_deficit = max(saturation(ambient.temperature, weather.gamma).humidity - ambient.humidity, 0.0)

            for first in range(SHADED + 1 if p.separate_leaves else 1):
                last = first if p.separate_leaves else SHADED  # the kinds of leaf that share this temperature
                share = 1.0 if first != last else canopy.sunlit[i] if first == SUNLIT else 1 - canopy.sunlit[i]
                if share <= 0:  # no such leaves: should there be some later, they start from the air's temperature
                    store(scratch.temperatures, i, first, HEAT)
                    continue
                temperature = state.temperature[i, first]
                saturated = saturation(temperature, weather.gamma)
                difference = saturated.humidity - ambient.humidity
                for_heat, for_vapour = boundary_layer(p, weather, wind[i] * ustar, temperature - ambient.temperature)
                boundary = for_vapour * weather.molar_density
                dark, enzymes = biochemistry(p, storey, weather, capacity, temperature)
                deficits = air_deficit * kilopascals, max(difference, 0.0) * kilopascals
                leaf = Leaf(temperature, capacity, state.co2[i], boundary, deficits[0], deficits[1], dark, enzymes)

                absorbed = net = respiration = stomatal_share = 0.0
                for kind in range(first, last + 1):
                    part = canopy.sunlit[i] if kind == SUNLIT else 1 - canopy.sunlit[i]
                    before = GasExchange(state.assimilation[i, kind], 0.0, state.conductance[i, kind])
                    light, light_share = canopy.light[i, kind], canopy.light_respiration[i, kind]
                    gas = gas_exchange(p, storey, weather, leaf, light, light_share, before) if part > 0 else before
                    state.assimilation[i, kind], state.conductance[i, kind] = gas.net, gas.conductance
                    absorbed += canopy.absorbed[i, kind]
                    net += part * gas.net
                    respiration += part * gas.respiration
                    stomatal_share += part / share * gas.conductance / (gas.conductance + boundary)

                drying = for_vapour * weather.heat_capacity
                demand = drying * difference * millimetres
                if p.wet_leaves:
                    wetness = state.wetness[i, UPPER], state.wetness[i, LOWER]
                    caught = rain * canopy.exposure[i]
                    water = leaf_water(p.wetting, wetness[0], wetness[1], caught, demand, stomatal_share)
                else:
                    water = dry_leaf(demand, stomatal_share)

                own_area, touched = share * area, share * (1 - canopy.gaps.diffuse[i])
                surface = Surface(
                    temperature=temperature,
                    saturation=saturated,
                    absorbed=absorbed,
                    longwave_gain=touched,
                    longwave_loss=2 * touched,
                    emission=touched,
                    heat_conductance=2 * for_heat * weather.heat_capacity * own_area,
                    latent=(water.transpiration + water.evaporation) * own_area / millimetres,
                    latent_conductance=water.slope * drying * own_area,
                )
                balanced, response = linearise(surface, ambient)
                for kind in range(first, last + 1):
                    store(scratch.temperatures, i, kind, balanced)
                layer = Response(
                    plus(layer.sensible, 1.0, response.sensible),
                    plus(layer.latent, 1.0, response.latent),
                    plus(layer.emitted, 1.0, response.emitted),
                )
                unbalanced += abs(imbalance(surface, ambient))
                sensible += surface.heat_conductance * (temperature - ambient.temperature)
                emitted += touched * black_body(temperature)
                transpired += water.transpiration * own_area
                evaporated += water.evaporation * own_area
                upper += share * water.upper
                lower += share * water.lower
                gross += water.open_share * (net + respiration) * area
                respired += water.open_share * respiration * area

            # What the leaves neither keep nor evaporate falls on.
            kept = held(p.wetting, upper, lower) - held(p.wetting, state.wetness[i, UPPER], state.wetness[i, LOWER])
            rain -= kept * area + evaporated
            rain = rain if rain > 1e-14 else 0.0

        state.next_wetness[i, UPPER], state.next_wetness[i, LOWER] = upper, lower
        state.sources[i, SENSIBLE], state.sources[i, TRANSPIRATION] = sensible, transpired
        state.sources[i, EVAPORATION] = evaporated
        state.sources[i, PHOTOSYNTHESIS], state.sources[i, RESPIRATION] = gross, respired
        store(scratch.responses, i, 0, layer.sensible)
        store(scratch.responses, i, 1, layer.latent)
        store(scratch.responses, i, 2, layer.emitted)
        scratch.emitted[i] = emitted
        # Photosynthesis is nearly proportional to CO2, which is enough of a slope to converge.
        scratch.co2_uptake[i] = max(gross, 0.0) / state.co2[i]
        scratch.co2_source[i] = max(gross, 0.0) - gross + respired

    return LeafTotals(
        total(state.sources, SENSIBLE),
        total(state.sources, TRANSPIRATION),
        total(state.sources, EVAPORATION),
        total(state.sources, PHOTOSYNTHESIS),
        total(state.sources, RESPIRATION),
        rain,
        unbalanced,
    )


@kernel
def total(sources: Floats, kind: int) -> float:
    amount = 0.0
    for i in range(len(sources)):
        amount += sources[i, kind]
    return amount
