"""Turbulent transport between layers, as a chain of resistances that is linear in the sources.

With F the upward flux at a layer's top face and s its source, the value x in the layer is tied to
the values z at its faces by

    x = z_above + resistance·F + near_above·s        z_below = x - near_below·s

The `near` terms are the turbulent transport of flux in A.50, which lets a flux run against the
gradient. They are zero in a first-order closure.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.timegrid import Floats


class Chain(NamedTuple):
    resistance: Floats
    near_above: Floats
    near_below: Floats


@kernel
def sweep_up(chain: Chain, scale: float, source: Floats, uptake: Floats, work: Floats) -> tuple[float, float]:
    """Eliminate the layers from the floor up, for sources s = source - uptake·x and resistances times `scale`.

    Returns α and β of the flux at the top, F = α - β·z. `work` has two columns, for `sweep_down`.
    """
    alpha = beta = 0.0
    for i in range(len(source)):
        resistance, above = scale * chain.resistance[i], scale * chain.near_above[i]
        fed_back = 1 + beta * scale * chain.near_below[i]
        free, sink = alpha + fed_back * source[i], beta + fed_back * uptake[i]
        gain = 1 / (1 + resistance * sink + above * uptake[i])
        offset = gain * (resistance * free + above * source[i])
        work[i, 0], work[i, 1] = offset, gain
        alpha, beta = free - sink * offset, sink * gain
    return alpha, beta


@kernel
def sweep_down(
    chain: Chain, scale: float, source: Floats, uptake: Floats, work: Floats, top: float, out: Floats
) -> None:
    """The value in each layer, from the one above the chain."""
    face = top
    for i in range(len(source) - 1, -1, -1):
        out[i] = work[i, 0] + work[i, 1] * face
        face = out[i] - scale * chain.near_below[i] * (source[i] - uptake[i] * out[i])


@kernel
def diffuse(resistance: Floats, source: Floats, uptake: Floats, top: float) -> Floats:
    """The steady profile of plain diffusion through resistances."""
    chain = Chain(resistance, np.zeros_like(source), np.zeros_like(source))
    work, out = np.empty((len(source), 2)), np.empty_like(source)
    sweep_up(chain, 1.0, source, uptake, work)
    sweep_down(chain, 1.0, source, uptake, work, top, out)
    return out
