"""The interception model of Rutter et al. (1971), as van Dijk et al. (2015, appendix C) simplify it."""

import numpy as np
import pandas as pd

from fluxpipe.compiled import cached_kernel, quick_to_load
from fluxpipe.timegrid import Floats

USUAL_CAPACITY = 1.0  # mm (van Dijk et al. 2015)


def rutter(rain: pd.Series, potential_evaporation: pd.Series, capacity: pd.Series | float) -> pd.DataFrame:
    """Run the simplified Rutter model through a record, starting from a dry canopy.

    The canopy covers the ground, and evaporates at the full potential rate Ep until it is dry::

        E(t) = min(Ep(t), C(t-1) + P(t))
        C(t) = min(C(t-1) + P(t) - E(t), S)

    All water above the capacity S drips off within the time step. There is no dew. Van Dijk et al. (2015) fill
    missing values of Ep with its mean. Here a time step with a missing input has no result, and the canopy is dry
    after it.

    Parameters
    ----------
    rain : pandas.Series
        Rain P (mm in each time step).
    potential_evaporation : pandas.Series
        The evaporation Ep of a wet canopy (mm in each time step).
    capacity : pandas.Series or float
        The storage capacity S (mm).

    Returns
    -------
    pandas.DataFrame
        The columns are:

        - `store`: the water C on the canopy at the end of the time step (mm).
        - `evaporation`: E (mm in each time step).
        - `drip`: the water that reaches the ground (mm in each time step).
        - `wet`: the share of the time step in which the canopy holds water (0 to 1).

    References
    ----------
    Rutter, A., Kershaw, K., Robins, P. and Morton, A. (1971). A predictive model of rainfall interception in
    forests, 1. Derivation of the model from observations in a plantation of Corsican pine. Agricultural Meteorology
    9, 367-384.

    van Dijk, A. I. J. M. et al. (2015). Rainfall interception and the coupled surface water and energy balance.
    Agricultural and Forest Meteorology 214-215, 402-415.
    """
    rain_values, potential_values, capacity_values = np.array(
        [rain.to_numpy(), np.maximum(potential_evaporation.to_numpy(), 0), np.broadcast_to(capacity, len(rain))], float
    )
    results = np.full((len(rain), 4), np.nan)
    _integrate(rain_values, potential_values, capacity_values, results)
    return pd.DataFrame(results, rain.index, ["store", "evaporation", "drip", "wet"], copy=False)


@quick_to_load
@cached_kernel
def _integrate(rain: Floats, potential: Floats, capacity: Floats, results: Floats) -> None:
    """Write the four columns of `rutter`."""
    store = 0.0
    for i in range(len(rain)):
        if np.isnan(rain[i] + potential[i] + capacity[i]):
            store = 0.0
            continue
        water = store + rain[i] if capacity[i] > 0 else 0.0
        evaporation = min(potential[i], water)
        remaining = min(water - evaporation, capacity[i])
        if water == 0:
            wet_share = 0.0
        elif remaining > 0:
            wet_share = 1.0
        else:
            wet_share = evaporation / potential[i]
        results[i, 0] = remaining
        results[i, 1] = evaporation
        results[i, 2] = max(store + rain[i] - evaporation - remaining, 0.0)
        results[i, 3] = wet_share
        store = remaining
