"""Stomatal conductance, and the assimilation at which the supply of CO2 through the stomata meets the leaf's demand.

Conductances are for water vapour, in mol m-2 s-1 of leaf.

Numbers that start with A are those of the equations in appendix A of Jiao et al. (2024).

References
----------
Hata, Y., Kumagai, T., Shimizu, T. and Miyazawa, Y. (2023). Implications of seasonal changes in photosynthetic traits
and leaf area index for canopy CO2 and H2O fluxes in a Japanese cedar (Cryptomeria japonica D. Don) plantation.
Ecological Modelling, 110271.

Jiao, L., Kosugi, Y., Sakabe, A., Sempuku, Y., Chang, T.-W. and Chen, S. (2024). Wet canopy photosynthesis in a
temperate Japanese cypress forest. Tree Physiology.

Leuning, R. (1995). A critical appraisal of a combined stomatal-photosynthesis model for C3 plants. Plant, Cell and
Environment 18, 339-355.

Medlyn, B. E. et al. (2011). Reconciling the optimal and empirical approaches to modelling stomatal conductance. Global
Change Biology 17, 2134-2144.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.svat.farquhar1980 import Demand, assimilation, compensation_point

STOMATAL_RATIO = 1.6  # The conductance of stomata for vapour over that for CO2.
BOUNDARY_RATIO = 1.62 ** (2 / 3)  # The same for the boundary layer. It is misprinted under A.24.
_LEAST_DEFICIT = 0.01  # kPa. It is added so that Medlyn's conductance stays finite in saturated air.
_MOST_MASS_FLOW = 0.5  # It keeps the supply of CO2 positive at any leaf temperature that the solver tries.

_TOLERANCE = 1e-7  # µmol m-2 s-1
_LAST_EXCESS = 1e-3  # µmol m-2 s-1. Newton's step from here leaves about the square of it, and is not checked.
_MAX_ITERATIONS = 60
_MOST_DRAWDOWN = 0.999  # The share of the CO2 above the offset that the boundary layer may take away.
_FIRST_GUESS = 0.7  # The place in the bracket where the search starts, if it has no better guess.
_LEAST_DERIVATIVE = 1e-3


class Opening(NamedTuple):
    """A stomatal model of the form gs = minimum + slope·A/(C - offset), for a positive net assimilation A.

    Attributes
    ----------
    minimum : float
        The conductance of closed stomata (mol m-2 s-1).
    slope : float
        The stomatal slope, which is dimensionless and includes the response to dry air.
    offset : float
        A CO2 mole fraction (µmol mol-1).
    at_surface : float
        1 if C is the CO2 at the leaf's surface, and 0 if it is the CO2 of the air.
    """

    minimum: float
    slope: float
    offset: float
    at_surface: float


class GasExchange(NamedTuple):
    """The gas exchange of a leaf, per leaf area.

    Attributes
    ----------
    net, respiration : float
        Net assimilation and respiration (µmol m-2 s-1).
    conductance : float
        Stomatal conductance (mol m-2 s-1).
    """

    net: float
    respiration: float
    conductance: float


class LeafAir(NamedTuple):
    """The air around a leaf.

    Attributes
    ----------
    co2 : float
        Ca, the CO2 outside the boundary layer (µmol mol-1).
    boundary_conductance : float
        The conductance of the boundary layer on the side with the stomata (mol m-2 s-1).
    mass_flow : float
        The result of `mass_flow_correction`.
    """

    co2: float
    boundary_conductance: float
    mass_flow: float


@kernel
def leuning(minimum: float, slope: float, half_deficit: float, deficit: float, demand: Demand) -> Opening:
    """Set up Leuning's stomata: gs = gmin + m·A/((1 + D/D0)·(Cs - Γ)).

    Parameters
    ----------
    minimum : float
        gmin (mol m-2 s-1).
    slope : float
        m (dimensionless).
    half_deficit, deficit : float
        D0, and the vapour pressure deficit D of the air (kPa).
    demand : Demand
        The leaf's demand function, which gives the compensation point Γ.

    Returns
    -------
    Opening
        The stomatal model, for `exchange`.

    References
    ----------
    Leuning (1995); Jiao et al. (2024), equations A.25 and A.26.
    """
    return Opening(minimum, slope / (1 + deficit / half_deficit), offset=compensation_point(demand), at_surface=1.0)


@kernel
def medlyn(minimum: float, slope: float, deficit: float) -> Opening:
    """Set up Medlyn's stomata: gs = g0 + 1.6·(1 + g1/sqrt(D))·A/Ca. Here 0.01 kPa is added to D.

    Parameters
    ----------
    minimum : float
        g0 (mol m-2 s-1).
    slope : float
        g1 (kPa^0.5).
    deficit : float
        D, the vapour pressure deficit from the leaf to the air (kPa).

    Returns
    -------
    Opening
        The stomatal model, for `exchange`.

    References
    ----------
    Medlyn et al. (2011); Hata et al. (2023), equation 11.
    """
    whole_slope = STOMATAL_RATIO * (1 + slope / np.sqrt(deficit + _LEAST_DEFICIT))
    return Opening(minimum, whole_slope, offset=0.0, at_surface=0.0)


@kernel
def mass_flow_correction(vapour_difference: float, stomatal_conductance: float, boundary_conductance: float) -> float:
    """Compute E/(2·g_tc), by which the outflow of vapour E hinders CO2 with the total conductance g_tc.

    Parameters
    ----------
    vapour_difference : float
        The mole fraction of vapour inside the leaf minus that of the air (mol mol-1).
    stomatal_conductance, boundary_conductance : float
        The conductances for vapour (mol m-2 s-1).

    Returns
    -------
    float
        The dimensionless correction, at most 0.5.

    References
    ----------
    Jiao et al. (2024), equations A.23 and A.24.
    """
    weighted_ratios = BOUNDARY_RATIO * stomatal_conductance + STOMATAL_RATIO * boundary_conductance
    vapour_over_co2 = weighted_ratios / (stomatal_conductance + boundary_conductance)
    return min(vapour_difference * vapour_over_co2 / 2, _MOST_MASS_FLOW)


@kernel
def exchange(demand: Demand, opening: Opening, air: LeafAir, guess: float) -> GasExchange:
    """Find the net assimilation A at which supply meets demand, by Newton's method inside a bracket.

    The supply leaves Ci = ((g_tc - E/2)·Ca - A)/(g_tc + E/2) inside the leaf, where
    1/g_tc = 1.62^(2/3)/gb + 1.6/gs. The demand is `farquhar1980.assimilation` at that Ci.

    Parameters
    ----------
    demand : Demand
        The leaf's demand function.
    opening : Opening
        Its stomatal model, which gives gs.
    air : LeafAir
        Ca, gb and E/(2·g_tc).
    guess : float
        A first guess of A (µmol m-2 s-1).

    Returns
    -------
    GasExchange
        A and the respiration (µmol m-2 s-1), and gs (mol m-2 s-1).

    References
    ----------
    Jiao et al. (2024), equations A.23 and A.24.
    """
    highest_internal_co2 = max(air.co2 * (1 - air.mass_flow) / (1 + air.mass_flow), 0.0)
    without_resistance, _ = assimilation(demand, highest_internal_co2)
    boundary_limit = _MOST_DRAWDOWN * (air.co2 - opening.offset) * air.boundary_conductance / BOUNDARY_RATIO
    low = min(without_resistance, 0.0)
    high = max(min(without_resistance, boundary_limit), 0.0)
    net = guess if low < guess < high else low + _FIRST_GUESS * (high - low)
    for _iteration in range(_MAX_ITERATIONS):
        conductance, internal_co2, supply_slope = _supply(net, opening, air)
        demanded, demand_slope = assimilation(demand, max(internal_co2, 0.0))
        excess = net - demanded
        if abs(excess) < _TOLERANCE or high - low < _TOLERANCE:
            break
        if excess > 0:
            high = net
        else:
            low = net
        net -= excess / max(1 - demand_slope * supply_slope, _LEAST_DERIVATIVE)
        if not low < net < high:
            net = (low + high) / 2
        elif abs(excess) < _LAST_EXCESS:
            conductance, _, _ = _supply(net, opening, air)
            break
    return GasExchange(net, demand.respiration, conductance)


@kernel
def _supply(net: float, opening: Opening, air: LeafAir) -> tuple[float, float, float]:
    """Return gs, Ci and dCi/dA at a net assimilation A."""
    boundary_resistance = BOUNDARY_RATIO / air.boundary_conductance
    conductance = opening.minimum
    conductance_slope = 0.0
    if net > 0:
        drawdown = opening.at_surface * net * boundary_resistance
        per_co2 = 1 / (air.co2 - drawdown - opening.offset)
        conductance += opening.slope * net * per_co2
        conductance_slope = opening.slope * per_co2 * (1 + drawdown * per_co2)
    stomatal_resistance = 1 / conductance
    mass_flow_factor = 1 / (1 + air.mass_flow)
    resistance = boundary_resistance + STOMATAL_RATIO * stomatal_resistance
    internal_co2 = ((1 - air.mass_flow) * air.co2 - net * resistance) * mass_flow_factor
    slope = (net * STOMATAL_RATIO * conductance_slope * stomatal_resistance**2 - resistance) * mass_flow_factor
    return conductance, internal_co2, slope
