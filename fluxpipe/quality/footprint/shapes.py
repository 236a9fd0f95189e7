"""The form that both footprint models share, and the distances that follow from it.

In both, the crosswind-integrated footprint at the upwind distance x is an inverse gamma distribution:

    f(x) = total · ξ^μ / Γ(μ) · (x - x0)^-(1 + μ) · exp(-ξ/(x - x0))

Across the wind it is spread as a Gaussian with the standard deviation

    σy(x) = spread · (x/ξ)^p / √(1 + q·x/ξ)

So a model only has to give these seven parameters for each record.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.timegrid import Floats, Mask
from fluxpipe.variables.footprint import FETCH_PERCENTS

# μ, ξ (m), x0 (m), the integral, spread (m), p and q, in the order in which the models give them.
PARAMETERS = ("shape", "length", "offset", "total", "spread", "spread_power", "spread_damping")


class Problem(IntEnum):
    """Why a record has no footprint."""

    NONE = 0
    MISSING_INPUT = 1
    LOW_USTAR = 2
    LOW_WIND = 3
    STABILITY = 4
    SHALLOW_BOUNDARY_LAYER = 5
    ROUGHNESS_SUBLAYER = 6


class Conditions(NamedTuple):
    """What the models need, as series on one index.

    Attributes
    ----------
    height
        The height zm of the instruments above the displacement height (m).
    ustar
        Friction velocity u* (m s-1).
    stability
        ζ = zm/L, where L is the Obukhov length.
    wind_speed
        Wind speed U at the instruments (m s-1). Where it is NaN, the roughness length takes its place.
    roughness_length
        z0 (m).
    boundary_layer_height
        h (m). Only the model of Kljun et al. uses it.
    sigma_v
        The standard deviation σv of the crosswind speed (m s-1). The distances do not depend on it.
    """

    height: pd.Series
    ustar: pd.Series
    stability: pd.Series
    wind_speed: pd.Series
    roughness_length: pd.Series
    boundary_layer_height: pd.Series
    sigma_v: pd.Series


# A model gives the `PARAMETERS`, and where each problem occurs. Of several problems, the first one is named.
ModelResult = tuple[tuple[Floats | float, ...], dict[Problem, Mask]]


def run_model(model: Callable[..., ModelResult], conditions: Conditions) -> pd.DataFrame:
    """Call a model, and keep its parameters for the records without a problem.

    Parameters
    ----------
    model : callable
        It takes the fields of `conditions` as arrays.
    conditions : Conditions
        The inputs of each record.

    Returns
    -------
    pandas.DataFrame
        The `PARAMETERS`, which are NaN where there is no footprint, and the `problem`.
    """
    with np.errstate(all="ignore"):  # The equations are also applied to the records for which they do not hold.
        parameters, problems = model(*(np.array(series, float) for series in conditions))
    problem = np.select(list(problems.values()), [kind.value for kind in problems], Problem.NONE.value)
    kept = [np.where(problem == Problem.NONE, values, np.nan) for values in parameters]
    return pd.DataFrame(dict(zip(PARAMETERS, kept, strict=True)) | {"problem": problem}, conditions.ustar.index)


def lacks_input(finite: Floats, stability: Floats, wind: Floats, roughness: Floats) -> Mask:
    """Find the records for which a model lacks an input.

    Parameters
    ----------
    finite : numpy.ndarray
        The sum of the inputs that must be finite.
    stability, wind, roughness : numpy.ndarray
        zm/L, the wind speed (m s-1) and the roughness length (m). One of the last two is enough.

    Returns
    -------
    numpy.ndarray of bool
        True where an input is missing.
    """
    return ~np.isfinite(finite) | np.isnan(stability) | ~((wind >= 0) | (roughness > 0))


def peak_distance(footprints: pd.DataFrame) -> pd.Series:
    """Compute the upwind distance at which the crosswind-integrated footprint is largest: x0 + ξ/(1 + μ).

    Parameters
    ----------
    footprints : pandas.DataFrame
        The `PARAMETERS` of each record.

    Returns
    -------
    pandas.Series
        The distance (m).
    """
    return footprints["offset"] + footprints["length"] / (1 + footprints["shape"])


def fetch(footprints: pd.DataFrame, share: float) -> pd.Series:
    """Compute the upwind distance within which a share of the flux arises.

    It solves total · Q(μ, ξ/(x - x0)) = share, where Q is the regularised upper incomplete gamma function.

    Parameters
    ----------
    footprints : pandas.DataFrame
        The `PARAMETERS` of each record.
    share : float
        The share, between 0 and 1.

    Returns
    -------
    pandas.Series
        The distance (m).
    """
    from scipy.special import gammainccinv  # It is slow to import.

    shape, total = footprints["shape"], footprints["total"]
    if shape.min() == shape.max() and total.min() == total.max():  # This is so in FFP, and the function is slow.
        scaled_nearness = np.where(
            shape.notna() & total.notna(), gammainccinv(shape.min(), share / total.min()), np.nan
        )
    else:
        scaled_nearness = gammainccinv(shape, share / total)
    return footprints["offset"] + footprints["length"] / scaled_nearness


def distances(footprints: pd.DataFrame) -> pd.DataFrame:
    """Compute the distances that AmeriFlux asks for, and that of half the flux.

    Parameters
    ----------
    footprints : pandas.DataFrame
        The `PARAMETERS` of each record.

    Returns
    -------
    pandas.DataFrame
        FETCH_MAX, FETCH_50, FETCH_70, FETCH_80 and FETCH_90 (m).
    """
    fetches = {f"FETCH_{percent}": fetch(footprints, percent / 100) for percent in FETCH_PERCENTS}
    return pd.DataFrame({"FETCH_MAX": peak_distance(footprints), **fetches})
