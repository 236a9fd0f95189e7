"""Turbulent transport between the layers, as a chain of resistances that is linear in the sources.

Let F be the upward flux at a layer's top face, and s the layer's source. The value x of a quantity in the layer is
tied to its values z at the layer's faces by

    x = z_above + resistance·F + near_field_above·s
    z_below = x - near_field_below·s

The near-field terms come from the turbulent transport of the flux itself in equation A.50 of Jiao et al. (2024). They
let a flux run against the gradient, and are zero in a first-order closure. The functions serve any quantity, such as
wind or CO2. A resistance has the unit of the quantity over that of its flux.

References
----------
Jiao, L., Kosugi, Y., Sakabe, A., Sempuku, Y., Chang, T.-W. and Chen, S. (2024). Wet canopy photosynthesis in a
temperate Japanese cypress forest. Tree Physiology.
"""

from typing import NamedTuple

from fluxpipe.compiled import kernel
from fluxpipe.timegrid import Floats

_OFFSET, _GAIN = range(2)  # The columns of `work`: x = offset + gain·z_above.


class Chain(NamedTuple):
    """The resistances of each layer, from the floor up. In the canopy model they are in units of 1/u*.

    Attributes
    ----------
    resistance : numpy.ndarray
        The resistance from the layer to the next one above it.
    near_field_above, near_field_below : numpy.ndarray
        The extra resistance that the layer's source meets on its way to the upper and the lower face.
    """

    resistance: Floats
    near_field_above: Floats
    near_field_below: Floats


@kernel
def sweep_up(chain: Chain, scale: float, source: Floats, uptake: Floats, work: Floats) -> tuple[float, float]:
    """Eliminate the layers from the floor up, for the sources s = source - uptake·x.

    Parameters
    ----------
    chain : Chain
        The resistances.
    scale : float
        The factor that brings the resistances to the unit of x over that of the flux.
    source : numpy.ndarray
        Each layer's source at x = 0, in the unit of the flux.
    uptake : numpy.ndarray
        The decrease of each layer's source per unit of x.
    work : numpy.ndarray
        An array with a row for each layer and two or more columns. It is filled for `sweep_down`.

    Returns
    -------
    flux_at_zero, flux_decrease : float
        The flux at the top is F = flux_at_zero - flux_decrease·z, for the value z above the chain.
    """
    flux_at_zero = flux_decrease = 0.0
    for i in range(len(source)):
        resistance = scale * chain.resistance[i]
        near_field = scale * chain.near_field_above[i]
        feedback = 1 + flux_decrease * scale * chain.near_field_below[i]
        total_source = flux_at_zero + feedback * source[i]
        total_uptake = flux_decrease + feedback * uptake[i]
        gain = 1 / (1 + resistance * total_uptake + near_field * uptake[i])
        offset = gain * (resistance * total_source + near_field * source[i])
        work[i, _OFFSET] = offset
        work[i, _GAIN] = gain
        flux_at_zero = total_source - total_uptake * offset
        flux_decrease = total_uptake * gain
    return flux_at_zero, flux_decrease


@kernel
def sweep_down(
    chain: Chain, scale: float, source: Floats, uptake: Floats, work: Floats, top: float, profile: Floats
) -> None:
    """Find the value x in each layer, from the top down.

    Parameters
    ----------
    chain, scale, source, uptake, work
        The arguments of the preceding call of `sweep_up`.
    top : float
        The value above the chain, in the unit of x.
    profile : numpy.ndarray
        It is filled with x.
    """
    at_face = top
    for i in range(len(source) - 1, -1, -1):
        profile[i] = work[i, _OFFSET] + work[i, _GAIN] * at_face
        at_face = profile[i] - scale * chain.near_field_below[i] * (source[i] - uptake[i] * profile[i])
