"""The leaves of all layers in their present air: gas exchange, water, and the energy balance."""

from typing import NamedTuple

from fluxpipe.compiled import kernel
from fluxpipe.svat import farquhar, stomata
from fluxpipe.svat.affine import ZERO, Ambient, plus, store
from fluxpipe.svat.column import LOWER, UPPER, Column, Parameters, Weather
from fluxpipe.svat.leaf_water import held, leaf_water
from fluxpipe.svat.radiation import SHADED, SUNLIT
from fluxpipe.svat.surface import Response, Surface, black_body, imbalance, linearise, saturation
from fluxpipe.timegrid import Floats


class LeafTotals(NamedTuple):
    """Per ground area: energy in W m-2, CO2 in µmol m-2 s-1, water in mm over the sub-step."""

    sensible: float
    transpiration: float
    evaporation: float
    throughfall: float
    photosynthesis: float
    respiration: float
    imbalance: float  # of energy, summed without sign


@kernel
def _series(first: float, second: float) -> float:
    return first * second / (first + second)


@kernel
def respond(column: Column, p: Parameters, weather: Weather, wind: Floats, ustar: float, seconds: float) -> LeafTotals:
    """Evaluate each layer at its present temperatures, and leave its linear response in the scratch.

    A.4 is read like A.12, without the wind speed: the dry share of the lower side exchanges CO2.
    """
    canopy, state, scratch = column
    rain = weather.rain
    millimetres = seconds / weather.latent_heat  # per W m-2
    mole_fraction = weather.gamma / (10 * weather.pressure)  # per K of humidity
    sensible = transpiration = evaporation = photosynthesis = respiration = unbalanced = 0.0

    for i in range(len(wind) - 1, -1, -1):  # downwards, with the rain
        area = canopy.area[i]
        layer = Response(ZERO, ZERO, ZERO)
        uptake = gross = emitted = upper = lower = 0.0
        if area > 0:
            ambient = Ambient(state.ambient[i, 0], state.ambient[i, 1], state.ambient[i, 2])
            side = p.leaf_heat_transfer / 2 * wind[i] * ustar  # m s-1
            boundary, side_conductance = side * weather.molar_density, side * weather.heat_capacity
            lit = weather.par > 0
            deficit = 0.0
            if lit:
                dryness = saturation(ambient.temperature, weather.gamma).humidity - ambient.humidity
                deficit = max(dryness, 0.0) * weather.gamma / 10
            caught = rain * canopy.exposure[i]
            lost = 0.0

            for first in range(SHADED + 1 if p.separate_leaves else 1):
                last = first if p.separate_leaves else SHADED  # the kinds of leaf that share this temperature
                temperature = state.temperature[i, first]
                saturated = saturation(temperature, weather.gamma)
                difference = saturated.humidity - ambient.humidity
                dark = farquhar.dark_respiration(p.respiration_ratio * canopy.vcmax_25[i], temperature)
                if lit:
                    enzymes = farquhar.enzymes(canopy.vcmax_25[i], p.jmax_ratio, temperature, weather.pressure)

                share = absorbed = net = respired = vapour_conductance = 0.0
                for kind in range(first, last + 1):
                    part = canopy.sunlit[i] if kind == SUNLIT else 1 - canopy.sunlit[i]
                    own_respiration = dark * canopy.light_respiration[i, kind]
                    rate, conductance = -own_respiration, p.stomatal_minimum
                    if lit and part > 0:
                        demand = farquhar.demand_in_light(enzymes, canopy.light[i, kind], own_respiration)
                        opening = stomata.leuning(
                            p.stomatal_minimum, p.stomatal_slope, p.stomatal_deficit, deficit, demand
                        )
                        before = max(state.conductance[i, kind], p.stomatal_minimum)
                        slowness = (stomata.BOUNDARY_RATIO * before + stomata.STOMATAL_RATIO * boundary) / (
                            before + boundary
                        )
                        outflow = min(max(difference, 0.0) * mole_fraction * slowness / 2, 0.5)
                        air = stomata.LeafAir(state.co2[i], boundary, outflow)
                        rate, conductance = stomata.exchange(demand, opening, air, state.assimilation[i, kind])
                    state.assimilation[i, kind], state.conductance[i, kind] = rate, conductance
                    share += part
                    absorbed += canopy.absorbed[i, kind]
                    net += part * rate
                    respired += part * own_respiration
                    vapour_conductance += part * _series(conductance, boundary)
                if share <= 0:
                    continue

                water = leaf_water(
                    p.wetting,
                    state.wetness[i, UPPER],
                    state.wetness[i, LOWER],
                    caught,
                    side_conductance * difference * millimetres,
                    vapour_conductance / (share * boundary),
                )
                own_area, touched = share * area, share * (1 - canopy.gaps.diffuse[i])
                surface = Surface(
                    temperature,
                    saturated,
                    absorbed,
                    touched,
                    2 * touched,
                    touched,
                    2 * side_conductance * own_area,
                    (water.transpiration + water.evaporation) * own_area / millimetres,
                    water.slope * side_conductance * own_area,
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
                transpiration += water.transpiration * own_area
                lost += water.evaporation * own_area
                upper += share * water.upper
                lower += share * water.lower
                uptake += water.open_share * net * area
                gross += water.open_share * (net + respired) * area

            # What the leaves neither keep nor evaporate falls on.
            kept = held(p.wetting, upper, lower) - held(p.wetting, state.wetness[i, UPPER], state.wetness[i, LOWER])
            rain = max(rain - kept * area - lost, 0.0)
            rain = rain if rain > 1e-14 else 0.0
            evaporation += lost
            photosynthesis += gross
            respiration += gross - uptake

        state.next_wetness[i, UPPER], state.next_wetness[i, LOWER] = upper, lower
        store(scratch.responses, i, 0, layer.sensible)
        store(scratch.responses, i, 1, layer.latent)
        store(scratch.responses, i, 2, layer.emitted)
        scratch.emitted[i] = emitted
        # Photosynthesis is nearly proportional to CO2, which is enough of a slope to converge.
        scratch.co2_uptake[i] = max(gross, 0.0) / state.co2[i]
        scratch.co2_source[i] = max(gross, 0.0) - uptake
    return LeafTotals(sensible, transpiration, evaporation, rain, photosynthesis, respiration, unbalanced)
