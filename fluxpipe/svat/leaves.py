"""The leaves of all layers in their present air: gas exchange, water, and the energy balance.

A layer has two classes of leaves, the sunlit and the shaded ones. A *group* is the leaves that share one temperature.
It is both classes together, or each class by itself if the parameters ask for separate leaves.

A speed in (u*) is a multiple of the friction velocity u*.

Numbers that start with A are those of the equations in appendix A of Jiao et al. (2024).

References
----------
Hata, Y., Kumagai, T., Shimizu, T. and Miyazawa, Y. (2023). Implications of seasonal changes in photosynthetic traits
and leaf area index for canopy CO2 and H2O fluxes in a Japanese cedar (Cryptomeria japonica D. Don) plantation.
Ecological Modelling, 110271.

Jiao, L., Kosugi, Y., Sakabe, A., Sempuku, Y., Chang, T.-W. and Chen, S. (2024). Wet canopy photosynthesis in a
temperate Japanese cypress forest. Tree Physiology.

Pedruzo-Bagazgoitia, X. et al. (2023). Investigating the diurnal radiative, turbulent, and biophysical processes in the
Amazonian canopy-atmosphere interface by combining LES simulations and observations. Journal of Advances in Modeling
Earth Systems 15, e2022MS003210.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import inlined_kernel, kernel
from fluxpipe.svat.affine import AIR_TEMPERATURE, ZERO, Ambient, load_ambient, store
from fluxpipe.svat.column import LOWER, OVERSTORY, UPPER, Canopy, Column, Parameters, Scratch, State, Storey, Weather
from fluxpipe.svat.leaf_models import Leaf, biochemistry, boundary_layer, gas_exchange
from fluxpipe.svat.leaf_water import LeafWater, dry_leaf, sheltered_exposure, stored_water, wet_leaf
from fluxpipe.svat.radiation import SHADED, SUNLIT, leaf_absorptance
from fluxpipe.svat.stomata import GasExchange
from fluxpipe.svat.surface import (
    Response,
    Saturation,
    Surface,
    add_responses,
    black_body,
    imbalance,
    linearise,
    saturation,
    store_response,
)
from fluxpipe.timegrid import Floats

_LEAST_THROUGHFALL = 1e-14  # mm. Less than this is a rounding error, which must not wet the layers below.


class LeafTotals(NamedTuple):
    """The exchange of all leaves during a sub-step, per ground area.

    Attributes
    ----------
    sensible : float
        The sensible heat flux (W m-2).
    transpiration, evaporation : float
        Through the stomata, and from wet leaves (mm). Dew is negative evaporation.
    photosynthesis, respiration : float
        Gross photosynthesis and leaf respiration (µmol m-2 s-1).
    throughfall : float
        The rain and drip that reach the floor (mm).
    imbalance : float
        The residuals of the leaves' energy balances, summed without their signs (W m-2).
    """

    sensible: float
    transpiration: float
    evaporation: float
    photosynthesis: float
    respiration: float
    throughfall: float
    imbalance: float


class _Layer(NamedTuple):
    """What all leaves of a layer have in common."""

    storey: Storey
    leaf_area: float  # m2 m-2
    capacity: float  # Relative to the parameter for the top of the storey.
    longwave_interception: float  # 1 - I_d
    ambient: Ambient
    air_deficit: float  # kPa
    co2: float  # µmol mol-1
    wind: float  # m s-1
    rain: float  # mm per unit of leaf area
    upper_wetness: float  # At the start of the sub-step (0 to 1).
    lower_wetness: float


class _Group(NamedTuple):
    """The leaves of a layer that share one temperature."""

    first_class: int  # The group has the classes from this one to the last one.
    last_class: int
    share: float  # This is the share of the layer's leaf area (0 to 1).
    temperature: float  # °C


class _GroupAir(NamedTuple):
    """The exchange between a group's leaves and the layer's air."""

    saturated: Saturation  # At the temperature of the leaves.
    humidity_difference: float  # K, from the leaves to the air
    heat_conductance: float  # m s-1, of one side
    vapour_conductance: float


class _GroupGas(NamedTuple):
    """The sums over the classes of a group, as if the leaves were dry."""

    absorbed: float  # W m-2 of ground
    net: float  # µmol m-2 s-1 of the layer's leaf area
    respiration: float
    transpiration_ratio: float  # The mean of gs/(gs + gb).


class _LayerFluxes(NamedTuple):
    """The sums over the groups of a layer, per ground area."""

    response: Response
    sensible: float  # W m-2
    emitted: float  # W m-2, each way
    transpiration: float  # mm
    evaporation: float  # mm
    photosynthesis: float  # µmol m-2 s-1
    respiration: float
    upper_wetness: float  # At the end of the sub-step (0 to 1).
    lower_wetness: float


@kernel
def respond(
    column: Column, parameters: Parameters, weather: Weather, wind: Floats, ustar: float, seconds: float
) -> LeafTotals:
    """Evaluate the leaves of each layer at their present temperatures, and linearise their energy balance.

    The balance of a layer is S + (1 - I_d)·(L - 2σTc⁴) = H + LE. Here S is the absorbed sunlight, L is the long-wave
    radiation from above and from below, I_d is the gap for diffuse radiation, and Tc is the leaves' temperature.
    A.4 is read like A.12, without the wind speed: the dry share of the lower side exchanges CO2.

    Parameters
    ----------
    column : Column
        The canopy. Its state gets each layer's sources, gas exchange and next wetness. Its scratch gets the linear
        responses to the ambient conditions.
    parameters : Parameters
        The parts and parameters.
    weather : Weather
        The weather, with the rain of the sub-step.
    wind : numpy.ndarray
        The wind speed in each layer (u*).
    ustar : float
        The friction velocity u* (m s-1).
    seconds : float
        The length of the sub-step (s).

    Returns
    -------
    LeafTotals
        The sums over all layers: energy in W m-2, CO2 in µmol m-2 s-1 and water in mm.

    References
    ----------
    Jiao et al. (2024), equations A.2, A.10 to A.12 and A.45; Hata et al. (2023), equations 7 to 9;
    Pedruzo-Bagazgoitia et al. (2023), equations B1 to B4.
    """
    canopy, state, scratch = column
    millimetres_per_watt = seconds / weather.latent_heat
    groups = 2 if parameters.separate_leaves else 1
    rain = weather.rain
    total_imbalance = 0.0

    for i in range(len(wind) - 1, -1, -1):  # The layers are taken downwards, with the rain.
        fluxes = _no_fluxes()
        if parameters.leaf_records:
            _clear_leaves(state.leaves, i)
        if canopy.leaf_area[i] > 0:
            layer = _read_layer(canopy, state, i, parameters, weather, wind[i] * ustar, rain)
            for number in range(groups):
                group = _read_group(canopy, state, i, number, parameters.separate_leaves)
                if group.share <= 0:  # Should there be such leaves later, they start from the air's temperature.
                    store(scratch.surface_temperature, i, group.first_class, AIR_TEMPERATURE)
                    continue
                air = _group_air(parameters, weather, layer, group)
                leaf = _group_leaf(parameters, weather, layer, group, air)
                gas = _exchange_gas(canopy, state, i, parameters, weather, layer.storey, group, leaf)
                water = _exchange_water(parameters, weather, layer, air, gas, millimetres_per_watt)
                surface = _energy_balance(weather, layer, group, air, gas, water, millimetres_per_watt)
                balanced_temperature, response = linearise(surface, layer.ambient)
                store(scratch.surface_temperature, i, group.first_class, balanced_temperature)
                store(scratch.surface_temperature, i, group.last_class, balanced_temperature)
                total_imbalance += abs(imbalance(surface, layer.ambient))
                fluxes = _add_group(fluxes, layer, group, gas, water, surface, response)
                for leaf_class in range(group.first_class, group.last_class + 1):
                    share = class_share(canopy.sunlit[i], leaf_class)
                    if parameters.leaf_records and share > 0:
                        record = state.leaves[i, leaf_class]
                        record["share"] = share
                        record["absorbed_par"] = leaf_absorptance(parameters.par) * canopy.incident_par[i, leaf_class]
                        record["co2"] = -water.open_share * state.assimilation[i, leaf_class]
                        record["conductance"] = state.conductance[i, leaf_class]
                        _write_leaf_energy(record, weather, layer, leaf, air, gas, water, millimetres_per_watt)
            rain = _rain_below(parameters, layer, fluxes, rain)
        _write_layer(state, scratch, i, fluxes)

    return _totals(state, rain, total_imbalance)


@kernel
def class_share(sunlit_fraction: float, leaf_class: int) -> float:
    """Return the share of a layer's leaves that are in one class.

    Parameters
    ----------
    sunlit_fraction : float
        The sunlit share of the layer's leaves (0 to 1).
    leaf_class : int
        `SUNLIT` or `SHADED`.

    Returns
    -------
    float
        The share (0 to 1).

    References
    ----------
    Jiao et al. (2024), equation A.40.
    """
    return sunlit_fraction if leaf_class == SUNLIT else 1 - sunlit_fraction


@inlined_kernel
def _read_layer(
    canopy: Canopy, state: State, i: int, parameters: Parameters, weather: Weather, wind: float, rain: float
) -> _Layer:
    """Collect the conditions of layer `i`, on which `rain` (mm) falls."""
    if canopy.storey[i] == OVERSTORY:
        storey = parameters.overstory
        capacity_factor = weather.overstory_capacity_factor
    else:
        storey = parameters.understory
        capacity_factor = weather.understory_capacity_factor
    ambient = load_ambient(state.ambient, i)
    air_deficit = 0.0
    if weather.par > 0:  # Stomata are closed at night, so the deficit is not needed then.
        saturated = saturation(ambient.temperature, weather.psychrometric_constant)
        air_deficit = _deficit_in_kilopascals(saturated.humidity - ambient.humidity, weather.psychrometric_constant)
    upper_wetness, lower_wetness = state.wetness[i, UPPER], state.wetness[i, LOWER]
    if rain > 0:
        rain *= sheltered_exposure(
            parameters.wetting, canopy.rain_exposure[i], canopy.leaf_area[i], canopy.parts, upper_wetness, lower_wetness
        )
    return _Layer(
        storey=storey,
        leaf_area=canopy.leaf_area[i],
        capacity=canopy.capacity[i] * capacity_factor,
        longwave_interception=1 - canopy.longwave_gap[i],
        ambient=ambient,
        air_deficit=air_deficit,
        co2=state.co2[i],
        wind=wind,
        rain=rain,
        upper_wetness=upper_wetness,
        lower_wetness=lower_wetness,
    )


@inlined_kernel
def _read_group(canopy: Canopy, state: State, i: int, number: int, separate_leaves: bool) -> _Group:
    """Collect one group of layer `i`. With separate leaves, the group's number is its class."""
    return _Group(
        first_class=number,
        last_class=number if separate_leaves else SHADED,
        share=class_share(canopy.sunlit[i], number) if separate_leaves else 1.0,
        temperature=state.surface_temperature[i, number],
    )


