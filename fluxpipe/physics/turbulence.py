"""Wind, friction velocity and aerodynamic resistance above a canopy, in neutral air."""

import math

import pandas as pd

from fluxpipe.physics.air import Values
from fluxpipe.physics.constants import VON_KARMAN

EXCESS_RESISTANCE = 4.63  # times 1/u*, in s m-1 (Kang et al. 2018)
_DISPLACEMENT, _ROUGHNESS = 0.75, 0.1  # shares of the canopy height (van Dijk et al. 2015)
_USUAL_RELATIVE_HEIGHT = 2.0  # of the instruments over the canopy, where a site does not give both
_MIXED_USTAR = 0.2  # m s-1; above it the air is near neutral
_LEAST_PAIRS = 100


def aerodynamic_resistance(wind: Values, ustar: Values) -> Values:
    """Resistance to heat and vapour (s m-1): U/u*² + 4.63/u*, both speeds in m s-1 (Kang et al. 2018)."""
    return wind / ustar**2 + EXCESS_RESISTANCE / ustar


def profile_ratio(measurement_height: float | None, canopy_height: float | None) -> float:
    """U/u* of the logarithmic wind profile."""
    relative = _USUAL_RELATIVE_HEIGHT
    if measurement_height and canopy_height and measurement_height > canopy_height:
        relative = measurement_height / canopy_height
    return math.log((relative - _DISPLACEMENT) / _ROUGHNESS) / VON_KARMAN


def wind_ratio(
    wind: pd.Series, ustar: pd.Series, measurement_height: float | None, canopy_height: float | None
) -> float:
    """U/u* of a site: the median of its well-mixed records, or else that of the logarithmic profile."""
    measured = (wind / ustar.where(ustar > _MIXED_USTAR)).dropna()
    if len(measured) >= _LEAST_PAIRS and measured.median() > 0:
        return float(measured.median())
    return profile_ratio(measurement_height, canopy_height)
