"""Goudriaan's analytical radiation scheme (Goudriaan and van Laar 1994): scattering only slows the extinction."""

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.svat.radiation import SHADED, SUNLIT, Band, Gaps
from fluxpipe.timegrid import Floats


@kernel
def intercept(
    band: Band, gaps: Gaps, sunlit: Floats, direct: float, diffuse: float, work: Floats, caught: Floats
) -> tuple[float, float]:
    """As `radiation.intercept`. What the floor reflects is absorbed on its way up, or escapes."""
    absorptance = 1 - band.leaf_reflectance - band.leaf_transmittance
    slowing = np.sqrt(absorptance)
    beam_depth = diffuse_depth = 0.0
    for i in range(len(sunlit)):
        work[i, 0] = -np.log(max(gaps.beam[i], 1e-300)) if direct > 0 else 0.0
        work[i, 1] = -np.log(max(gaps.diffuse[i], 1e-300))
        beam_depth += work[i, 0]
        diffuse_depth += work[i, 1]

    # A deep canopy's albedo, reached gradually so that a bare floor keeps its own.
    level = (1 - slowing) / (1 + slowing)
    sky_albedo = level * -np.expm1(-2 * slowing * diffuse_depth)
    sun_albedo = min(sky_albedo * 2 * beam_depth / max(beam_depth + diffuse_depth, 1e-300), 1 - absorptance)
    from_sun, from_sky, beam = (1 - sun_albedo) * direct, (1 - sky_albedo) * diffuse, direct
    for i in range(len(sunlit) - 1, -1, -1):
        work[i, 2] = -np.expm1(-slowing * work[i, 1])
        of_sun, of_sky = from_sun * -np.expm1(-slowing * work[i, 0]), from_sky * work[i, 2]
        unscattered = min(absorptance * beam * (1 - gaps.beam[i]), of_sun) if direct > 0 else 0.0
        caught[i, SUNLIT], caught[i, SHADED] = unscattered, of_sun - unscattered + of_sky
        from_sun, from_sky, beam = from_sun - of_sun, from_sky - of_sky, beam * gaps.beam[i]

    up = band.floor_albedo * (from_sun + from_sky)
    for i in range(len(sunlit)):
        scattered = caught[i, SHADED] + up * work[i, 2]
        up *= 1 - work[i, 2]
        caught[i, SUNLIT] = (caught[i, SUNLIT] + sunlit[i] * scattered) / absorptance
        caught[i, SHADED] = (1 - sunlit[i]) * scattered / absorptance
    return from_sun + from_sky, sun_albedo * direct + sky_albedo * diffuse + up