@kernel
def _deficit_in_kilopascals(humidity_difference: float, psychrometric_constant: float) -> float:
    """Convert a humidity difference (K) to a vapour pressure deficit (kPa) that is not negative."""
    return max(humidity_difference, 0.0) * (psychrometric_constant / 10)


@inlined_kernel
def _group_air(parameters: Parameters, weather: Weather, layer: _Layer, group: _Group) -> _GroupAir:
    """Find the humidity difference and the conductances across the boundary layer of the group's leaves."""
    saturated = saturation(group.temperature, weather.psychrometric_constant)
    excess_temperature = group.temperature - layer.ambient.temperature
    for_heat, for_vapour = boundary_layer(parameters, weather, layer.wind, excess_temperature)
    return _GroupAir(
        saturated=saturated,
        humidity_difference=saturated.humidity - layer.ambient.humidity,
        heat_conductance=for_heat,
        vapour_conductance=for_vapour,
    )


@inlined_kernel
def _group_leaf(parameters: Parameters, weather: Weather, layer: _Layer, group: _Group, air: _GroupAir) -> Leaf:
    """Describe a leaf of the group for the model of gas exchange."""
    deficit = _deficit_in_kilopascals(air.humidity_difference, weather.psychrometric_constant)
    dark_respiration, enzymes, ags = biochemistry(
        parameters, layer.storey, weather, layer.capacity, group.temperature, deficit
    )
    return Leaf(
        temperature=group.temperature,
        co2=layer.co2,
        boundary_conductance=air.vapour_conductance * weather.molar_density,
        air_deficit=layer.air_deficit,
        leaf_deficit=deficit,
        dark_respiration=dark_respiration,
        enzymes=enzymes,
        ags=ags,
    )


