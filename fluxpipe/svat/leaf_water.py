"""Water on the upper and the lower side of a leaf, after Jiao et al. (2024).

The wetness of a side is its water over its capacity, W/Wmax. It obeys a linear equation, which is solved exactly over a
sub-step. The equations of the lower side are read as applying to its wettable part. The rain that this part catches is
taken out of the throughfall, which A.67 leaves out. Water is then conserved.

Numbers that start with A are those of the equations in appendix A of Jiao et al. (2024).

References
----------
Hata, Y., Kumagai, T., Shimizu, T. and Miyazawa, Y. (2023). Implications of seasonal changes in photosynthetic traits
and leaf area index for canopy CO2 and H2O fluxes in a Japanese cedar (Cryptomeria japonica D. Don) plantation.
Ecological Modelling, 110271.

Jiao, L., Kosugi, Y., Sakabe, A., Sempuku, Y., Chang, T.-W. and Chen, S. (2024). Wet canopy photosynthesis in a
temperate Japanese cypress forest. Tree Physiology.

Pedruzo-Bagazgoitia, X. et al. (2023). Investigating the diurnal radiative, turbulent, and biophysical processes in the
Amazonian canopy-atmosphere interface by combining LES simulations and observations. Journal of Advances in Modeling
Earth Systems 15, e2022MS003210.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import kernel

_LEAST_WETNESS = 1e-4  # Evaporation alone would never quite dry a leaf, so the rest drips off below this wetness.
_SERIES_BELOW = 1e-3  # At a smaller rate, the exact solution would lose its digits, so its Taylor series is used.


class Wetting(NamedTuple):
    """How the leaves catch and hold water.

    Attributes
    ----------
    upper_capacity, lower_capacity : float
        W_Umax and W_Lmax, the most water on each side (mm per unit of leaf area).
    lower_interception : float
        P_L, which is 1 if rain wets the lower side and 0 if only dew does.
    lower_wettable : float
        r_wetL, the share of the lower side that can get wet (0 to 1).
    """

    upper_capacity: float
    lower_capacity: float
    lower_interception: float
    lower_wettable: float


class SideWetness(NamedTuple):
    """The wetness (0 to 1) of one side of a leaf during a sub-step.

    Attributes
    ----------
    mean : float
        The mean over the sub-step.
    mean_slope : float
        The derivative of that mean with respect to the potential evaporation (per capacity).
    end : float
        The wetness at the end.
    """

    mean: float
    mean_slope: float
    end: float


class LeafWater(NamedTuple):
    """The water budget of a leaf during a sub-step.

    Attributes
    ----------
    transpiration, evaporation : float
        Through the stomata, and from wet surfaces (mm per unit of leaf area). Dew is negative evaporation.
    slope : float
        The derivative of their sum with respect to the potential evaporation (dimensionless).
    open_share : float
        The share of the stomata that are not under water (0 to 1).
    upper_wetness, lower_wetness : float
        The wetness of each side at the end (0 to 1).
    """

    transpiration: float
    evaporation: float
    slope: float
    open_share: float
    upper_wetness: float
    lower_wetness: float


def jiao_model(number: int, capacity: float) -> Wetting:
    """Return one of Jiao's four models of how the lower side of a leaf gets wet.

    Parameters
    ----------
    number : int
        In Model 1 only dew wets the lower side. In Model 2 rain wets half of it. In Model 3 rain wets all of it, but it
        holds half as much as the upper side. In Model 4 it is like the upper side.
    capacity : float
        The capacity of the upper side (mm per unit of leaf area).

    Returns
    -------
    Wetting
        The model's parameters.

    References
    ----------
    Jiao et al. (2024), table 1.
    """
    models = {
        1: Wetting(capacity, lower_capacity=capacity, lower_interception=0.0, lower_wettable=1.0),
        2: Wetting(capacity, lower_capacity=capacity, lower_interception=1.0, lower_wettable=0.5),
        3: Wetting(capacity, lower_capacity=0.5 * capacity, lower_interception=1.0, lower_wettable=1.0),
        4: Wetting(capacity, lower_capacity=capacity, lower_interception=1.0, lower_wettable=1.0),
    }
    return models[number]


@kernel
def _relaxation(rate: float) -> tuple[float, float, float, float]:
    """Return exp(-k), its mean φ over unit time, ψ = (1 - φ)/k and dψ/dk, for the rate k."""
    if rate < _SERIES_BELOW:
        mean_filling = 1 / 2 - rate / 6 + rate**2 / 24 - rate**3 / 120
        mean_decay = 1 - rate * mean_filling
        return 1 - rate * mean_decay, mean_decay, mean_filling, -1 / 6 + rate / 12
    decay = np.exp(-rate)
    time_constant = 1 / rate
    mean_decay = (1 - decay) * time_constant
    mean_filling = (1 - mean_decay) * time_constant
    filling_slope = ((mean_decay - decay) * time_constant - mean_filling) * time_constant
    return decay, mean_decay, mean_filling, filling_slope


@kernel
def wet_side(start: float, rain: float, potential_evaporation: float) -> SideWetness:
    """Follow the wetness x of one side of a leaf through a sub-step.

    dx/dt = P·(1 - x) - Ep·x. Under dew, when Ep is negative, dx/dt = (P - Ep)·(1 - x).

    Parameters
    ----------
    start : float
        x at the start (0 to 1).
    rain, potential_evaporation : float
        P, the rain on the side, and Ep, what it would evaporate if it were all wet (capacities per sub-step).

    Returns
    -------
    SideWetness
        The mean and the last value of x.

    References
    ----------
    Jiao et al. (2024), equations A.68, A.69, A.71 and A.72.
    """
    if potential_evaporation < 0:
        decay, mean_decay, _, _ = _relaxation(rain - potential_evaporation)
        return SideWetness(mean=1 - (1 - start) * mean_decay, mean_slope=0.0, end=1 - (1 - start) * decay)
    if start == 0 and rain == 0:
        return SideWetness(mean=0.0, mean_slope=0.0, end=0.0)
    rate = rain + potential_evaporation
    decay, mean_decay, mean_filling, filling_slope = _relaxation(rate)
    end = start * decay + rain * mean_decay
    stays_wet = end > _LEAST_WETNESS or rain > 0
    return SideWetness(
        mean=start * mean_decay + rain * mean_filling,
        mean_slope=rain * filling_slope - start * (mean_filling + rate * filling_slope),
        end=end if stays_wet else 0.0,
    )


@kernel
def wet_leaf(
    wetting: Wetting,
    upper_wetness: float,
    lower_wetness: float,
    rain: float,
    potential_evaporation: float,
    transpiration_ratio: float,
) -> LeafWater:
    """Compute the water budget of a leaf that can hold water, over one sub-step.

    The wet parts of both sides evaporate at the potential rate Ep, and the dry part of the lower side transpires
    Ep·gs/(gs + gb). Dew forms on all of both sides. A.3 is read with q_sat(Tc) - q as its driving term, and with the
    leaf area only once.

    Parameters
    ----------
    wetting : Wetting
        How the leaf catches and holds water.
    upper_wetness, lower_wetness : float
        The wetness of each side at the start (0 to 1).
    rain : float
        The rain on the leaf (mm per unit of leaf area).
    potential_evaporation : float
        Ep, what one wet side would evaporate (mm per unit of leaf area). It is negative under dew.
    transpiration_ratio : float
        gs/(gs + gb), for the conductances of the stomata and of the boundary layer.

    Returns
    -------
    LeafWater
        The budget, in mm per unit of leaf area.

    References
    ----------
    Jiao et al. (2024), equations A.3, A.10, A.11 and A.63 to A.72.
    """
    upper = wet_side(upper_wetness, rain / wetting.upper_capacity, potential_evaporation / wetting.upper_capacity)
    lower_rain = wetting.lower_interception * rain
    lower = wet_side(lower_wetness, lower_rain / wetting.lower_capacity, potential_evaporation / wetting.lower_capacity)
    open_share = 1 - wetting.lower_wettable * lower.mean
    if potential_evaporation < 0:
        return _under_dew(potential_evaporation, open_share, upper.end, lower.end)

    wet_sides = upper.mean + 1 - open_share
    # A higher Ep dries the leaf sooner. That ends its evaporation, but uncovers its stomata.
    covered_slope = wetting.lower_wettable * lower.mean_slope / wetting.lower_capacity
    drying_slope = upper.mean_slope / wetting.upper_capacity + (1 - transpiration_ratio) * covered_slope
    return LeafWater(
        transpiration=open_share * transpiration_ratio * potential_evaporation,
        evaporation=wet_sides * potential_evaporation,
        slope=wet_sides + open_share * transpiration_ratio + potential_evaporation * drying_slope,
        open_share=open_share,
        upper_wetness=upper.end,
        lower_wetness=lower.end,
    )


@kernel
def dry_leaf(potential_evaporation: float, transpiration_ratio: float) -> LeafWater:
    """Compute the water budget of a leaf that holds no water. Rain passes it, and dew drips off at once.

    Parameters
    ----------
    potential_evaporation : float
        Ep, what one wet side would evaporate in the sub-step (mm per unit of leaf area). It is negative under dew.
    transpiration_ratio : float
        gs/(gs + gb). The leaf transpires this share of Ep.

    Returns
    -------
    LeafWater
        The budget, in mm per unit of leaf area.

    References
    ----------
    Hata et al. (2023), equation 8; Pedruzo-Bagazgoitia et al. (2023), equation B2.
    """
    if potential_evaporation < 0:
        return _under_dew(potential_evaporation, 1.0, 0.0, 0.0)
    return LeafWater(
        transpiration=transpiration_ratio * potential_evaporation,
        evaporation=0.0,
        slope=transpiration_ratio,
        open_share=1.0,
        upper_wetness=0.0,
        lower_wetness=0.0,
    )


@kernel
def _under_dew(
    potential_evaporation: float, open_share: float, upper_wetness: float, lower_wetness: float
) -> LeafWater:
    """Return the budget of a leaf on whose two sides dew forms (A.11)."""
    return LeafWater(
        transpiration=0.0,
        evaporation=2 * potential_evaporation,
        slope=2.0,
        open_share=open_share,
        upper_wetness=upper_wetness,
        lower_wetness=lower_wetness,
    )


@kernel
def stored_water(wetting: Wetting, upper_wetness: float, lower_wetness: float) -> float:
    """Compute the water on a leaf: W = x_U·W_Umax + r_wetL·x_L·W_Lmax.

    Parameters
    ----------
    wetting : Wetting
        The capacities, and r_wetL.
    upper_wetness, lower_wetness : float
        x_U and x_L (0 to 1).

    Returns
    -------
    float
        W (mm per unit of leaf area).

    References
    ----------
    Jiao et al. (2024), equation A.63.
    """
    return upper_wetness * wetting.upper_capacity + wetting.lower_wettable * lower_wetness * wetting.lower_capacity


@kernel
def rain_exposure(wetting: Wetting, projection: float, leaf_area: float) -> float:
    """Compute the rain on a unit of leaf area, per unit of rain that falls on its layer.

    The paper has the projection G alone. Here it is G·(1 - exp(-d))/d, with d = G·df·(1 + P_L·r_wetL), because the
    leaves of a layer shelter each other. A thick layer then cannot catch more rain than falls.

    Parameters
    ----------
    wetting : Wetting
        P_L and r_wetL.
    projection : float
        G, the shadow of a unit of leaf area under vertical rain.
    leaf_area : float
        df, the layer's leaf area index (m2 m-2).

    Returns
    -------
    float
        The ratio (m2 of ground per m2 of leaf).

    References
    ----------
    Jiao et al. (2024), equations A.67 to A.69.
    """
    depth = projection * leaf_area * (1 + wetting.lower_interception * wetting.lower_wettable)
    return projection * -np.expm1(-depth) / depth if depth > 0 else projection


@kernel
def sheltered_exposure(
    wetting: Wetting, exposure: float, leaf_area: float, parts: int, upper_wetness: float, lower_wetness: float
) -> float:
    """Compute the mean `rain_exposure` of a layer that consists of several equal sublayers.

    Each sublayer catches the share c of the rain on it, in proportion to the dry part of its leaves. The rain on the
    sublayers thus falls off as (1 - c)^k. The result is limited so that the layer cannot catch more rain than falls,
    even if it dries during the sub-step.

    Parameters
    ----------
    wetting : Wetting
        P_L and r_wetL.
    exposure : float
        The `rain_exposure` of one sublayer.
    leaf_area : float
        The leaf area index of the whole layer (m2 m-2), above zero.
    parts : int
        The number of sublayers.
    upper_wetness, lower_wetness : float
        The wetness of each side of the leaves (0 to 1).

    Returns
    -------
    float
        The rain on a unit of leaf area, per unit of rain that falls on the layer (m2 of ground per m2 of leaf).
    """
    lower_side = wetting.lower_interception * wetting.lower_wettable
    caught = exposure * leaf_area / parts * (1 - upper_wetness + lower_side * (1 - lower_wetness))
    arriving = 1.0
    total = 0.0
    for _ in range(parts):
        total += arriving
        arriving *= 1 - caught
    return min(exposure * total / parts, 1 / (leaf_area * (1 + lower_side)))
