"""Stomata, and the assimilation at which their supply of CO2 meets the leaf's demand (A.23 to A.26).

Conductances are for water vapour, in mol m-2 s-1.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.svat.farquhar import Demand, assimilation, compensation_point

STOMATAL_RATIO = 1.6  # of the conductances for vapour and CO2
BOUNDARY_RATIO = 1.62 ** (2 / 3)  # A.24 prints this as (g/1.62)/3
_LEAST_DEFICIT = 0.01  # kPa, added so that Medlyn's conductance stays finite in saturated air
_TOLERANCE = 1e-7  # µmol m-2 s-1


class Opening(NamedTuple):
    """A stomatal model of the form gs = least + slope·A/(C - offset), for positive A."""

    least: float
    slope: float
    offset: float
    at_surface: float  # 1 if C is the CO2 at the leaf's surface, 0 if it is the air's


class GasExchange(NamedTuple):
    net: float  # µmol m-2 s-1
    respiration: float
    conductance: float


class LeafAir(NamedTuple):
    co2: float  # µmol mol-1, outside the boundary layer
    boundary: float  # conductance of the side with the stomata
    outflow: float  # E/(2·g_tc) in A.23: how much transpiration hinders CO2


@kernel
def leuning(least: float, slope: float, half_deficit: float, deficit: float, demand: Demand) -> Opening:
    """Leuning (1995), A.25 and A.26, with the air's vapour pressure deficit and D0 in kPa."""
    return Opening(least, slope / (1 + deficit / half_deficit), compensation_point(demand), 1.0)


@kernel
def medlyn(least: float, slope: float, deficit: float) -> Opening:
    """Medlyn et al. (2011), as in Hata et al. (2023), equation 11, with the leaf's deficit in kPa."""
    return Opening(least, STOMATAL_RATIO * (1 + slope / np.sqrt(deficit + _LEAST_DEFICIT)), 0.0, 0.0)


@kernel
def outflow(vapour_difference: float, stomatal: float, boundary: float) -> float:
    """E/(2·g_tc) in A.23, from the difference in mole fraction across the two conductances."""
    slowness = (BOUNDARY_RATIO * stomatal + STOMATAL_RATIO * boundary) / (stomatal + boundary)
    return min(vapour_difference * slowness / 2, 0.5)


@kernel
def _supply(net: float, opening: Opening, air: LeafAir) -> tuple[float, float, float]:
    """The stomatal conductance at a net assimilation, the internal CO2 that it leaves, and its derivative."""
    boundary = BOUNDARY_RATIO / air.boundary
    conductance, widening = opening.least, 0.0
    if net > 0:
        drawdown = opening.at_surface * net * boundary
        per_co2 = 1 / (air.co2 - drawdown - opening.offset)
        conductance += opening.slope * net * per_co2
        widening = opening.slope * per_co2 * (1 + drawdown * per_co2)
    closedness, hindrance = 1 / conductance, 1 / (1 + air.outflow)
    resistance = boundary + STOMATAL_RATIO * closedness
    internal = ((1 - air.outflow) * air.co2 - net * resistance) * hindrance
    return conductance, internal, (net * STOMATAL_RATIO * widening * closedness**2 - resistance) * hindrance


@kernel
def exchange(demand: Demand, opening: Opening, air: LeafAir, guess: float) -> GasExchange:
    """Net assimilation and stomatal conductance, by Newton's method inside a bracket."""
    unhindered = assimilation(demand, max(air.co2 * (1 - air.outflow) / (1 + air.outflow), 0.0))[0]
    low = min(unhindered, 0.0)
    high = max(min(unhindered, 0.999 * (air.co2 - opening.offset) * air.boundary / BOUNDARY_RATIO), 0.0)
    net = guess if low < guess < high else low + 0.7 * (high - low)
    for _ in range(60):
        conductance, internal, response = _supply(net, opening, air)
        wanted, slope = assimilation(demand, max(internal, 0.0))
        excess = net - wanted
        if abs(excess) < _TOLERANCE or high - low < _TOLERANCE:
            break
        if excess > 0:
            high = net
        else:
            low = net
        net -= excess / max(1 - slope * response, 1e-3)
        if not low < net < high:
            net = (low + high) / 2
    return GasExchange(net, demand.respiration, conductance)
