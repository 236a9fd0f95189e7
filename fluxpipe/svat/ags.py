"""The A-gs leaf of Jacobs and de Bruin (1997), in the form and with the C3 constants of Ronda et al. (2001).

Rates are in µmol m-2 s-1 of leaf, CO2 in µmol mol-1, and conductances in mol m-2 s-1.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.svat.stomata import BOUNDARY_RATIO, STOMATAL_RATIO, GasExchange

_MICROMOLES_PER_MILLIGRAM = 1000 / 44.01
_COMPENSATION_25 = 68.5 * 28.96 / 44.01  # from mg of CO2 per kg of air
_PHOTONS_PER_JOULE = 4.57  # µmol, of PAR
_RESPIRED_SHARE = 1 / 9
_TOLERANCE = 1e-7


class AgsTraits(NamedTuple):
    capacity: float  # Am,max at 25 °C, mg m-2 s-1
    mesophyll: float  # gm at 25 °C, mm s-1
    internal_ratio: float  # f0
    deficit_response: float  # ad, kPa-1
    light_use: float  # α0, mg J-1


class AgsLeaf(NamedTuple):
    """A leaf at its temperature and vapour pressure deficit."""

    capacity: float
    mesophyll: float
    compensation: float
    internal_ratio: float  # (Ci - Γ)/(Cs - Γ)
    opening: float  # a1/(1 + D/D*)
    least: float  # conductance for vapour
    light_use: float  # mol mol-1


@kernel
def _within(temperature: float, low: float, high: float) -> float:
    return 1 / ((1 + np.exp(0.3 * (low - temperature))) * (1 + np.exp(0.3 * (temperature - high))))


@kernel
def ags_leaf(
    traits: AgsTraits, scale: float, temperature: float, deficit: float, least: float, molar_density: float
) -> AgsLeaf:
    """`scale` multiplies the capacity and the mesophyll conductance. The deficit is in kPa."""
    tens = (temperature - 25) / 10
    doubling = scale * np.exp2(tens)
    mesophyll = traits.mesophyll / 1000 * molar_density * doubling * _within(temperature, 4.85, 27.85)
    capacity = traits.capacity * _MICROMOLES_PER_MILLIGRAM * doubling * _within(temperature, 7.85, 37.85)
    cuticle = least / STOMATAL_RATIO
    surplus = cuticle - mesophyll * _RESPIRED_SHARE
    lowest = min(2 * cuticle / (surplus + np.sqrt(surplus**2 + 4 * cuticle * mesophyll)), traits.internal_ratio)
    ratio = max(traits.internal_ratio - traits.deficit_response * deficit, lowest)
    light_use = traits.light_use * _MICROMOLES_PER_MILLIGRAM / _PHOTONS_PER_JOULE
    return AgsLeaf(capacity, mesophyll, _COMPENSATION_25 * 1.5**tens, ratio, 1 / (1 - ratio), least, light_use)


@kernel
def _gross_and_respiration(leaf: AgsLeaf, absorbed: float, surface_co2: float) -> tuple[float, float]:
    excess = max(surface_co2 - leaf.compensation, 1e-6)
    saturated = leaf.capacity * -np.expm1(-leaf.mesophyll * leaf.internal_ratio * excess / leaf.capacity)
    most = saturated * (1 + _RESPIRED_SHARE)
    efficiency = leaf.light_use * excess / (excess + 3 * leaf.compensation)
    return most * -np.expm1(-efficiency * absorbed / most), saturated * _RESPIRED_SHARE


@kernel
def ags_exchange(leaf: AgsLeaf, absorbed: float, co2: float, boundary: float, guess: float) -> GasExchange:
    """With the CO2 at the leaf's surface found by the secant method. `absorbed` is PAR."""
    resistance = BOUNDARY_RATIO / boundary
    low, high = -leaf.capacity * _RESPIRED_SHARE, max(co2 - leaf.compensation, 0.0) / resistance
    net, last_net, last_excess = min(max(guess, low), high), 0.0, 0.0
    for iteration in range(80):
        gross, respiration = _gross_and_respiration(leaf, absorbed, co2 - net * resistance)
        excess = net - (gross - respiration)
        if abs(excess) < _TOLERANCE or high - low < _TOLERANCE:
            break
        low, high = (low, net) if excess > 0 else (net, high)
        slope = (excess - last_excess) / (net - last_net) if iteration and net != last_net else 1.0
        last_net, last_excess = net, excess
        net -= excess / max(slope, 0.5)
        if not low < net < high:
            net = (low + high) / 2
    available = max(co2 - net * resistance - leaf.compensation, 1e-6)
    return GasExchange(net, respiration, leaf.least + STOMATAL_RATIO * leaf.opening * gross / available)
