"""Photosynthesis of a leaf after Farquhar et al. (1980), as in A.13 to A.22.

Rates are in µmol m-2 s-1 of leaf, CO2 in µmol mol-1, temperature in °C and pressure in kPa.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.physics.constants import GAS_CONSTANT, ZERO_CELSIUS

_REFERENCE = 25 + ZERO_CELSIUS
_OXYGEN = 21_000.0  # Pa
_KC_25, _KO_25, _SPECIFICITY_25 = 27.5, 42_000.0, 2321.0  # Pa, Pa, 1
# Activation energies, J mol-1
_KC_ENERGY, _KO_ENERGY, _SPECIFICITY_ENERGY = 80_470.0, 14_510.0, -29_000.0
_VCMAX_ENERGY, _RESPIRATION_ENERGY = 56_900.0, 52_000.0
_VCMAX_DEACTIVATION, _VCMAX_ENTROPY = 199_500.0, 650.0
_CONVEXITY, _ABSORBANCE, _USED_LIGHT = 0.9, 0.7, 0.85
_DARK = 5.0  # µmol m-2 s-1 of PAR, up to which respiration is that of the night


class Enzymes(NamedTuple):
    """A leaf's biochemistry at its temperature."""

    vcmax: float
    jmax: float
    michaelis: float  # Kc·(1 + O/Ko)
    compensation: float  # Γ*


class Demand(NamedTuple):
    """What fixes a leaf's assimilation, given the CO2 inside it."""

    vcmax: float
    electron_rate: float  # J/4
    michaelis: float
    compensation: float
    respiration: float


@kernel
def _warmth(temperature: float) -> float:
    """The exponent of the Arrhenius function (A.19), per unit of activation energy."""
    return (1 / _REFERENCE - 1 / (temperature + ZERO_CELSIUS)) / GAS_CONSTANT


@kernel
def dark_respiration(respiration_25: float, temperature: float) -> float:
    """A.21 and A.22 are read as: k_r·Vcmax25 at 25 °C, scaled by temperature, then reduced in light."""
    return respiration_25 * np.exp(_RESPIRATION_ENERGY * _warmth(temperature))


@kernel
def respiration_in_light(light: float) -> float:
    """As a share of dark respiration (A.21), for incident PAR."""
    return 1.0 if light <= _DARK else max(0.5 - 0.05 * np.log(light), 0.0)


@kernel
def enzymes(vcmax_25: float, jmax_ratio: float, temperature: float, pressure: float) -> Enzymes:
    warmth, kelvin = _warmth(temperature), temperature + ZERO_CELSIUS
    deactivated = np.exp((_VCMAX_ENTROPY - _VCMAX_DEACTIVATION / kelvin) / GAS_CONSTANT)
    vcmax = vcmax_25 * np.exp(_VCMAX_ENERGY * warmth) / (1 + deactivated)
    per_pascal = 1000 / pressure
    michaelis = _KC_25 * np.exp(_KC_ENERGY * warmth) * (1 + _OXYGEN / _KO_25 * np.exp(-_KO_ENERGY * warmth))
    compensation = _OXYGEN / (2 * _SPECIFICITY_25) * np.exp(-_SPECIFICITY_ENERGY * warmth)
    return Enzymes(vcmax, jmax_ratio * vcmax, michaelis * per_pascal, compensation * per_pascal)


@kernel
def demand_in_light(leaf: Enzymes, light: float, respiration: float) -> Demand:
    """With the electron transport that incident PAR drives (A.17)."""
    useful = _ABSORBANCE * _USED_LIGHT / 2 * light
    both = leaf.jmax + useful
    transport = (both - np.sqrt(both * both - 4 * _CONVEXITY * leaf.jmax * useful)) / (2 * _CONVEXITY)
    return Demand(leaf.vcmax, transport / 4, leaf.michaelis, leaf.compensation, respiration)


@kernel
def assimilation(demand: Demand, internal: float) -> tuple[float, float]:
    """Net assimilation at an internal CO2 (A.13, A.15, A.16), and its derivative."""
    rate, half = demand.vcmax, demand.michaelis
    if demand.electron_rate * (internal + half) < rate * (internal + 2 * demand.compensation):
        rate, half = demand.electron_rate, 2 * demand.compensation
    saturation = 1 / (internal + half)
    net = rate * (internal - demand.compensation) * saturation - demand.respiration
    return net, rate * (half + demand.compensation) * saturation * saturation


@kernel
def compensation_point(demand: Demand) -> float:
    """Γ: the CO2 at which Rubisco just makes up for respiration."""
    ratio = min(demand.respiration / demand.vcmax, 0.99)
    return (demand.compensation + demand.michaelis * ratio) / (1 - ratio)
