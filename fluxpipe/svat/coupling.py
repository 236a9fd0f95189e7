"""Heat, vapour and long-wave radiation of all layers, solved together in one sweep up and one down.

Leaves warm and moisten the air that they respond to, and heat each other by radiation. Iterating
on these one at a time diverges in calm air and dense canopies, so the linear system is solved exactly.
"""

from fluxpipe.compiled import kernel
from fluxpipe.svat.affine import HEAT, LONGWAVE, VAPOUR, ZERO, Affine, Ambient, compose, load, plus, store, value
from fluxpipe.svat.surface import Response
from fluxpipe.svat.transport import Chain
from fluxpipe.timegrid import Floats


@kernel
def _arriving_longwave(layer: Response, below: Response, near_below: float, gap: float) -> Affine:
    """Long-wave radiation on a layer from both sides, given its air and the radiation from above.

    What comes from below depends on what the layer sends down, and so on the result itself.
    """
    heat, vapour = plus(HEAT, -near_below, layer.sensible), plus(VAPOUR, -near_below, layer.latent)
    returned = compose(below.emitted, heat, vapour, layer.emitted)
    first_pass = Affine(returned.constant, returned.heat, returned.vapour, 1 + gap * below.emitted.longwave)
    return plus(ZERO, 1 / (1 - returned.longwave), first_pass)


@kernel
def _inverse(heat: Affine, vapour: Affine) -> tuple[Affine, Affine]:
    """From the air at a face as a function of the air in the layer, the other way round."""
    scale = 1 / (heat.heat * vapour.vapour - heat.vapour * vapour.heat)
    free_heat = Affine(-heat.constant, 1.0, 0.0, -heat.longwave)
    free_vapour = Affine(-vapour.constant, 0.0, 1.0, -vapour.longwave)
    return (
        plus(plus(ZERO, scale * vapour.vapour, free_heat), -scale * heat.vapour, free_vapour),
        plus(plus(ZERO, scale * heat.heat, free_vapour), -scale * vapour.heat, free_heat),
    )


@kernel
def solve_ambient(
    responses: Floats,
    floor: Response,
    chain: Chain,
    scale: float,
    diffuse_gap: Floats,
    above: Ambient,
    work: Floats,
    out: Floats,
) -> Ambient:
    """Write each layer's ambient conditions to `out`, and return the floor's.

    `responses[i]` holds a layer's sensible, latent and emitted flux as `Affine`s, and `work` is as large.
    """
    below = floor  # everything under a face, as a function of the conditions at that face
    for i in range(len(diffuse_gap)):
        gap, near_below = diffuse_gap[i], scale * chain.near_below[i]
        layer = Response(load(responses, i, 0), load(responses, i, 1), load(responses, i, 2))
        arriving = _arriving_longwave(layer, below, near_below, gap)

        # From here on, functions of the layer's air and of the long-wave radiation from above.
        sensible = compose(layer.sensible, HEAT, VAPOUR, arriving)
        latent = compose(layer.latent, HEAT, VAPOUR, arriving)
        emitted = compose(layer.emitted, HEAT, VAPOUR, arriving)
        lower = (plus(HEAT, -near_below, sensible), plus(VAPOUR, -near_below, latent), plus(emitted, gap, LONGWAVE))
        heat_flux = plus(compose(below.sensible, *lower), 1.0, sensible)
        vapour_flux = plus(compose(below.latent, *lower), 1.0, latent)
        upward = plus(emitted, gap, plus(arriving, -1.0, LONGWAVE))

        resistance, near_above = scale * chain.resistance[i], scale * chain.near_above[i]
        heat, vapour = _inverse(
            plus(plus(HEAT, -resistance, heat_flux), -near_above, sensible),
            plus(plus(VAPOUR, -resistance, vapour_flux), -near_above, latent),
        )
        store(work, i, 0, heat)
        store(work, i, 1, vapour)
        store(work, i, 2, arriving)
        below = Response(
            compose(heat_flux, heat, vapour, LONGWAVE),
            compose(vapour_flux, heat, vapour, LONGWAVE),
            compose(upward, heat, vapour, LONGWAVE),
        )

    face = above
    for i in range(len(diffuse_gap) - 1, -1, -1):
        temperature, humidity = value(load(work, i, 0), face), value(load(work, i, 1), face)
        ambient = Ambient(temperature, humidity, value(load(work, i, 2), Ambient(temperature, humidity, face.longwave)))
        out[i, 0], out[i, 1], out[i, 2] = ambient
        near_below = scale * chain.near_below[i]
        face = Ambient(
            temperature - near_below * value(load(responses, i, 0), ambient),
            humidity - near_below * value(load(responses, i, 1), ambient),
            diffuse_gap[i] * face.longwave + value(load(responses, i, 2), ambient),
        )
    return face
