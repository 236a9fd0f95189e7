"""The choice among the models of a leaf's gas exchange and of its boundary layer.

References
----------
Campbell, G. S. and Norman, J. (1998). An Introduction to Environmental Biophysics, 2nd edition. Springer, New York.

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

from fluxpipe.compiled import kernel
from fluxpipe.svat import collatz1992, farquhar1980, jacobs1997, stomata
from fluxpipe.svat.column import AGS, LEUNING, Parameters, Storey, Weather
from fluxpipe.svat.radiation import leaf_absorptance
from fluxpipe.svat.stomata import GasExchange

# The constants of a flat plate (Campbell and Norman 1998).
_LENGTH_PER_WIDTH = 0.72  # The characteristic length of a leaf over its width.
_FORCED_CONVECTION = 0.135  # mol m-2 s-0.5
_OUTDOOR_TURBULENCE = 1.4  # The factor by which natural wind raises forced convection.
_FREE_CONVECTION = 0.05  # mol m-2 s-1 (m/K)^0.25
_VAPOUR_OVER_HEAT = 1.075  # The ratio of the two conductances (Pedruzo-Bagazgoitia et al. 2023, equation B2).
_SMOOTHING = 0.25  # K². It keeps free convection smooth where the leaf has the air's temperature.


class Leaf(NamedTuple):
    """What all leaves of one layer and one temperature have in common, whatever their light.

    Attributes
    ----------
    temperature : float
        Leaf temperature (°C).
    co2 : float
        The CO2 of the air (µmol mol-1).
    boundary_conductance : float
        The conductance of the boundary layer on one side of the leaf, for vapour (mol m-2 s-1).
    air_deficit, leaf_deficit : float
        The vapour pressure deficit of the air, and that from the leaf to the air (kPa).
    dark_respiration : float
        The respiration in the dark (µmol m-2 s-1 of leaf).
    enzymes : Enzymes
        The biochemistry of Farquhar's leaf or of the C4 leaf.
    ags : AgsLeaf
        That of the A-gs leaf.
    """

    temperature: float
    co2: float
    boundary_conductance: float
    air_deficit: float
    leaf_deficit: float
    dark_respiration: float
    enzymes: farquhar1980.Enzymes
    ags: jacobs1997.AgsLeaf


@kernel
def boundary_layer(
    parameters: Parameters, weather: Weather, wind: float, excess_temperature: float
) -> tuple[float, float]:
    """Compute the conductances of the boundary layer on one side of a leaf.

    With a bulk transfer coefficient, both are Ch·u/2. A leaf with a width w is a flat plate under forced and free
    convection. Its conductance for heat is 1.4·0.135·sqrt(u/d) + 0.05·(|ΔT|/d)^0.25 in mol m-2 s-1, with d = 0.72·w.
    That for vapour is 1.075 times as large.

    Parameters
    ----------
    parameters : Parameters
        Ch, or w (m).
    weather : Weather
        The weather of the step.
    wind : float
        u, the wind speed at the leaf (m s-1).
    excess_temperature : float
        ΔT, by which the leaf is warmer than the air (K).

    Returns
    -------
    for_heat, for_vapour : float
        The conductances (m s-1).

    References
    ----------
    Jiao et al. (2024), equations A.2 and A.10; Campbell and Norman (1998).
    """
    if parameters.leaf_width == 0:
        bulk = parameters.leaf_heat_transfer / 2 * wind
        return bulk, bulk
    length = _LENGTH_PER_WIDTH * parameters.leaf_width
    temperature_difference = np.sqrt(excess_temperature**2 + _SMOOTHING)
    free = _FREE_CONVECTION * np.sqrt(np.sqrt(temperature_difference / length))
    forced = _OUTDOOR_TURBULENCE * _FORCED_CONVECTION * np.sqrt(wind / length)
    for_heat = (forced + free) / weather.molar_density
    return for_heat, _VAPOUR_OVER_HEAT * for_heat


@kernel
def respiration_in_light(parameters: Parameters, incident_par: float) -> float:
    """Compute the share of dark respiration that goes on in light, in the way of the leaf model's paper.

    Parameters
    ----------
    parameters : Parameters
        The choice of the leaf model.
    incident_par : float
        The PAR on the leaf (µmol m-2 s-1).

    Returns
    -------
    float
        The share (0 to 1). The A-gs leaf does not use it.

    References
    ----------
    Jiao et al. (2024), equation A.21; Hata et al. (2023), equation 13.
    """
    if parameters.leaf_model == LEUNING:
        return farquhar1980.light_inhibition_brooks1985(incident_par)
    return farquhar1980.light_inhibition_wohlfahrt2005(parameters.kinetics.absorbance * incident_par)


@kernel
def biochemistry(
    parameters: Parameters, storey: Storey, weather: Weather, capacity: float, temperature: float, deficit: float
) -> tuple[float, farquhar1980.Enzymes, jacobs1997.AgsLeaf]:
    """Compute all of the chosen leaf model that does not depend on the light.

    It must not be a part of `gas_exchange`. The compiler would move it out of the loop over the sunlit and the shaded
    leaves, and then compute it for every model.

    Parameters
    ----------
    parameters : Parameters
        The choice of the leaf model, and its constants.
    storey : Storey
        The traits of the leaf's storey.
    weather : Weather
        The weather of the step.
    capacity : float
        The leaf's Vcmax25 over that of the storey.
    temperature : float
        Leaf temperature (°C).
    deficit : float
        The vapour pressure deficit from the leaf to the air (kPa).

    Returns
    -------
    dark_respiration : float
        The respiration in the dark (µmol m-2 s-1 of leaf). It is zero for the A-gs leaf.
    enzymes : Enzymes
        They are zero for the A-gs leaf, and at night.
    ags : AgsLeaf
        It is zero for the other leaves.
    """
    dark_respiration = 0.0
    enzymes = farquhar1980.Enzymes(0.0, 0.0, 0.0, 0.0)
    ags = jacobs1997.AgsLeaf(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    if parameters.leaf_model == AGS:
        scale = capacity * weather.stomatal_factor * storey.ags_scale
        minimum = parameters.stomatal_minimum * weather.closed_stomata_factor
        ags = jacobs1997.ags_leaf(parameters.ags, scale, temperature, deficit, minimum, weather.molar_density)
    else:
        kinetics = parameters.kinetics
        vcmax_25 = capacity * storey.vcmax25
        dark_respiration = farquhar1980.dark_respiration(kinetics, storey.respiration_ratio * vcmax_25, temperature)
        if weather.par > 0 and parameters.c4:
            enzymes = collatz1992.enzymes(vcmax_25, temperature)
        elif weather.par > 0:
            enzymes = farquhar1980.enzymes(kinetics, vcmax_25, storey.jmax_ratio, temperature, weather.pressure)
    return dark_respiration, enzymes, ags


@kernel
def gas_exchange(
    parameters: Parameters,
    storey: Storey,
    weather: Weather,
    leaf: Leaf,
    incident_par: float,
    respiration_share: float,
    guess: GasExchange,
) -> GasExchange:
    """Compute a leaf's gas exchange with the chosen model. The equations are in `stomata` and `jacobs1997`.

    Drought lowers the slope of Leuning's and Medlyn's stomata. In the A-gs leaf it lowers the capacity and the
    mesophyll conductance.

    Parameters
    ----------
    parameters : Parameters
        The choice of the leaf model, and its constants.
    storey : Storey
        The traits of the leaf's storey.
    weather : Weather
        The weather of the step.
    leaf : Leaf
        The leaf and its air.
    incident_par : float
        The PAR on the leaf (µmol m-2 s-1).
    respiration_share : float
        The result of `respiration_in_light`.
    guess : GasExchange
        The result of the last iteration.

    Returns
    -------
    GasExchange
        Net assimilation and respiration (µmol m-2 s-1), and stomatal conductance (mol m-2 s-1), per leaf area.
    """
    minimum = parameters.stomatal_minimum * weather.closed_stomata_factor
    incident_par *= weather.light_use_factor
    if parameters.leaf_model == AGS:
        absorbed_par = leaf_absorptance(parameters.par) * incident_par
        return jacobs1997.ags_exchange(leaf.ags, absorbed_par, leaf.co2, leaf.boundary_conductance, guess.net)

    respiration = leaf.dark_respiration * respiration_share
    if incident_par <= 0:
        return GasExchange(net=-respiration, respiration=respiration, conductance=minimum)
    if parameters.c4:
        absorbed_par = leaf_absorptance(parameters.par) * incident_par
        demand = collatz1992.demand(leaf.enzymes, absorbed_par, respiration)
    else:
        demand = farquhar1980.demand_in_light(parameters.kinetics, leaf.enzymes, incident_par, respiration)
    if parameters.leaf_model == LEUNING:
        slope = weather.stomatal_factor * parameters.stomatal_slope
        opening = stomata.leuning(minimum, slope, parameters.stomatal_deficit, leaf.air_deficit, demand)
    else:
        opening = stomata.medlyn(minimum, weather.stomatal_factor * storey.medlyn_slope, leaf.leaf_deficit)
    mass_flow = stomata.mass_flow_correction(
        leaf.leaf_deficit / weather.pressure, max(guess.conductance, minimum), leaf.boundary_conductance
    )
    air = stomata.LeafAir(leaf.co2, leaf.boundary_conductance, mass_flow)
    return stomata.exchange(demand, opening, air, guess.net)