@inlined_kernel
def _exchange_gas(
    canopy: Canopy,
    state: State,
    i: int,
    parameters: Parameters,
    weather: Weather,
    storey: Storey,
    group: _Group,
    leaf: Leaf,
) -> _GroupGas:
    """Solve the gas exchange of each class of the group in its light, and keep it in the state as the next guess."""
    absorbed = net = respiration = transpiration_ratio = 0.0
    for leaf_class in range(group.first_class, group.last_class + 1):
        share = class_share(canopy.sunlit[i], leaf_class)
        gas = GasExchange(
            net=state.assimilation[i, leaf_class], respiration=0.0, conductance=state.conductance[i, leaf_class]
        )
        if share > 0:
            incident_par = canopy.incident_par[i, leaf_class]
            respiration_share = canopy.respiration_share[i, leaf_class]
            gas = gas_exchange(parameters, storey, weather, leaf, incident_par, respiration_share, gas)
        state.assimilation[i, leaf_class] = gas.net
        state.conductance[i, leaf_class] = gas.conductance
        absorbed += canopy.absorbed[i, leaf_class]
        net += share * gas.net
        respiration += share * gas.respiration
        transpiration_ratio += share / group.share * gas.conductance / (gas.conductance + leaf.boundary_conductance)
    return _GroupGas(absorbed=absorbed, net=net, respiration=respiration, transpiration_ratio=transpiration_ratio)


