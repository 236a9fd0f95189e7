"""Photosynthesis of a leaf after Farquhar et al. (1980), as in A.13 to A.22.

Rates are in µmol m-2 s-1 of leaf, CO2 in µmol mol-1, temperature in °C and pressure in kPa.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.physics.constants import GAS_CONSTANT, ZERO_CELSIUS

_REFERENCE = 25 + ZERO_CELSIUS
_OXYGEN = 21_000.0  # Pa
_DARK = 5.0  # µmol m-2 s-1 of PAR, up to which respiration is that of the night


class Warming(NamedTuple):
    """Arrhenius's function with deactivation at heat (A.19, A.20)."""

    activation: float  # J mol-1
    deactivation: float = 0.0  # J mol-1; zero for none
    entropy: float = 0.0  # J mol-1 K-1


class Kinetics(NamedTuple):
    kc: float  # Pa, at 25 °C, as are the next two
    ko: float
    compensation: float
    kc_activation: float
    ko_activation: float
    compensation_activation: float
    respiration_activation: float
    vcmax: Warming
    jmax: Warming
    convexity: float
    absorbance: float
    export_share: float  # of Vcmax: the most that sucrose export allows
    used_light: float = 0.85  # 1 - f: the share of absorbed light that drives electron transport


_JIAO_WARMING = Warming(56_900.0, 199_500.0, 650.0)
JIAO = Kinetics(
    27.5, 42_000.0, _OXYGEN / (2 * 2321), 80_470.0, 14_510.0, 29_000.0, 52_000.0,
    _JIAO_WARMING, _JIAO_WARMING, convexity=0.9, absorbance=0.7, export_share=np.inf,
)  # fmt: skip
# Hata et al. (2023) cite these, from de Pury and Farquhar (1997) and Collatz et al. (1991), without printing them.
HATA = Kinetics(
    40.4, 24_800.0, 3.69, 59_400.0, 36_000.0, 29_000.0, 66_400.0,
    Warming(64_800.0), Warming(37_000.0, 220_000.0, 710.0), convexity=0.7, absorbance=0.85, export_share=0.5,
)  # fmt: skip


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
    export_rate: float
    michaelis: float
    compensation: float
    respiration: float


@kernel
def _warmth(temperature: float) -> float:
    """The exponent of the Arrhenius function, per unit of activation energy."""
    return (1 / _REFERENCE - 1 / (temperature + ZERO_CELSIUS)) / GAS_CONSTANT


@kernel
def _warmed(response: Warming, temperature: float) -> float:
    factor = np.exp(response.activation * _warmth(temperature))
    if response.deactivation > 0:
        factor /= 1 + np.exp((response.entropy - response.deactivation / (temperature + ZERO_CELSIUS)) / GAS_CONSTANT)
    return factor


@kernel
def dark_respiration(kinetics: Kinetics, respiration_25: float, temperature: float) -> float:
    """A.21 and A.22 are read as: k_r·Vcmax25 at 25 °C, scaled by temperature, then reduced in light."""
    return respiration_25 * np.exp(kinetics.respiration_activation * _warmth(temperature))


@kernel
def brooks_respiration(light: float) -> float:
    """Respiration as a share of that in the dark (A.21), for incident PAR."""
    return 1.0 if light <= _DARK else max(0.5 - 0.05 * np.log(light), 0.0)


@kernel
def kok_respiration(absorbed: float) -> float:
    """The same by Wohlfahrt's form (Hata et al. 2023, equation 13), for absorbed PAR."""
    return 1 - 0.5 * absorbed / (2.0 + absorbed)


@kernel
def enzymes(kinetics: Kinetics, vcmax_25: float, jmax_ratio: float, temperature: float, pressure: float) -> Enzymes:
    warmth, per_pascal = _warmth(temperature), 1000 / pressure
    vcmax_factor = _warmed(kinetics.vcmax, temperature)
    alike = kinetics.jmax.activation == kinetics.vcmax.activation
    jmax_factor = vcmax_factor if alike else _warmed(kinetics.jmax, temperature)
    inhibition = 1 + _OXYGEN / kinetics.ko * np.exp(-kinetics.ko_activation * warmth)
    return Enzymes(
        vcmax_25 * vcmax_factor,
        vcmax_25 * jmax_ratio * jmax_factor,
        kinetics.kc * np.exp(kinetics.kc_activation * warmth) * inhibition * per_pascal,
        kinetics.compensation * np.exp(kinetics.compensation_activation * warmth) * per_pascal,
    )


@kernel
def demand_in_light(kinetics: Kinetics, leaf: Enzymes, light: float, respiration: float) -> Demand:
    """With the electron transport that incident PAR drives (A.17)."""
    useful = kinetics.absorbance * kinetics.used_light / 2 * light
    both, convexity = leaf.jmax + useful, kinetics.convexity
    transport = (both - np.sqrt(both * both - 4 * convexity * leaf.jmax * useful)) / (2 * convexity)
    export = kinetics.export_share * leaf.vcmax
    return Demand(leaf.vcmax, transport / 4, export, leaf.michaelis, leaf.compensation, respiration)


@kernel
def assimilation(demand: Demand, internal: float) -> tuple[float, float]:
    """Net assimilation at an internal CO2 (A.13, A.15, A.16), and its derivative."""
    rate, half = demand.vcmax, demand.michaelis
    if demand.electron_rate * (internal + half) < rate * (internal + 2 * demand.compensation):
        rate, half = demand.electron_rate, 2 * demand.compensation
    saturation = 1 / (internal + half)
    gross = rate * (internal - demand.compensation) * saturation
    if gross > demand.export_rate:
        return demand.export_rate - demand.respiration, 0.0
    return gross - demand.respiration, rate * (half + demand.compensation) * saturation * saturation


@kernel
def compensation_point(demand: Demand) -> float:
    """Γ: the CO2 at which Rubisco just makes up for respiration."""
    ratio = min(demand.respiration / demand.vcmax, 0.99)
    return (demand.compensation + demand.michaelis * ratio) / (1 - ratio)
