"""Running the canopy model through a record of drivers.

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

import math
from collections.abc import Mapping
from enum import IntFlag
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.site.svat import SvatSettings
from fluxpipe.svat import airflow, seasons, surroundings
from fluxpipe.svat.closure import Turbulence
from fluxpipe.svat.column import Weather
from fluxpipe.svat.kernel_inputs import NO_WEATHER, Airflows, Schedule, pack_airflows, pack_weather
from fluxpipe.svat.kernel_outputs import PROFILE_COLUMNS, Output, new_output
from fluxpipe.svat.parameters import solver_parameters
from fluxpipe.svat.pieces import run_in_pieces
from fluxpipe.svat.stand import Stand, build_stand
from fluxpipe.timegrid import Floats, Mask, step_seconds

# The results that users get, from the pipeline and from `methods.run_svat`.
PUBLISHED_RESULTS = (
    "nee",
    "gpp",
    "reco",
    "le",
    "h",
    "netrad",
    "g",
    "q_biomass",
    "flag",
    "transpiration",
    "wet_evaporation",
    "soil_evaporation",
    "snow_evaporation",
    "snow",
    "lai",
    "throughfall",
    "canopy_water",
    "gpp_overstory",
    "gpp_understory",
    "transpiration_overstory",
    "transpiration_understory",
)

USUAL_STAGNANT_SHARE = 0.01  # If more of the steps are stagnant, the canopy is too dense for the closure.

_LAI_CLASS_WIDTH = 0.03  # The closure is solved anew when the leaf area has changed by this share.
_HEIGHT_CLASS_WIDTH = 0.05  # The same holds for the canopy's height.
_LAI_OFFSET = 0.1  # m2 m-2. It gives a leafless canopy a class on the logarithmic scale.
_REMEMBERED_CLOSURES = 512
_REMEMBERED_RUNS = 16
_MAY_BE_MISSING = ("ground_heat", "ustar", "soil_latent")  # The kernel then computes these fields itself.
_IS_NEEDED = np.array([name not in _MAY_BE_MISSING for name in Weather._fields])


class SvatFlag(IntFlag):
    """The bits that mark a doubtful time step."""

    NOT_CONVERGED = 1
    CALM = 2  # The wind was raised to `drivers.least_wind`.
    GROUND_HEAT_LIMITED = 4  # The measured ground heat flux was more than the modelled floor can give.
    STAGNANT = 8  # The air in the canopy departs implausibly far from the air above.


class Simulation(NamedTuple):
    """The results of a run.

    Attributes
    ----------
    steps : pandas.DataFrame
        A row for each time step, with `kernel_outputs.RESULT_COLUMNS` and a `flag` of `SvatFlag` bits. The columns
        `energy_residual` (W m-2), `water_residual` (mm) and `carbon_residual` (µmol m-2 s-1) check the budgets.
        `snow` is the water in all snow (mm), `lai` the leaf area index (m2 m-2), and `height` the canopy's (m).
    profiles : pandas.DataFrame or None
        If the settings ask for it, a row for each time step and layer, with `kernel_outputs.PROFILE_COLUMNS`, the
        number of the LAYER from the floor up, and its HEIGHT (canopy heights).
    """

    steps: pd.DataFrame
    profiles: pd.DataFrame | None


def simulate(drivers: pd.DataFrame, relative_height: float, settings: SvatSettings) -> Simulation:
    """Run the model through a regular record, from dry leaves. A step with missing weather has NaN results.

    Parameters
    ----------
    drivers : pandas.DataFrame
        The result of `drivers.prepare`.
    relative_height : float
        The measurement height over the canopy's height.
    settings : SvatSettings
        The parts and parameters.

    Returns
    -------
    Simulation
        Energy in W m-2, CO2 in µmol m-2 s-1, and water in mm.

    References
    ----------
    Jiao et al. (2024), appendix A; Hata et al. (2023), section 3; Pedruzo-Bagazgoitia et al. (2023), appendix B.
    """
    arrays = {name: column.to_numpy() for name, column in drivers.items()}
    seconds = step_seconds(drivers.index)
    arrays = surroundings.surroundings(arrays, seconds, settings) | arrays
    output = run_steps(arrays, seconds, relative_height, settings)
    steps = pd.DataFrame(output.results, drivers.index)
    was_run = steps["nee"].notna()
    flag = (
        SvatFlag.NOT_CONVERGED.value * (steps["unconverged"] > 0)
        + SvatFlag.CALM.value * drivers["CALM"]
        + SvatFlag.GROUND_HEAT_LIMITED.value * (steps["ground_heat_limited"] > 0)
        + SvatFlag.STAGNANT.value * (steps["stagnant"] > 0)
    )
    storage_change = steps["canopy_water"] - steps["canopy_water"].shift().fillna(0)
    on_leaves = drivers["rain"] - steps["throughfall"] - steps["wet_evaporation"] - storage_change
    elsewhere = arrays["WATER_TO_AIR"] - steps["snow_evaporation"]
    if settings.soil_surface == "two_stage":
        elsewhere -= steps["soil_evaporation"]
    steps = steps.assign(
        snow=np.where(was_run, arrays["SNOW"], np.nan),
        lai=np.where(was_run, arrays.get("lai", seasons.leaf_area(arrays, settings)), np.nan),
        height=arrays["HEIGHT_FACTOR"] * drivers["CANOPY_HEIGHT"].max(),
        flag=flag.where(was_run),
        energy_residual=steps["netrad"] - steps["g"] - steps["q_biomass"] - steps["h"] - steps["le"],
        water_residual=on_leaves + elsewhere,
        carbon_residual=steps["nee"] - steps["carried_co2"],
    )
    profiles = _profile_table(output.profiles, drivers.index, settings) if settings.profiles else None
    return Simulation(steps, profiles)


def run_steps(drivers: Mapping[str, Floats], seconds: float, relative_height: float, settings: SvatSettings) -> Output:
    """Run the model on bare arrays. This is `simulate` without pandas, for callers that run it many times.

    Parameters
    ----------
    drivers : mapping
        The columns of `drivers.prepare` and of `surroundings`, as arrays. Any selection of their rows can be run.
    seconds : float
        The length of a time step (s).
    relative_height : float
        The measurement height over the canopy's height.
    settings : SvatSettings
        The parts and parameters.

    Returns
    -------
    Output
        Arrays of named records, in the units that `kernel_outputs` gives.
    """
    weather = weather_records(drivers, settings)
    is_missing = np.isnan(weather.view(float).reshape(len(weather), len(Weather._fields)))
    is_complete = ~(is_missing & _IS_NEEDED).any(axis=1)

    stand = build_stand(settings)
    relative_heights = relative_height / drivers["HEIGHT_FACTOR"]
    airflows, airflow_rows = _airflows(weather["lai"], relative_heights, is_complete, stand, settings)
    schedule = Schedule(
        weather=weather,
        airflows=airflows,
        airflow_rows=airflow_rows,
        seconds=float(seconds),
        wet_substeps=math.ceil(seconds / 60 / settings.substep_minutes),
    )
    output = new_output(len(weather), len(stand.leaf_share), settings.profiles)
    run_in_pieces(stand, settings.light_layers, solver_parameters(settings), schedule, output)
    output.results[~is_complete] = np.nan
    if settings.profiles:
        output.profiles[~is_complete] = np.nan
    return output


def weather_records(drivers: Mapping[str, Floats], settings: SvatSettings) -> np.ndarray:
    """Join the drivers and the state of the forest into the weather of each step.

    Parameters
    ----------
    drivers : mapping
        The columns of `drivers.prepare` and of `surroundings`, as arrays. A further column with the name of one of
        the forest's states replaces that state, which lets an experiment hold it constant.
    settings : SvatSettings
        The parameters of the seasons.

    Returns
    -------
    numpy.ndarray
        A record for each step, with the fields and the units of `column.Weather`.
    """
    return pack_weather({**seasons.forest_state(drivers, settings), **drivers})


def count_flags(flag: pd.Series) -> dict[SvatFlag, int]:
    """Count the time steps that have each bit of the flag.

    Parameters
    ----------
    flag : pandas.Series
        The column `flag` of `Simulation.steps`, without missing values.

    Returns
    -------
    dict
        The number of steps for each `SvatFlag`.
    """
    bits = flag.astype(int)
    return {bit: int(((bits & bit.value) > 0).sum()) for bit in SvatFlag}


def coarser(settings: SvatSettings, layers: int) -> SvatSettings:
    """Make the settings of a quicker run, with fewer layers and without profiles.

    Sunlight and rain are followed through as many sublayers as before, so that the fluxes change little.

    Parameters
    ----------
    settings : SvatSettings
        The parts and parameters.
    layers : int
        The largest number of layers.

    Returns
    -------
    SvatSettings
        A copy.
    """
    if settings.layers <= layers:
        return settings.with_values(profiles=False)
    return settings.with_values(profiles=False, layers=layers, light_layers=max(settings.light_layers, settings.layers))


def _airflows(
    lai: Floats, relative_heights: Floats, is_complete: Mask, stand: Stand, settings: SvatSettings
) -> tuple[Airflows, np.ndarray]:
    """Solve the airflow for each class of leaf area and height, and return them with the class of each step."""
    arrays = (lai[is_complete], relative_heights[is_complete], stand.cell_share, stand.edges, stand.heights)
    as_bytes = tuple(np.asarray(values, float).tobytes() for values in arrays)
    airflows, classes = _airflows_of_classes(as_bytes, settings.leaf_drag, settings.floor_transfer, settings.closure)
    rows = np.full(len(lai), NO_WEATHER)
    rows[is_complete] = classes
    return airflows, rows


@lru_cache(_REMEMBERED_RUNS)
def _airflows_of_classes(
    arrays: tuple[bytes, ...], leaf_drag: float, floor_drag: float, order: str
) -> tuple[Airflows, np.ndarray]:
    """Do the work of `_airflows` only once for steps that a calibration runs many times."""
    lai, relative_heights, cell_share, edges, heights = map(np.frombuffer, arrays)
    lai_classes = np.round(np.log(lai + _LAI_OFFSET) / _LAI_CLASS_WIDTH)
    height_classes = np.round(np.log(relative_heights) / _HEIGHT_CLASS_WIDTH)
    # A complex number holds both classes, because NumPy sorts those much faster than rows of two numbers.
    distinct_classes, classes = np.unique(lai_classes + 1j * height_classes, return_inverse=True)
    members = [classes == number for number in range(len(distinct_classes))]
    canopies = [(np.median(lai[member]), np.median(relative_heights[member])) for member in members]
    flows = []
    for area, height in canopies or [(0.0, 2.0)]:  # The kernel needs one airflow, even if no step can be run.
        turbulence = _turbulence((area * cell_share).tobytes(), leaf_drag, floor_drag, order)
        flows.append(airflow.layer_airflow(turbulence, edges, heights, height))
    return pack_airflows(flows), classes


@lru_cache(_REMEMBERED_CLOSURES)
def _turbulence(cell_areas: bytes, leaf_drag: float, floor_drag: float, order: str) -> Turbulence:
    """Solve the closure only once for a canopy, since a calibration runs the same ones many times."""
    return airflow.turbulence(np.frombuffer(cell_areas), leaf_drag, floor_drag, order)


def _profile_table(profiles: np.ndarray, index: pd.DatetimeIndex, settings: SvatSettings) -> pd.DataFrame:
    """Turn the records of each step and layer into a long table."""
    heights = build_stand(settings).heights
    layers = len(heights)
    records = profiles.ravel()
    columns = {name: records[name] for name in PROFILE_COLUMNS}
    columns["LAYER"] = np.tile(np.arange(1, layers + 1), len(index))
    columns["HEIGHT"] = np.tile(heights, len(index))
    return pd.DataFrame(columns, index.repeat(layers), copy=False)