@inlined_kernel
def _exchange_water(
    parameters: Parameters, weather: Weather, layer: _Layer, air: _GroupAir, gas: _GroupGas, millimetres_per_watt: float
) -> LeafWater:
    """Find the water budget of a leaf of the group."""
    potential = air.vapour_conductance * weather.heat_capacity * air.humidity_difference * millimetres_per_watt
    if parameters.wet_leaves:
        return wet_leaf(
            parameters.wetting, layer.upper_wetness, layer.lower_wetness, layer.rain, potential, gas.transpiration_ratio
        )
    return dry_leaf(potential, gas.transpiration_ratio)


@inlined_kernel
def _energy_balance(
    weather: Weather,
    layer: _Layer,
    group: _Group,
    air: _GroupAir,
    gas: _GroupGas,
    water: LeafWater,
    millimetres_per_watt: float,
) -> Surface:
    """Set up the group's energy balance per ground area (A.45)."""
    leaf_area = group.share * layer.leaf_area
    interception = group.share * layer.longwave_interception
    return Surface(
        temperature=group.temperature,
        saturation=air.saturated,
        absorbed=gas.absorbed,
        longwave_gain=interception,
        longwave_loss=2 * interception,
        emission=interception,
        heat_conductance=2 * air.heat_conductance * weather.heat_capacity * leaf_area,
        latent=(water.transpiration + water.evaporation) * leaf_area / millimetres_per_watt,
        latent_conductance=water.slope * (air.vapour_conductance * weather.heat_capacity) * leaf_area,
    )


@kernel
def _no_fluxes() -> _LayerFluxes:
    """Return the fluxes of a layer without leaves."""
    return _LayerFluxes(
        response=Response(ZERO, ZERO, ZERO),
        sensible=0.0,
        emitted=0.0,
        transpiration=0.0,
        evaporation=0.0,
        photosynthesis=0.0,
        respiration=0.0,
        upper_wetness=0.0,
        lower_wetness=0.0,
    )


@inlined_kernel
def _add_group(
    fluxes: _LayerFluxes,
    layer: _Layer,
    group: _Group,
    gas: _GroupGas,
    water: LeafWater,
    surface: Surface,
    response: Response,
) -> _LayerFluxes:
    """Add a group's fluxes to those of its layer. Stomata under water exchange no CO2 (A.12)."""
    leaf_area = group.share * layer.leaf_area
    return _LayerFluxes(
        response=add_responses(fluxes.response, response),
        sensible=fluxes.sensible + surface.heat_conductance * (group.temperature - layer.ambient.temperature),
        emitted=fluxes.emitted + surface.emission * black_body(group.temperature),
        transpiration=fluxes.transpiration + water.transpiration * leaf_area,
        evaporation=fluxes.evaporation + water.evaporation * leaf_area,
        photosynthesis=fluxes.photosynthesis + water.open_share * (gas.net + gas.respiration) * layer.leaf_area,
        respiration=fluxes.respiration + water.open_share * gas.respiration * layer.leaf_area,
        upper_wetness=fluxes.upper_wetness + group.share * water.upper_wetness,
        lower_wetness=fluxes.lower_wetness + group.share * water.lower_wetness,
    )


