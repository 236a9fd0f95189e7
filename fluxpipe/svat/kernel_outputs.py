"""The results of the compiled model: their names and units, and how each sub-step adds to them.

They travel as arrays of named records, so the order of the names does not matter.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.svat.affine import HUMIDITY, TEMPERATURE
from fluxpipe.svat.airflow import Airflow
from fluxpipe.svat.column import LOWER, OVERSTORY, UNDERSTORY, UPPER, Column, Parameters, Weather
from fluxpipe.svat.floor import prescribed_ground_heat
from fluxpipe.svat.leaf_water import stored_water
from fluxpipe.svat.light import Sunlight, canopy_water
from fluxpipe.svat.radiation import SHADED, SUNLIT
from fluxpipe.svat.solver import Fluxes, friction_velocity

# The results of a time step, per ground area.
RESULT_COLUMNS = (
    # Means over the step (µmol m-2 s-1).
    "nee",
    "gpp",
    "reco",  # The respiration of leaves, stems and floor.
    "carried_co2",  # What the air carries through the top of the column. It checks `nee`.
    "gpp_overstory",
    "gpp_understory",
    "respiration_overstory",  # This is the respiration of the leaves alone.
    "respiration_understory",
    # Means over the step (W m-2).
    "le",
    "h",
    "netrad",
    "sw_out",
    "g",
    "q_biomass",
    "floor_le",
    "floor_h",
    # Sums over the step (mm).
    "throughfall",
    "transpiration",
    "wet_evaporation",  # Dew is negative.
    "soil_evaporation",
    "snow_evaporation",
    "transpiration_overstory",
    "transpiration_understory",
    # The state of the canopy.
    "canopy_water",  # mm, at the end of the step
    "overstory_capacity",  # m2 m-2: the leaf area, weighted by its capacity relative to the top.
    # Counts: of the solver's iterations, and of the sub-steps with each fault.
    "iterations",
    "unconverged",
    "ground_heat_limited",
    "stagnant",
)
# The results of a layer in a time step. All but the transpiration are means over the step.
PROFILE_COLUMNS = (
    "LEAF_AREA",  # m2 m-2
    "SUNLIT_FRACTION",  # 0 to 1
    "PPFD_SUNLIT",  # µmol m-2 s-1 of leaf
    "PPFD_SHADED",
    "T_LEAF_SUNLIT",  # °C
    "T_LEAF_SHADED",
    "LEAF_WATER",  # mm
    "ASSIMILATION",  # µmol m-2 s-1 of ground, net
    "TRANSPIRATION",  # mm in the step
    "WS",  # m s-1
    "TA",  # °C
    "H2O",  # mmol mol-1
    "CO2",  # µmol mol-1
    # These are per leaf area, and NaN where the layer has no such leaves.
    "GS_SUNLIT",  # mol m-2 s-1, for vapour
    "GS_SHADED",
    "H_SUNLIT",  # W m-2
    "H_SHADED",
    "LE_SUNLIT",  # W m-2
    "LE_SHADED",
    "ASSIMILATION_SUNLIT",  # µmol m-2 s-1, net
    "ASSIMILATION_SHADED",
)
RESULT_RECORD = np.dtype([(name, np.float64) for name in RESULT_COLUMNS])
PROFILE_RECORD = np.dtype([(name, np.float32) for name in PROFILE_COLUMNS])

# Real air would overturn long before it departed so far from the air above. A neutral closure misses that.
_STAGNANT_TEMPERATURE_DIFFERENCE = 15.0  # K
_STAGNANT_CO2_RATIO = 5.0


class Output(NamedTuple):
    """The arrays that a run fills.

    Attributes
    ----------
    results : numpy.ndarray
        A `RESULT_RECORD` for each step.
    profiles : numpy.ndarray
        A `PROFILE_RECORD` for each step and layer. It has no steps if the profiles are not wanted.
    """

    results: np.ndarray
    profiles: np.ndarray


class _StoreySums(NamedTuple):
    """The sums over the layers of one storey, per ground area."""

    photosynthesis: float  # µmol m-2 s-1
    respiration: float  # µmol m-2 s-1
    transpiration: float  # mm
    capacity: float  # m2 m-2


def new_output(steps: int, layers: int, with_profiles: bool) -> Output:
    """Allocate the output of a run.

    Parameters
    ----------
    steps, layers : int
        The numbers of time steps and of layers.
    with_profiles : bool
        Whether the results of each layer are wanted.

    Returns
    -------
    Output
        Arrays of zeros.
    """
    profile_steps = steps if with_profiles else 0
    return Output(results=np.zeros(steps, RESULT_RECORD), profiles=np.zeros((profile_steps, layers), PROFILE_RECORD))


@kernel
def add_results(
    column: Column,
    parameters: Parameters,
    weather: Weather,
    fluxes: Fluxes,
    sunlight: Sunlight,
    seconds: float,
    weight: float,
    result: np.void,
) -> None:
    """Add a solved sub-step to the results of its time step.

    Parameters
    ----------
    column : Column
        The canopy at the end of the sub-step.
    parameters : Parameters
        The parts and parameters.
    weather : Weather
        The weather of the sub-step.
    fluxes : Fluxes
        The solver's result.
    sunlight : Sunlight
        The short-wave radiation (W m-2) that the leaves do not absorb.
    seconds : float
        The length of the sub-step (s).
    weight : float
        Its share of the time step (0 to 1).
    result : numpy.void
        The step's `RESULT_RECORD`, which is changed in place. `RESULT_COLUMNS` gives the units.
    """
    leaves = fluxes.leaves
    overstory = _storey_sums(column, OVERSTORY)
    understory = _storey_sums(column, UNDERSTORY)
    respiration = leaves.respiration + weather.respiration
    millimetres_per_watt = seconds / weather.latent_heat
    leaf_latent = (leaves.transpiration + leaves.evaporation) / millimetres_per_watt

    result["nee"] += weight * (respiration - leaves.photosynthesis)
    result["gpp"] += weight * leaves.photosynthesis
    result["reco"] += weight * respiration
    result["carried_co2"] += weight * fluxes.carried_co2
    result["gpp_overstory"] += weight * overstory.photosynthesis
    result["gpp_understory"] += weight * understory.photosynthesis
    result["respiration_overstory"] += weight * overstory.respiration
    result["respiration_understory"] += weight * understory.respiration

    result["le"] += weight * (leaf_latent + fluxes.floor_latent + weather.canopy_sublimation)
    result["h"] += weight * (
        leaves.sensible + fluxes.floor_sensible - weather.biomass_heat - weather.canopy_sublimation
    )
    result["netrad"] += weight * (weather.shortwave - sunlight.reflected + weather.longwave - fluxes.outgoing_longwave)
    result["sw_out"] += weight * sunlight.reflected
    result["g"] += weight * fluxes.ground_heat
    result["q_biomass"] += weight * weather.biomass_heat
    result["floor_le"] += weight * fluxes.floor_latent
    result["floor_h"] += weight * fluxes.floor_sensible

    result["throughfall"] += leaves.throughfall
    result["transpiration"] += leaves.transpiration
    result["wet_evaporation"] += leaves.evaporation
    result["soil_evaporation"] += (fluxes.floor_latent - weather.ground_sublimation) * millimetres_per_watt
    result["snow_evaporation"] += (weather.ground_sublimation + weather.canopy_sublimation) * millimetres_per_watt
    result["transpiration_overstory"] += overstory.transpiration
    result["transpiration_understory"] += understory.transpiration

    result["canopy_water"] = canopy_water(column.canopy.leaf_area, column.state.wetness, parameters.wetting)
    result["overstory_capacity"] += weight * overstory.capacity

    ground_heat_is_limited = prescribed_ground_heat(weather, sunlight.absorbed_by_floor) < weather.ground_heat
    result["iterations"] += fluxes.iterations
    result["unconverged"] += 0 if fluxes.converged else 1
    result["ground_heat_limited"] += 1 if ground_heat_is_limited else 0
    result["stagnant"] += 1 if _is_stagnant(column, weather) else 0


@kernel
def add_profiles(
    column: Column, parameters: Parameters, weather: Weather, flow: Airflow, weight: float, profiles: np.ndarray
) -> None:
    """Add a solved sub-step to the profiles of its time step.

    Parameters
    ----------
    column : Column
        The canopy at the end of the sub-step.
    parameters : Parameters
        The parts and parameters.
    weather : Weather
        The weather of the sub-step.
    flow : Airflow
        The wind in the layers (u*).
    weight : float
        The sub-step's share of the time step (0 to 1).
    profiles : numpy.ndarray
        A `PROFILE_RECORD` for each layer, which is changed in place. `PROFILE_COLUMNS` gives the units.
    """
    canopy, state, _ = column
    for i in range(len(canopy.leaf_area)):
        sources = state.sources[i]
        water_per_leaf_area = stored_water(parameters.wetting, state.wetness[i, UPPER], state.wetness[i, LOWER])
        vapour_pressure = state.ambient[i, HUMIDITY] * weather.psychrometric_constant  # hPa
        transpiration_per_step = sources["transpiration"] / weight

        layer = profiles[i]
        layer["LEAF_AREA"] += weight * canopy.leaf_area[i]
        layer["SUNLIT_FRACTION"] += weight * canopy.sunlit[i]
        layer["PPFD_SUNLIT"] += weight * canopy.incident_par[i, SUNLIT]
        layer["PPFD_SHADED"] += weight * canopy.incident_par[i, SHADED]
        layer["T_LEAF_SUNLIT"] += weight * state.surface_temperature[i, SUNLIT]
        layer["T_LEAF_SHADED"] += weight * state.surface_temperature[i, SHADED]
        layer["LEAF_WATER"] += weight * (canopy.leaf_area[i] * water_per_leaf_area)
        layer["ASSIMILATION"] += weight * (sources["photosynthesis"] - sources["respiration"])
        layer["TRANSPIRATION"] += weight * transpiration_per_step
        layer["WS"] += weight * flow.wind[i] * friction_velocity(weather, flow)
        layer["TA"] += weight * state.ambient[i, TEMPERATURE]
        layer["H2O"] += weight * (vapour_pressure * 100 / weather.pressure)
        layer["CO2"] += weight * state.co2[i]

        sunlit = state.leaves[i, SUNLIT]
        shaded = state.leaves[i, SHADED]
        layer["GS_SUNLIT"] += weight * sunlit["conductance"]
        layer["GS_SHADED"] += weight * shaded["conductance"]
        layer["H_SUNLIT"] += weight * sunlit["sensible"]
        layer["H_SHADED"] += weight * shaded["sensible"]
        layer["LE_SUNLIT"] += weight * sunlit["latent"]
        layer["LE_SHADED"] += weight * shaded["latent"]
        layer["ASSIMILATION_SUNLIT"] -= weight * sunlit["co2"]
        layer["ASSIMILATION_SHADED"] -= weight * shaded["co2"]


@kernel
def _storey_sums(column: Column, storey: int) -> _StoreySums:
    """Add up the layers of one storey."""
    canopy, state, _ = column
    photosynthesis = respiration = transpiration = capacity = 0.0
    for i in range(len(canopy.storey)):
        if canopy.storey[i] == storey:
            sources = state.sources[i]
            photosynthesis += sources["photosynthesis"]
            respiration += sources["respiration"]
            transpiration += sources["transpiration"]
            capacity += canopy.leaf_area[i] * canopy.capacity[i]
    return _StoreySums(
        photosynthesis=photosynthesis, respiration=respiration, transpiration=transpiration, capacity=capacity
    )


@kernel
def _is_stagnant(column: Column, weather: Weather) -> bool:
    """Tell whether the air of any layer departs implausibly far from the air above."""
    state = column.state
    for i in range(len(state.co2)):
        difference = abs(state.ambient[i, TEMPERATURE] - weather.temperature)
        if difference > _STAGNANT_TEMPERATURE_DIFFERENCE or state.co2[i] > _STAGNANT_CO2_RATIO * weather.co2:
            return True
    return False
