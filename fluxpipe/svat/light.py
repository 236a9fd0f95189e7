"""What follows the leaf area and the sun: each layer's foliage, capacity for photosynthesis, and light.

References
----------
Hata, Y., Kumagai, T., Shimizu, T. and Miyazawa, Y. (2023). Implications of seasonal changes in photosynthetic traits
and leaf area index for canopy CO2 and H2O fluxes in a Japanese cedar (Cryptomeria japonica D. Don) plantation.
Ecological Modelling, 110271.

Jiao, L., Kosugi, Y., Sakabe, A., Sempuku, Y., Chang, T.-W. and Chen, S. (2024). Wet canopy photosynthesis in a
temperate Japanese cypress forest. Tree Physiology.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.svat import foliage, goudriaan1994, norman1979, radiation
from fluxpipe.svat.column import GOUDRIAAN, LOWER, OVERSTORY, UNDERSTORY, UPPER, Canopy, Parameters, Sublayers, Weather
from fluxpipe.svat.leaf_models import respiration_in_light
from fluxpipe.svat.leaf_water import Wetting, rain_exposure, stored_water
from fluxpipe.svat.leaves import class_share
from fluxpipe.svat.radiation import SHADED, SUNLIT, Band
from fluxpipe.timegrid import Floats

_GRAZING_SINE = 0.01  # A lower sun gives only diffuse light.


class Sunlight(NamedTuple):
    """The short-wave radiation that the leaves do not absorb.

    Attributes
    ----------
    absorbed_by_floor, reflected : float
        What the floor absorbs, and what leaves the canopy upwards (W m-2).
    """

    absorbed_by_floor: float
    reflected: float


@kernel
def canopy_water(leaf_area: Floats, wetness: Floats, wetting: Wetting) -> float:
    """Add up the water on the leaves of all layers.

    Parameters
    ----------
    leaf_area : numpy.ndarray
        Each layer's leaf area index (m2 m-2).
    wetness : numpy.ndarray
        That of `column.State` (0 to 1).
    wetting : Wetting
        The capacities of the leaves.

    Returns
    -------
    float
        The water (mm).
    """
    water = 0.0
    for i in range(len(leaf_area)):
        water += leaf_area[i] * stored_water(wetting, wetness[i, UPPER], wetness[i, LOWER])
    return water


@kernel
def set_foliage(
    canopy: Canopy, wetness: Floats, parameters: Parameters, weather: Weather, sublayers: Sublayers
) -> float:
    """Give each layer its leaf area, and all that follows from it. New leaves are dry.

    Within each storey, the capacity for photosynthesis falls as exp(-k_Vc·ξ/LAI - k_n·ξ), where ξ is the storey's leaf
    area above. A layer gets the mean over its depth. Jiao et al. print exp(-k_Vc·ξ), which would leave only 3% of the
    capacity at the base of their canopy.

    Parameters
    ----------
    canopy : Canopy
        Its leaf area, capacity, long-wave gaps and exposure to rain are changed.
    wetness : numpy.ndarray
        That of `column.State` (0 to 1). It is changed too.
    parameters : Parameters
        The parts and parameters.
    weather : Weather
        The leaf area index LAI (m2 m-2), and the overstory's k_n.
    sublayers : Sublayers
        Their leaf area and diffuse gaps are changed.

    Returns
    -------
    float
        The water (mm) that fallen leaves take down to the floor.

    References
    ----------
    Jiao et al. (2024), equation A.27; Hata et al. (2023), equations 19 and 20.
    """
    parts = canopy.parts
    water_before = canopy_water(canopy.leaf_area, wetness, parameters.wetting)
    for storey in (OVERSTORY, UNDERSTORY):
        if storey == OVERSTORY:
            angles = parameters.overstory.angles
            nitrogen_gradient = weather.nitrogen_gradient
        else:
            angles = parameters.understory.angles
            nitrogen_gradient = parameters.understory.nitrogen_gradient
        vertical_projection = foliage.extinction(angles, 1.0)
        diffuse_extinction = foliage.diffuse_extinction(angles)
        capacity_at_top = 1.0
        for i in range(len(canopy.leaf_area) - 1, -1, -1):
            if canopy.storey[i] != storey:
                continue
            leaf_area = weather.lai * canopy.leaf_share[i]
            old_leaf_share = min(canopy.leaf_area[i] / leaf_area, 1.0) if leaf_area > 0 else 0.0
            wetness[i, UPPER] *= old_leaf_share
            wetness[i, LOWER] *= old_leaf_share
            canopy.leaf_area[i] = leaf_area
            canopy.longwave_gap[i] = np.exp(-diffuse_extinction * leaf_area)
            sublayer_gap = np.exp(-diffuse_extinction * leaf_area / parts)
            for k in range(i * parts, (i + 1) * parts):
                sublayers.leaf_area[k] = leaf_area / parts
                sublayers.gaps.diffuse[k] = sublayer_gap
            canopy.rain_exposure[i] = rain_exposure(parameters.wetting, vertical_projection, leaf_area / parts)
            decline = parameters.vcmax_extinction * canopy.leaf_share[i] + nitrogen_gradient * leaf_area
            mean_over_top = -np.expm1(-decline) / decline if decline > 0 else 1.0
            canopy.capacity[i] = capacity_at_top * mean_over_top
            capacity_at_top *= np.exp(-decline)
    return max(water_before - canopy_water(canopy.leaf_area, wetness, parameters.wetting), 0.0)


@kernel
def illuminate(canopy: Canopy, parameters: Parameters, weather: Weather, sublayers: Sublayers) -> Sunlight:
    """Share out the sunlight and the PAR among the sunlit and the shaded leaves of each layer.

    The equations are in `radiation`, and in `norman1979` or `goudriaan1994`. In Norman's scheme, light that a leaf
    scatters always leaves its layer, so thick layers reflect too much. The light is therefore followed through thin
    sublayers, which costs far less than solving the leaves in each of them.

    Parameters
    ----------
    canopy : Canopy
        Its sunlit shares, absorbed sunlight, incident PAR and shares of respiration are changed.
    parameters : Parameters
        The radiation scheme and the optical properties.
    weather : Weather
        The sun's elevation, and the radiation above the canopy.
    sublayers : Sublayers
        The foliage that `set_foliage` gave them. Their other arrays are changed.

    Returns
    -------
    Sunlight
        What the floor absorbs and what the canopy reflects (W m-2).
    """
    layers = len(canopy.leaf_area)
    parts = canopy.parts
    direct_share = 1 - weather.diffuse_fraction if weather.sine > _GRAZING_SINE else 0.0
    if direct_share > 0:
        in_overstory = foliage.extinction(parameters.overstory.angles, weather.sine)
        in_understory = foliage.extinction(parameters.understory.angles, weather.sine)
        for i in range(layers):
            for k in range(i * parts, (i + 1) * parts):
                sublayers.extinction[k] = in_overstory if canopy.storey[i] == OVERSTORY else in_understory
        radiation.sunlit_fractions(sublayers.leaf_area, sublayers.extinction, sublayers.gaps.beam, sublayers.sunlit)
    else:
        for k in range(len(sublayers.sunlit)):
            sublayers.sunlit[k] = 0.0

    # Both arrays first get what the leaves intercept per ground area. The loop below converts them.
    scheme = parameters.radiation_scheme
    solar = _under_snow(parameters.solar, weather.visible_snow)
    par = _under_snow(parameters.par, weather.visible_snow)
    at_floor, reflected = _intercept(sublayers, scheme, solar, weather.shortwave, direct_share, canopy.absorbed)
    _intercept(sublayers, scheme, par, weather.par, direct_share, canopy.incident_par)
    for i in range(layers):
        sunlit_sum = 0.0
        for k in range(i * parts, (i + 1) * parts):
            sunlit_sum += sublayers.sunlit[k]
        canopy.sunlit[i] = sunlit_sum / parts
        for leaf_class in (SUNLIT, SHADED):
            leaf_area = canopy.leaf_area[i] * class_share(canopy.sunlit[i], leaf_class)
            incident_par = canopy.incident_par[i, leaf_class] / leaf_area if leaf_area > 0 else 0.0
            canopy.absorbed[i, leaf_class] *= radiation.leaf_absorptance(parameters.solar)
            canopy.incident_par[i, leaf_class] = incident_par
            canopy.respiration_share[i, leaf_class] = respiration_in_light(parameters, incident_par)
    return Sunlight(absorbed_by_floor=(1 - solar.floor_albedo) * at_floor, reflected=reflected)


@kernel
def _under_snow(band: Band, visible_snow: float) -> Band:
    """Give the floor the albedo of snow, as far as the snow is seen from above."""
    floor_albedo = band.floor_albedo + visible_snow * (radiation.SNOW_ALBEDO - band.floor_albedo)
    return Band(band.leaf_reflectance, band.leaf_transmittance, floor_albedo)


@kernel
def _intercept(
    sublayers: Sublayers, scheme: int, band: Band, incoming: float, direct_share: float, in_layers: Floats
) -> tuple[float, float]:
    """Call the chosen radiation scheme for one waveband, and add up what the sublayers of each layer intercept."""
    for i in range(len(in_layers)):
        in_layers[i, SUNLIT] = in_layers[i, SHADED] = 0.0
    if incoming == 0:
        return 0.0, 0.0
    _, _, gaps, sunlit, work, intercepted = sublayers
    direct = direct_share * incoming
    diffuse = (1 - direct_share) * incoming
    if scheme == GOUDRIAAN:
        at_floor, reflected = goudriaan1994.intercept(band, gaps, sunlit, direct, diffuse, work, intercepted)
    else:
        at_floor, reflected = norman1979.intercept(band, gaps, sunlit, direct, diffuse, work, intercepted)
    parts = len(sunlit) // len(in_layers)
    for i in range(len(in_layers)):
        for k in range(i * parts, (i + 1) * parts):
            in_layers[i, SUNLIT] += intercepted[k, SUNLIT]
            in_layers[i, SHADED] += intercepted[k, SHADED]
    return at_floor, reflected
