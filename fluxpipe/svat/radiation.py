"""Direct and diffuse radiation through the layers, by Norman's scheme (A.28 to A.42)."""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.timegrid import Floats

SUNLIT, SHADED = 0, 1


class Band(NamedTuple):
    leaf_reflectance: float
    leaf_transmittance: float
    floor_albedo: float


class Gaps(NamedTuple):
    """The shares of radiation that pass each layer untouched."""

    beam: Floats
    diffuse: Floats


@kernel
def sunlit_fractions(area: Floats, extinction: Floats, beam_gap: Floats, sunlit: Floats) -> None:
    """The gaps and the sunlit share of each layer's leaves (A.29, A.39).

    A.29 is the first term of exp(-Ω·G·df/sin H), which is used instead: it stays positive at a low sun.
    """
    beam = 1.0
    for i in range(len(area) - 1, -1, -1):
        depth = extinction[i] * area[i]
        caught = -np.expm1(-depth) if depth > 0 else 0.0
        beam_gap[i] = 1 - caught
        sunlit[i] = beam * caught / depth if depth > 0 else beam
        beam *= beam_gap[i]


@kernel
def intercept(
    band: Band, gaps: Gaps, sunlit: Floats, direct: float, diffuse: float, work: Floats, caught: Floats
) -> tuple[float, float]:
    """Solve the two diffuse streams exactly (A.33 to A.35), and note what each layer's leaves intercept.

    `caught[i]` gets the radiation on the sunlit and the shaded leaves, per ground area. Returns the
    radiation that reaches the floor, and that leaves the canopy upwards. `work` has three columns.

    Misprints: the last term of A.33 is read as the scattered beam, S_b·τ·(1 - I_b); in A.35 the floor
    reflects direct plus diffuse radiation; in A.41 shaded leaves get light from above and from below.
    """
    layers = len(sunlit)
    reflectance, transmittance = band.leaf_reflectance, band.leaf_transmittance
    beam = direct
    for i in range(layers - 1, -1, -1):
        work[i, 2] = beam * (1 - gaps.beam[i])
        beam *= gaps.beam[i]

    # Below each layer, upward = albedo·downward + glow, where the glow is scattered beam.
    albedo, glow = band.floor_albedo, band.floor_albedo * beam
    for i in range(layers):
        work[i, 0], work[i, 1] = albedo, glow
        touched = 1 - gaps.diffuse[i]
        back, through = reflectance * touched, gaps.diffuse[i] + transmittance * touched
        echoes = through / (1 - back * albedo)
        glow = echoes * (glow + albedo * transmittance * work[i, 2]) + reflectance * work[i, 2]
        albedo = back + echoes * through * albedo
    reflected = albedo * diffuse + glow

    down = diffuse
    for i in range(layers - 1, -1, -1):
        touched = 1 - gaps.diffuse[i]
        back, through = reflectance * touched, gaps.diffuse[i] + transmittance * touched
        below = (through * down + back * work[i, 1] + transmittance * work[i, 2]) / (1 - back * work[i, 0])
        scattered = touched * (down + work[i, 0] * below + work[i, 1])
        caught[i, SUNLIT] = work[i, 2] + sunlit[i] * scattered
        caught[i, SHADED] = (1 - sunlit[i]) * scattered
        down = below
    return down + beam, reflected


@kernel
def outgoing_longwave(diffuse_gap: Floats, emitted: Floats, from_floor: float) -> float:
    """Long-wave radiation leaving the canopy, from what each layer emits upwards (A.37, A.38)."""
    up = from_floor
    for i in range(len(emitted)):
        up = up * diffuse_gap[i] + emitted[i]
    return up
