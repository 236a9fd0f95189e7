"""What follows the leaf area and the sun: each layer's capacity, gaps and light."""

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.svat import foliage, goudriaan, radiation
from fluxpipe.svat.column import GOUDRIAAN, LOWER, OVERSTORY, UNDERSTORY, UPPER, Canopy, Column, Parameters, Weather
from fluxpipe.svat.leaf_models import respiration_in_light
from fluxpipe.svat.leaf_water import held, rain_exposure
from fluxpipe.svat.radiation import SHADED, SUNLIT, Band
from fluxpipe.timegrid import Floats

_GRAZING_SINE = 0.01  # a lower sun gives only diffuse light


@kernel
def canopy_water(column: Column, p: Parameters) -> float:
    wetness, area = column.state.wetness, column.canopy.area
    water = 0.0
    for i in range(len(area)):
        water += area[i] * held(p.wetting, wetness[i, UPPER], wetness[i, LOWER])
    return water


@kernel
def set_foliage(column: Column, p: Parameters, weather: Weather) -> float:
    """New leaves are dry, and fallen ones take their water down. Returns that water (mm).

    Within each storey, capacity falls with the leaves above (A.27; Hata et al. 2023, equation 19).
    """
    canopy, wetness = column.canopy, column.state.wetness
    before = canopy_water(column, p)
    for number in (OVERSTORY, UNDERSTORY):
        storey, reached = p.storeys[number], 1.0
        gradient = weather.nitrogen_gradient if number == OVERSTORY else storey.nitrogen_gradient
        projection, sky = foliage.extinction(storey.angles, 1.0), foliage.diffuse_extinction(storey.angles)
        for i in range(len(canopy.area) - 1, -1, -1):
            if canopy.storey[i] != number:
                continue
            area = weather.lai * canopy.share[i]
            old_share = min(canopy.area[i] / area, 1.0) if area > 0 else 0.0
            wetness[i, UPPER] *= old_share
            wetness[i, LOWER] *= old_share
            canopy.area[i] = area
            canopy.gaps.diffuse[i] = np.exp(-sky * area)
            canopy.exposure[i] = rain_exposure(p.wetting, projection, area)
            depth = p.vcmax_extinction * canopy.share[i] + gradient * area
            canopy.capacity[i] = reached * (-np.expm1(-depth) / depth if depth > 0 else 1.0)
            reached *= np.exp(-depth)
    return max(before - canopy_water(column, p), 0.0)


@kernel
def _intercept(
    canopy: Canopy, p: Parameters, band: Band, direct: float, diffuse: float, work: Floats, caught: Floats
) -> tuple[float, float]:
    if p.radiation_scheme == GOUDRIAAN:
        return goudriaan.intercept(band, canopy.gaps, canopy.sunlit, direct, diffuse, work, caught)
    return radiation.intercept(band, canopy.gaps, canopy.sunlit, direct, diffuse, work, caught)


@kernel
def illuminate(column: Column, p: Parameters, weather: Weather) -> tuple[float, float]:
    """Share out the sunlight. Returns what the floor absorbs and what the canopy reflects (W m-2)."""
    canopy, work = column.canopy, column.scratch.sweep
    direct = 1 - weather.diffuse_fraction if weather.sine > _GRAZING_SINE else 0.0
    if direct > 0:
        above = foliage.extinction(p.storeys[OVERSTORY].angles, weather.sine)
        below = foliage.extinction(p.storeys[UNDERSTORY].angles, weather.sine)
        for i in range(len(canopy.area)):
            canopy.extinction[i] = above if canopy.storey[i] == OVERSTORY else below
        radiation.sunlit_fractions(canopy.area, canopy.extinction, canopy.gaps.beam, canopy.sunlit)
    else:
        canopy.sunlit[:] = 0
    sun, par = weather.shortwave, weather.par
    on_floor, reflected = _intercept(canopy, p, p.solar, direct * sun, (1 - direct) * sun, work, canopy.absorbed)
    _intercept(canopy, p, p.par, direct * par, (1 - direct) * par, work, canopy.light)
    for i in range(len(canopy.area)):
        for kind in (SUNLIT, SHADED):
            area = canopy.area[i] * (canopy.sunlit[i] if kind == SUNLIT else 1 - canopy.sunlit[i])
            canopy.absorbed[i, kind] *= 1 - p.solar.leaf_reflectance - p.solar.leaf_transmittance
            canopy.light[i, kind] = canopy.light[i, kind] / area if area > 0 else 0.0
            canopy.light_respiration[i, kind] = respiration_in_light(p, canopy.light[i, kind])
    return (1 - p.solar.floor_albedo) * on_floor, reflected
