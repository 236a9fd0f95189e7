"""How much of a beam the leaves catch."""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import kernel

# Gauss-Legendre nodes over the sine of elevation, weighted for a uniform sky (A.32).
_nodes, _weights = np.polynomial.legendre.leggauss(8)
SKY_SINES = (_nodes + 1) / 2
SKY_WEIGHTS = _weights * SKY_SINES / (_weights * SKY_SINES).sum()


class LeafAngles(NamedTuple):
    """Campbell's ellipsoidal distribution, which stands in for the integral in A.30."""

    ratio: float  # of the ellipsoid's horizontal to its vertical axis
    norm: float
    clumping: float  # looking straight up
    crown_exponent: float  # zero if clumping does not depend on the direction


def leaf_angles(mean_inclination: float, clumping: float, crown_exponent: float = 0.0) -> LeafAngles:
    """From the mean inclination in degrees (Campbell 1990)."""
    ratio = float((np.radians(mean_inclination) / 9.65) ** -0.6061 - 3)
    return LeafAngles(ratio, ratio + 1.774 * (ratio + 1.182) ** -0.733, float(clumping), float(crown_exponent))


@kernel
def extinction(angles: LeafAngles, sine: float) -> float:
    """Ω·G/sin H: the shadow on the ground of a unit of leaf area, for a beam at elevation H.

    Crowns overlap towards the horizon, so Ω rises to 1 there (Hata et al. 2023, equation 2).
    """
    clumping = angles.clumping
    if angles.crown_exponent > 0:
        clumping /= clumping + (1 - clumping) * np.exp(-2.2 * np.arccos(min(sine, 1.0)) ** angles.crown_exponent)
    return clumping * np.sqrt(angles.ratio**2 + 1 / sine**2 - 1) / angles.norm


@kernel
def diffuse_extinction(angles: LeafAngles) -> float:
    """The mean over a uniform sky (A.32). A layer lets exp(-this times its leaf area) pass untouched."""
    mean = 0.0
    for k in range(len(SKY_SINES)):
        mean += SKY_WEIGHTS[k] * extinction(angles, SKY_SINES[k])
    return mean