@inlined_kernel
def _clear_leaves(leaves: np.ndarray, i: int) -> None:
    """Mark both classes of layer `i` as having no leaves."""
    for leaf_class in (SUNLIT, SHADED):
        record = leaves[i, leaf_class]
        record["share"] = 0.0
        record["sensible"] = record["latent"] = record["co2"] = record["conductance"] = np.nan
        record["temperature"] = record["deficit"] = record["absorbed_par"] = np.nan


@inlined_kernel
def _write_leaf_energy(
    record: np.void,
    weather: Weather,
    layer: _Layer,
    leaf: Leaf,
    air: _GroupAir,
    gas: _GroupGas,
    water: LeafWater,
    millimetres_per_watt: float,
) -> None:
    """Add the heat fluxes to a class's record. The classes of a group transpire in proportion to gs/(gs + gb)."""
    transpiration_ratio = record["conductance"] / (record["conductance"] + leaf.boundary_conductance)
    transpiration = water.transpiration * transpiration_ratio / gas.transpiration_ratio
    excess_temperature = leaf.temperature - layer.ambient.temperature
    record["sensible"] = 2 * air.heat_conductance * weather.heat_capacity * excess_temperature
    record["latent"] = (transpiration + water.evaporation) / millimetres_per_watt
    record["temperature"] = leaf.temperature
    record["deficit"] = leaf.leaf_deficit


@inlined_kernel
def _rain_below(parameters: Parameters, layer: _Layer, fluxes: _LayerFluxes, rain: float) -> float:
    """Return the part of the rain (mm) that the layer's leaves neither keep nor evaporate."""
    water_before = stored_water(parameters.wetting, layer.upper_wetness, layer.lower_wetness)
    water_after = stored_water(parameters.wetting, fluxes.upper_wetness, fluxes.lower_wetness)
    throughfall = rain - ((water_after - water_before) * layer.leaf_area + fluxes.evaporation)
    return throughfall if throughfall > _LEAST_THROUGHFALL else 0.0


@inlined_kernel
def _write_layer(state: State, scratch: Scratch, i: int, fluxes: _LayerFluxes) -> None:
    """Put the fluxes of layer `i` into the column's arrays."""
    state.next_wetness[i, UPPER] = fluxes.upper_wetness
    state.next_wetness[i, LOWER] = fluxes.lower_wetness
    sources = state.sources[i]
    sources["sensible"] = fluxes.sensible
    sources["transpiration"] = fluxes.transpiration
    sources["evaporation"] = fluxes.evaporation
    sources["photosynthesis"] = fluxes.photosynthesis
    sources["respiration"] = fluxes.respiration
    store_response(scratch.responses, i, fluxes.response)
    scratch.emitted[i] = fluxes.emitted
    # Photosynthesis is taken as proportional to CO2. That slope is near enough for the iteration to converge.
    uptake = max(fluxes.photosynthesis, 0.0)
    scratch.co2_uptake[i] = uptake / state.co2[i]
    scratch.co2_source[i] = uptake - fluxes.photosynthesis + fluxes.respiration


@inlined_kernel
def _totals(state: State, throughfall: float, total_imbalance: float) -> LeafTotals:
    """Add up the sources of all layers."""
    sensible = transpiration = evaporation = photosynthesis = respiration = 0.0
    for i in range(len(state.sources)):
        sources = state.sources[i]
        sensible += sources["sensible"]
        transpiration += sources["transpiration"]
        evaporation += sources["evaporation"]
        photosynthesis += sources["photosynthesis"]
        respiration += sources["respiration"]
    return LeafTotals(
        sensible=sensible,
        transpiration=transpiration,
        evaporation=evaporation,
        photosynthesis=photosynthesis,
        respiration=respiration,
        throughfall=throughfall,
        imbalance=total_imbalance,
    )
