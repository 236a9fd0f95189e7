"""The canopy water store of Kang et al. (2018), which is a simplified Rutter model for a sparse canopy."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.compiled import cached_kernel, kernel, quick_to_load
from fluxpipe.physics import air
from fluxpipe.physics.penman import penman_monteith
from fluxpipe.site.water import HybridSettings
from fluxpipe.timegrid import Floats, step_seconds
from fluxpipe.water.forcing import Air

# The sub-step is the same for any data, so that 15- and 60-minute records of one weather agree.
SUBSTEP_SECONDS = 60.0
# With n = 1 the store would only approach zero. Below this share of its capacity, the rest evaporates at once.
_LAST_DROPS = 1e-4
_NEARLY_LINEAR = 0.999  # An exponent n above this is treated as 1.
_NEGLIGIBLE_DEMAND = 1e-12  # mm in a sub-step
_COLUMNS = pd.Index(["store", "evaporation", "throughfall", "wet_fraction"])


class StoreDrivers(NamedTuple):
    """What drives the canopy store. All series share one regular DatetimeIndex.

    Attributes
    ----------
    rain : pandas.Series
        Rain P (mm in each time step), without snow.
    potential_evaporation : pandas.Series
        Penman's evaporation Ep of a wet surface (mm in each time step). It is negative for dew.
    resistance : pandas.Series
        Aerodynamic resistance ra (s m-1).
    lai : pandas.Series
        Leaf area index (m2 m-2).
    """

    rain: pd.Series
    potential_evaporation: pd.Series
    resistance: pd.Series
    lai: pd.Series


def store_drivers(
    rain: pd.Series, netrad: pd.Series, g: pd.Series, weather: Air, resistance: pd.Series, lai: pd.Series
) -> StoreDrivers:
    """Compute the drivers of the store from the weather.

    The potential evaporation is Penman's, λEp = (Δ·(Rn - G) + ρ·cp·VPD/ra)/(Δ + γ). Δ is the slope of the
    saturation vapour pressure, γ the psychrometric constant, and ρ·cp the heat capacity of the air.

    Parameters
    ----------
    rain : pandas.Series
        Rain (mm in each time step), on a regular DatetimeIndex.
    netrad : pandas.Series
        Net radiation Rn (W m-2).
    g : pandas.Series
        Ground heat flux G (W m-2). A missing value counts as zero.
    weather : Air
        Air temperature (°C), vapour pressure deficit (hPa) and pressure (kPa).
    resistance : pandas.Series
        Aerodynamic resistance ra (s m-1).
    lai : pandas.Series
        Leaf area index (m2 m-2).

    Returns
    -------
    StoreDrivers
        The drivers, with Ep in mm in each time step.

    References
    ----------
    Kang, M., Kim, J., Malla Thakuri, B., Chun, J. and Cho, C. (2018). New gap-filling and partitioning technique
    for H2O eddy fluxes measured over forests. Biogeosciences 15, 631-647.
    """
    available_energy = netrad - g.fillna(0)
    wet_le = penman_monteith(available_energy, weather.temperature, weather.deficit, weather.pressure, resistance)
    potential_evaporation = air.water_depth(wet_le, weather.temperature, step_seconds(rain.index))
    return StoreDrivers(rain, potential_evaporation, resistance, lai)


def storage_capacity(lai: pd.Series, settings: HybridSettings) -> pd.Series:
    """Compute the most water that the canopy can hold: S = K_L·LAI.

    Parameters
    ----------
    lai : pandas.Series
        Leaf area index (m2 m-2).
    settings : HybridSettings
        It gives K_L as `storage_per_lai` (mm).

    Returns
    -------
    pandas.Series
        The capacity S (mm).

    References
    ----------
    Kang, M., Kim, J., Malla Thakuri, B., Chun, J. and Cho, C. (2018). New gap-filling and partitioning technique
    for H2O eddy fluxes measured over forests. Biogeosciences 15, 631-647.
    """
    return settings.storage_per_lai * lai


def canopy_water(drivers: StoreDrivers, settings: HybridSettings) -> pd.DataFrame:
    """Run the canopy store through a record, starting from a dry canopy.

    With the water W on the canopy, equations 1 and 2 of Kang et al. (2018) are::

        E = σ·Ep·(W/S)^n·ra/(ra + r0)
        dW/dt = σ·P - D - E

    The canopy cover is σ = 1 - exp(-k·LAI), the capacity is S = K_L·LAI, and the drip D is all water above S.

    The integration is fluxpipe's own. It takes sub-steps of a minute and solves the drying in each exactly, so
    that water is conserved and the store reaches zero. Dew condenses only on the wet fraction, so it never wets a
    dry canopy.

    Parameters
    ----------
    drivers : StoreDrivers
        P and Ep (mm in each time step), ra (s m-1) and LAI (m2 m-2).
    settings : HybridSettings
        It gives k as `extinction`, K_L as `storage_per_lai` (mm), n as `exponent`, and r0 as
        `architectural_resistance` (s m-1).

    Returns
    -------
    pandas.DataFrame
        A time step with a missing driver has no result, and the canopy is dry after it. The columns are:

        - `store`: W at the end of the time step (mm).
        - `evaporation`: E (mm in each time step).
        - `throughfall`: the rain that misses the canopy, and the drip (mm in each time step).
        - `wet_fraction`: the mean of (W/S)^n over the time step (0 to 1).

    References
    ----------
    Kang, M., Kim, J., Malla Thakuri, B., Chun, J. and Cho, C. (2018). New gap-filling and partitioning technique
    for H2O eddy fluxes measured over forests. Biogeosciences 15, 631-647.
    """
    rain, potential_evaporation, resistance, lai = (np.array(series, float) for series in drivers)
    cover = 1 - np.exp(-settings.extinction * lai)
    with np.errstate(invalid="ignore"):
        demand = cover * potential_evaporation * resistance / (resistance + settings.architectural_resistance)
    index = drivers.rain.index
    substeps = max(round(step_seconds(index) / SUBSTEP_SECONDS), 1)
    results = np.full((len(_COLUMNS), len(index)), np.nan)
    _integrate(rain, cover, settings.storage_per_lai * lai, demand, float(settings.exponent), substeps, results)
    return pd.DataFrame(results.T, index, _COLUMNS.copy(), copy=False)


@kernel
def _fullness_after_drying(fullness: float, relative_demand: float, exponent: float) -> float:
    """Solve dx/dt = -relative_demand·x^n exactly over unit time, where x = W/S starts at `fullness`."""
    if exponent > _NEARLY_LINEAR:
        return fullness * math.exp(-relative_demand)
    return max(fullness ** (1 - exponent) - (1 - exponent) * relative_demand, 0.0) ** (1 / (1 - exponent))


@kernel
def _evaporate(store: float, capacity: float, demand: float, exponent: float, raining: bool) -> tuple[float, float]:
    """Return the evaporation (mm) and the mean wet fraction of a sub-step in which a wet canopy would lose `demand`."""
    fullness = min(store / capacity, 1.0)
    if store - demand >= capacity and fullness == 1:
        return demand, 1.0

    remaining = _fullness_after_drying(fullness, demand / capacity, exponent)
    if remaining < _LAST_DROPS and not raining and demand > 0:
        remaining = 0.0
    # Taking the store itself, and not a product that is rounded, leaves exactly zero.
    evaporation = store if remaining == 0 and fullness < 1 else (fullness - remaining) * capacity
    if abs(demand) > _NEGLIGIBLE_DEMAND:
        return evaporation, min(evaporation / demand, 1.0)
    return evaporation, fullness**exponent


@kernel
def _run_substeps(
    store: float, capacity: float, caught: float, demand: float, exponent: float, substeps: int
) -> tuple[float, float, float, float]:
    """Return the store, the evaporation, the drip (mm) and the mean wet fraction. The inputs are of one sub-step."""
    if caught == 0 and abs(demand) > _NEGLIGIBLE_DEMAND:
        # The solution is exact for any time, so a store that neither empties nor overflows needs no sub-steps.
        remaining = _fullness_after_drying(store / capacity, substeps * demand / capacity, exponent)
        if _LAST_DROPS <= remaining < 1:
            evaporation = store - remaining * capacity
            return store - evaporation, evaporation, 0.0, min(evaporation / (substeps * demand), 1.0)

    evaporation = drip = wet_fraction_sum = 0.0
    for done in range(substeps):
        if store == capacity and caught >= max(demand, 0.0):  # It stays full for the rest of the time step.
            evaporation += (substeps - done) * demand
            drip += (substeps - done) * (caught - demand)
            wet_fraction_sum += substeps - done
            break
        store += caught
        lost, wet_fraction = _evaporate(store, capacity, demand, exponent, caught != 0)
        store -= lost
        drip += max(store - capacity, 0.0)
        store = min(store, capacity)
        evaporation += lost
        wet_fraction_sum += wet_fraction
    return store, evaporation, drip, wet_fraction_sum / substeps


@quick_to_load
@cached_kernel
def _integrate(
    rain: Floats, cover: Floats, capacity: Floats, demand: Floats, exponent: float, substeps: int, results: Floats
) -> None:
    """Write a row for each column of `canopy_water`, where `demand` is the evaporation (mm) of a wholly wet canopy."""
    store = 0.0
    for i in range(len(rain)):
        if math.isnan(rain[i] + demand[i]):
            store = 0.0
            continue
        shed = max(store - capacity[i], 0.0)  # The capacity shrinks when leaves fall.
        store -= shed
        caught = cover[i] * rain[i] / substeps
        evaporation = drip = wet_fraction = 0.0
        if capacity[i] > 0 and (store > 0 or caught > 0):
            store, evaporation, drip, wet_fraction = _run_substeps(
                store, capacity[i], caught, demand[i] / substeps, exponent, substeps
            )
        results[0, i] = store
        results[1, i] = evaporation
        results[2, i] = (1 - cover[i]) * rain[i] + shed + drip
        results[3, i] = wet_fraction
