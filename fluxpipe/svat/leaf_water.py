"""Water on the two sides of a leaf (A.10, A.11 and A.63 to A.72).

Each side's wetness W/Wmax obeys a linear equation, which is solved exactly over a sub-step. The
equations of the lower side are read as applying to its wettable part, r_wetL, and the rain that it
catches is taken out of the throughfall, which A.67 leaves out. Water is then conserved.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import kernel

# Evaporation alone would never quite dry a leaf. Below this wetness the rest drips off.
_LAST_DROPS = 1e-4


class Wetting(NamedTuple):
    upper_capacity: float  # mm per unit of leaf area
    lower_capacity: float
    lower_catches: float  # P_L
    lower_wettable: float  # r_wetL


def jiao_model(number: int, capacity: float) -> Wetting:
    """Models 1 to 4 of Jiao et al. (2024), table 1."""
    catches, wettable, holds = {1: (0, 1, 1), 2: (1, 0.5, 1), 3: (1, 1, 0.5), 4: (1, 1, 1)}[number]
    return Wetting(capacity, holds * capacity, float(catches), float(wettable))


class Side(NamedTuple):
    mean: float  # wetness over the sub-step
    response: float  # its derivative with respect to the demand
    end: float


class LeafWater(NamedTuple):
    """Water in mm per unit of leaf area and sub-step."""

    transpiration: float
    evaporation: float  # from wet surfaces; dew is negative
    slope: float  # the derivative of their sum with respect to the demand
    open_share: float  # of the stomata: those not under water
    upper: float  # wetness at the end
    lower: float


@kernel
def _relaxation(rate: float) -> tuple[float, float, float, float]:
    """exp(-k), its mean φ over unit time, ψ = (1 - φ)/k, and dψ/dk."""
    if rate < 1e-3:
        psi = 1 / 2 - rate / 6 + rate**2 / 24 - rate**3 / 120
        phi = 1 - rate * psi
        return 1 - rate * phi, phi, psi, -1 / 6 + rate / 12
    decay, inverse = np.exp(-rate), 1 / rate
    phi = (1 - decay) * inverse
    psi = (1 - phi) * inverse
    return decay, phi, psi, ((phi - decay) * inverse - psi) * inverse


@kernel
def wet_side(start: float, rain: float, demand: float) -> Side:
    """dx/dt = rain·(1 - x) - demand·x, or (rain - demand)·(1 - x) under dew. Both rates are in capacities."""
    if demand < 0:
        decay, phi, _, _ = _relaxation(rain - demand)
        return Side(1 - (1 - start) * phi, 0.0, 1 - (1 - start) * decay)
    if start == 0 and rain == 0:
        return Side(0.0, 0.0, 0.0)
    rate = rain + demand
    decay, phi, psi, psi_slope = _relaxation(rate)
    end = start * decay + rain * phi
    response = rain * psi_slope - start * (psi + rate * psi_slope)
    return Side(start * phi + rain * psi, response, end if end > _LAST_DROPS or rain > 0 else 0.0)


@kernel
def leaf_water(
    wetting: Wetting, upper: float, lower: float, rain: float, demand: float, stomatal_share: float
) -> LeafWater:
    """One sub-step of a leaf with wetness `upper` and `lower`, on which `rain` falls.

    `demand` is what one wet side would evaporate, and `stomatal_share` is the part of that which a dry
    lower side transpires. A.3 is read with q_sat(Tc) - q as its driving term, and the leaf area once.
    """
    top = wet_side(upper, rain / wetting.upper_capacity, demand / wetting.upper_capacity)
    under = wet_side(lower, wetting.lower_catches * rain / wetting.lower_capacity, demand / wetting.lower_capacity)
    open_share = 1 - wetting.lower_wettable * under.mean
    if demand < 0:
        return LeafWater(0.0, 2 * demand, 2.0, open_share, top.end, under.end)
    wet = top.mean + 1 - open_share
    uncovering = wetting.lower_wettable * under.response / wetting.lower_capacity
    drying = top.response / wetting.upper_capacity + (1 - stomatal_share) * uncovering
    slope = wet + open_share * stomatal_share + demand * drying
    return LeafWater(open_share * stomatal_share * demand, wet * demand, slope, open_share, top.end, under.end)


@kernel
def dry_leaf(demand: float, stomatal_share: float) -> LeafWater:
    """A leaf that holds no water: rain passes, and dew on either side drips off at once."""
    if demand < 0:
        return LeafWater(0.0, 2 * demand, 2.0, 1.0, 0.0, 0.0)
    return LeafWater(stomatal_share * demand, 0.0, stomatal_share, 1.0, 0.0, 0.0)


@kernel
def held(wetting: Wetting, upper: float, lower: float) -> float:
    """The water (mm) on a unit of leaf area."""
    return upper * wetting.upper_capacity + wetting.lower_wettable * lower * wetting.lower_capacity


@kernel
def rain_exposure(wetting: Wetting, projection: float, area: float) -> float:
    """The rain on a unit of leaf area, per unit of rain on the layer: G, lessened by the layer's own shelter."""
    depth = projection * area * (1 + wetting.lower_catches * wetting.lower_wettable)
    return projection * -np.expm1(-depth) / depth if depth > 0 else projection
