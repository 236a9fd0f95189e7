"""Where the leaves are, and how much of a beam they catch."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from fluxpipe.compiled import kernel
from fluxpipe.timegrid import Floats

_NEGLIGIBLE_SHARE = 1e-7

# Gauss-Legendre nodes over the sine of elevation, weighted for a uniform sky (A.32).
_nodes, _weights = np.polynomial.legendre.leggauss(8)
SKY_SINES = (_nodes + 1) / 2
SKY_WEIGHTS = _weights * SKY_SINES / (_weights * SKY_SINES).sum()


class LeafAngles(NamedTuple):
    """Campbell's ellipsoidal distribution, which stands in for the integral in A.30."""

    ratio: float  # of the ellipsoid's horizontal to its vertical axis
    norm: float
    clumping: float


def leaf_angles(mean_inclination: float, clumping: float) -> LeafAngles:
    """From the mean inclination in degrees (Campbell 1990)."""
    ratio = float((np.radians(mean_inclination) / 9.65) ** -0.6061 - 3)
    return LeafAngles(ratio, ratio + 1.774 * (ratio + 1.182) ** -0.733, clumping)


def leaf_shares(shape: tuple[float, float], layers: int) -> Floats:
    """The share of the leaf area in each of equally deep layers, for a beta distribution over height."""
    shares = np.diff(betainc(*shape, np.linspace(0, 1, layers + 1)))
    shares[shares < _NEGLIGIBLE_SHARE] = 0
    return shares / shares.sum()


def layer_heights(shape: tuple[float, float], layers: int) -> Floats:
    """The relative height of the centre of each layer's leaves, or of the layer where it has none."""
    p, q = shape
    edges = np.linspace(0, 1, layers + 1)
    mass, moment = np.diff(betainc(p, q, edges)), np.diff(betainc(p + 1, q, edges)) * p / (p + q)
    return np.divide(moment, mass, out=(edges[:-1] + edges[1:]) / 2, where=mass >= _NEGLIGIBLE_SHARE)


@kernel
def extinction(angles: LeafAngles, sine: float) -> float:
    """Ω·G/sin H: the shadow on the ground of a unit of leaf area, for a beam at elevation H."""
    return angles.clumping * np.sqrt(angles.ratio**2 + 1 / sine**2 - 1) / angles.norm


@kernel
def diffuse_gap(angles: LeafAngles, area: float) -> float:
    """I_d: the share of diffuse radiation that passes a layer untouched (A.32)."""
    gap = 0.0
    for k in range(len(SKY_SINES)):
        gap += SKY_WEIGHTS[k] * np.exp(-extinction(angles, SKY_SINES[k]) * area)
    return gap if area > 0 else 1.0
