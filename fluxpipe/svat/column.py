"""What the solver works on: the parameters, the weather of a time step, and the arrays of the layers.

Arrays have a row for each layer, from the floor up. Their columns are addressed by the names below, by `SUNLIT` and
`SHADED` from `radiation`, and by `TEMPERATURE`, `HUMIDITY` and `LONGWAVE` from `affine`.
"""

import math
from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import inlined_kernel
from fluxpipe.svat.affine import Affine, Ambient
from fluxpipe.svat.farquhar1980 import Kinetics
from fluxpipe.svat.foliage import LeafAngles
from fluxpipe.svat.jacobs1997 import AgsTraits
from fluxpipe.svat.leaf_water import Wetting
from fluxpipe.svat.radiation import Band, Gaps
from fluxpipe.svat.surface import Response
from fluxpipe.timegrid import Floats

OVERSTORY, UNDERSTORY = range(2)
UPPER, LOWER = range(2)  # The sides of a leaf.

LEUNING, MEDLYN, AGS = range(3)
LEAF_MODELS = {"leuning": LEUNING, "medlyn": MEDLYN, "ags": AGS}
NORMAN, GOUDRIAAN = range(2)
RADIATION_SCHEMES = {"norman": NORMAN, "goudriaan": GOUDRIAAN}

ENERGY_TOLERANCE = 0.01  # W m-2

# What the leaves of a layer exchange during a sub-step, per ground area.
SOURCES_RECORD = np.dtype(
    [
        ("sensible", float),  # W m-2
        ("transpiration", float),  # mm
        ("evaporation", float),  # mm, from wet leaves. Dew is negative.
        ("photosynthesis", float),  # µmol m-2 s-1, gross
        ("respiration", float),  # µmol m-2 s-1
    ]
)
# The sunlit or the shaded leaves of a layer, per leaf area. Where there are none, all but the share is NaN.
LEAF_RECORD = np.dtype(
    [
        ("share", float),  # Of the layer's leaf area (0 to 1).
        ("sensible", float),  # W m-2
        ("latent", float),  # W m-2
        ("co2", float),  # µmol m-2 s-1. Uptake is negative.
        ("conductance", float),  # mol m-2 s-1, of the stomata for vapour
        ("temperature", float),  # °C
        ("deficit", float),  # kPa, from the leaf to the air
        ("absorbed_par", float),  # µmol m-2 s-1
    ]
)


class Storey(NamedTuple):
    """The traits of the overstory or of the understory.

    Attributes
    ----------
    angles : LeafAngles
        The distribution of its leaves.
    vcmax25 : float
        The capacity of carboxylation at its top, at 25 °C (µmol m-2 s-1).
    jmax_ratio, respiration_ratio : float
        Jmax and dark respiration over Vcmax, at 25 °C.
    medlyn_slope : float
        g1 (kPa^0.5).
    ags_scale : float
        The capacity of its A-gs leaves over that of the overstory's.
    nitrogen_gradient : float
        k_n (per unit of leaf area index). The overstory's follows the season, so it is read from the `Weather`.
    """

    angles: LeafAngles
    vcmax25: float
    jmax_ratio: float
    respiration_ratio: float
    medlyn_slope: float
    ags_scale: float
    nitrogen_gradient: float


class Parameters(NamedTuple):
    """The parts and parameters that do not change during a run.

    Attributes
    ----------
    leaf_model, radiation_scheme : int
        A value of `LEAF_MODELS`, and one of `RADIATION_SCHEMES`.
    separate_leaves : bool
        Whether sunlit and shaded leaves each have an energy balance.
    wet_leaves : bool
        Whether leaves hold rain and dew.
    c4 : bool
        Whether Farquhar's leaf gives way to the C4 leaf of `collatz1992`.
    free_convection : bool
        Whether a sunlit floor also loses heat by free convection.
    hosted : bool
        Whether a host model gives the air in the layers, so that it is not solved for.
    leaf_records : bool
        Whether `State.leaves` is filled. Only a host model and the profiles read it.
    overstory, understory : Storey
        The traits of each storey.
    kinetics : Kinetics
        The constants of Farquhar's leaf.
    ags : AgsTraits
        The parameters of the A-gs leaf.
    solar, par : Band
        The optical properties for all sunlight, and for photosynthetically active radiation.
    wetting : Wetting
        How leaves catch and hold water.
    leaf_width : float
        The width of a leaf (m). Zero selects the bulk transfer coefficient.
    leaf_heat_transfer, floor_transfer : float
        The bulk transfer coefficients Ch of both sides of a leaf, and Chs of the floor.
    vcmax_extinction : float
        k_Vc. The capacity falls by exp(-k_Vc) through the whole leaf area.
    stomatal_slope, stomatal_deficit : float
        Leuning's m (dimensionless) and D0 (kPa).
    stomatal_minimum : float
        The conductance of closed stomata (mol m-2 s-1).
    energy_tolerance : float
        The solver's limit for the imbalances of all surfaces, summed without their signs (W m-2).
    """

    leaf_model: int
    radiation_scheme: int
    separate_leaves: bool
    wet_leaves: bool
    c4: bool
    free_convection: bool
    hosted: bool
    leaf_records: bool
    overstory: Storey
    understory: Storey
    kinetics: Kinetics
    ags: AgsTraits
    solar: Band
    par: Band
    wetting: Wetting
    leaf_width: float
    leaf_heat_transfer: float
    floor_transfer: float
    vcmax_extinction: float
    stomatal_slope: float
    stomatal_deficit: float
    stomatal_minimum: float
    energy_tolerance: float = ENERGY_TOLERANCE


class Weather(NamedTuple):
    """The weather at the measurement height, and the state of the forest, during one time step.

    Attributes
    ----------
    sine : float
        The sine of the sun's elevation.
    shortwave, longwave : float
        Incoming radiation (W m-2).
    par : float
        Incoming photosynthetically active radiation (µmol m-2 s-1).
    diffuse_fraction : float
        The diffuse share of the sunlight (0 to 1).
    temperature, humidity, co2 : float
        The air's temperature (°C), its vapour pressure over γ (K), and its CO2 (µmol mol-1).
    pressure, wind : float
        Air pressure (kPa) and wind speed (m s-1).
    rain : float
        Liquid precipitation (mm in the step).
    ground_heat : float
        The ground heat flux (W m-2), or NaN if it is not measured.
    psychrometric_constant : float
        γ (hPa K-1).
    heat_capacity, molar_density : float
        ρ·cp (J m-3 K-1) and the molar density (mol m-3) of the air.
    latent_heat : float
        The latent heat of vaporisation (J kg-1).
    lai : float
        The leaf area index (m2 m-2).
    overstory_capacity_factor, understory_capacity_factor : float
        The factors by which season, cold and drought change the capacity for photosynthesis.
    stomatal_factor : float
        The factor by which drought lowers the stomatal slope.
    nitrogen_gradient : float
        The overstory's k_n (per unit of leaf area index).
    floor_moisture : float
        β, the floor's evaporation as a share of a wet surface's.
    respiration : float
        The respiration of the floor and the stems (µmol m-2 s-1).
    closed_stomata_factor, light_use_factor : float
        The factors by which dormancy lowers the least stomatal conductance and the use of light.
    ustar : float
        The friction velocity (m s-1), or NaN if it follows from the wind and the neutral closure.
    resistance_factor : float
        The factor by which stability changes the resistances for heat, vapour and CO2.
    biomass_heat : float
        The heat that the stand takes up from its air (W m-2).
    soil_latent : float
        The latent heat flux of the soil (W m-2), or NaN if it follows from `floor_moisture`.
    ground_sublimation, canopy_sublimation : float
        The latent heat flux of the snow on the ground and in the crowns (W m-2).
    melt_heat : float
        The heat that melts snow on the ground (W m-2).
    snow_cover, visible_snow : float
        The share of the floor under snow, and the share whose snow no trunk or branch hides (0 to 1).
    """

    sine: float
    shortwave: float
    longwave: float
    par: float
    diffuse_fraction: float
    temperature: float
    humidity: float
    co2: float
    pressure: float
    wind: float
    rain: float
    ground_heat: float
    psychrometric_constant: float
    heat_capacity: float
    molar_density: float
    latent_heat: float
    lai: float
    overstory_capacity_factor: float
    understory_capacity_factor: float
    stomatal_factor: float
    nitrogen_gradient: float
    floor_moisture: float
    respiration: float
    closed_stomata_factor: float
    light_use_factor: float
    ustar: float
    resistance_factor: float
    biomass_heat: float
    soil_latent: float
    ground_sublimation: float
    canopy_sublimation: float
    melt_heat: float
    snow_cover: float
    visible_snow: float


class Sublayers(NamedTuple):
    """The even parts into which each layer is divided for the sunlight, from the floor up.

    Attributes
    ----------
    leaf_area : numpy.ndarray
        The leaf area index (m2 m-2).
    extinction : numpy.ndarray
        The extinction coefficient for the sun's beam.
    gaps : Gaps
        The shares of radiation that pass untouched.
    sunlit : numpy.ndarray
        The sunlit share of the leaves (0 to 1).
    work, intercepted : numpy.ndarray
        The arrays of these names of the radiation schemes.
    """

    leaf_area: Floats
    extinction: Floats
    gaps: Gaps
    sunlit: Floats
    work: Floats
    intercepted: Floats


class Canopy(NamedTuple):
    """The foliage and its light, by layer. All fields but the first three follow the leaf area or the sun.

    Attributes
    ----------
    leaf_share : numpy.ndarray
        The layer's share of the whole leaf area (0 to 1).
    storey : numpy.ndarray
        `OVERSTORY` or `UNDERSTORY`.
    parts : int
        The number of `Sublayers` in each layer.
    leaf_area : numpy.ndarray
        The layer's leaf area index (m2 m-2).
    capacity : numpy.ndarray
        The capacity for photosynthesis, relative to that at the top of the storey.
    rain_exposure : numpy.ndarray
        The rain on a unit of leaf area, per unit of rain on its sublayer.
    longwave_gap : numpy.ndarray
        The share of diffuse radiation that passes untouched.
    sunlit : numpy.ndarray
        The sunlit share of the leaves (0 to 1).
    absorbed : numpy.ndarray
        The sunlight that the `SUNLIT` and the `SHADED` leaves absorb (W m-2 of ground).
    incident_par : numpy.ndarray
        The PAR on a `SUNLIT` and on a `SHADED` leaf (µmol m-2 s-1 of leaf).
    respiration_share : numpy.ndarray
        The respiration of a `SUNLIT` and of a `SHADED` leaf, as a share of that in the dark.
    """

    leaf_share: Floats
    storey: np.ndarray
    parts: int
    leaf_area: Floats
    capacity: Floats
    rain_exposure: Floats
    longwave_gap: Floats
    sunlit: Floats
    absorbed: Floats
    incident_par: Floats
    respiration_share: Floats


class State(NamedTuple):
    """The solution, by layer. It is also the first guess for the next step.

    Attributes
    ----------
    ambient : numpy.ndarray
        `TEMPERATURE` (°C), `HUMIDITY` (K) and `LONGWAVE` (W m-2). An extra last row is the floor's.
    surface_temperature : numpy.ndarray
        The temperature of the `SUNLIT` and the `SHADED` leaves (°C). An extra last row has the floor's in both columns.
    co2 : numpy.ndarray
        The CO2 of the air (µmol mol-1).
    assimilation : numpy.ndarray
        The net assimilation of a `SUNLIT` and of a `SHADED` leaf (µmol m-2 s-1 of leaf).
    conductance : numpy.ndarray
        Their stomatal conductance (mol m-2 s-1 of leaf).
    wetness, next_wetness : numpy.ndarray
        The wetness of the `UPPER` and the `LOWER` side of the leaves (0 to 1), at the start and at the end of the
        sub-step.
    sources : numpy.ndarray
        A `SOURCES_RECORD` for each layer.
    leaves : numpy.ndarray
        A `LEAF_RECORD` for the `SUNLIT` and for the `SHADED` leaves.
    """

    ambient: Floats
    surface_temperature: Floats
    co2: Floats
    assimilation: Floats
    conductance: Floats
    wetness: Floats
    next_wetness: Floats
    sources: np.ndarray
    leaves: np.ndarray


class Scratch(NamedTuple):
    """The intermediate results of an iteration, by layer. With this room, the solver allocates nothing.

    Attributes
    ----------
    responses : numpy.ndarray
        The `Response` of the leaves (W m-2).
    surface_temperature : numpy.ndarray
        That of `State` (°C), as `Affine` functions of the ambient conditions.
    ambient, co2 : numpy.ndarray
        The solution of the linear equations, in the layout and the units of `State`.
    co2_source, co2_uptake : numpy.ndarray
        The source of CO2 is co2_source - co2_uptake·CO2, in µmol m-2 s-1 and mol m-2 s-1.
    emitted : numpy.ndarray
        The long-wave radiation that the leaves send each way (W m-2).
    coupling_work, sweep_work : numpy.ndarray
        The `work` arrays of `coupling`, and of `transport`.
    """

    responses: Floats
    surface_temperature: Floats
    ambient: Floats
    co2: Floats
    co2_source: Floats
    co2_uptake: Floats
    emitted: Floats
    coupling_work: Floats
    sweep_work: Floats


class Column(NamedTuple):
    """All arrays of one canopy: its foliage, its state, and the solver's intermediate results."""

    canopy: Canopy
    state: State
    scratch: Scratch


class Columns(NamedTuple):
    """Canopies that have the same foliage. Each array of `states` has a further first axis, over the canopies."""

    canopy: Canopy
    states: State
    scratch: Scratch
    sublayers: Sublayers


@inlined_kernel
def select_column(columns: Columns, number: int) -> Column:
    """Pick one of the canopies, without copying its arrays.

    Parameters
    ----------
    columns : Columns
        The canopies.
    number : int
        The position of the canopy.

    Returns
    -------
    Column
        A change to its state changes that of `columns`.
    """
    states = columns.states
    state = State(
        ambient=states.ambient[number],
        surface_temperature=states.surface_temperature[number],
        co2=states.co2[number],
        assimilation=states.assimilation[number],
        conductance=states.conductance[number],
        wetness=states.wetness[number],
        next_wetness=states.next_wetness[number],
        sources=states.sources[number],
        leaves=states.leaves[number],
    )
    return Column(columns.canopy, state, columns.scratch)


def new_columns(leaf_share: Floats, storey: np.ndarray, count: int = 1, light_layers: int = 1) -> Columns:
    """Allocate the arrays of dry canopies.

    Parameters
    ----------
    leaf_share : numpy.ndarray
        Each layer's share of the leaf area (0 to 1), from the floor up.
    storey : numpy.ndarray
        `OVERSTORY` or `UNDERSTORY` for each layer.
    count : int
        The number of canopies.
    light_layers : int
        The least number of sublayers in the whole canopy.

    Returns
    -------
    Columns
        All other arrays are zero.
    """
    layers = len(leaf_share)
    parts = math.ceil(light_layers / layers)
    with_floor = layers + 1
    classes = sides = 2
    conditions = len(Ambient._fields)
    coefficients = len(Affine._fields)
    canopy = Canopy(
        leaf_share=leaf_share,
        storey=storey,
        parts=parts,
        leaf_area=np.zeros(layers),
        capacity=np.zeros(layers),
        rain_exposure=np.zeros(layers),
        longwave_gap=np.zeros(layers),
        sunlit=np.zeros(layers),
        absorbed=np.zeros((layers, classes)),
        incident_par=np.zeros((layers, classes)),
        respiration_share=np.zeros((layers, classes)),
    )
    states = State(
        ambient=np.zeros((count, with_floor, conditions)),
        surface_temperature=np.zeros((count, with_floor, classes)),
        co2=np.zeros((count, layers)),
        assimilation=np.zeros((count, layers, classes)),
        conductance=np.zeros((count, layers, classes)),
        wetness=np.zeros((count, layers, sides)),
        next_wetness=np.zeros((count, layers, sides)),
        sources=np.zeros((count, layers), SOURCES_RECORD),
        leaves=np.zeros((count, layers, classes), LEAF_RECORD),
    )
    scratch = Scratch(
        responses=np.zeros((layers, len(Response._fields), coefficients)),
        surface_temperature=np.zeros((with_floor, classes, coefficients)),
        ambient=np.zeros((with_floor, conditions)),
        co2=np.zeros(layers),
        co2_source=np.zeros(layers),
        co2_uptake=np.zeros(layers),
        emitted=np.zeros(layers),
        coupling_work=np.zeros((layers, conditions, coefficients)),
        sweep_work=np.zeros((layers, 2)),
    )
    thin_layers = layers * parts
    sublayers = Sublayers(
        leaf_area=np.zeros(thin_layers),
        extinction=np.zeros(thin_layers),
        gaps=Gaps(beam=np.zeros(thin_layers), diffuse=np.zeros(thin_layers)),
        sunlit=np.zeros(thin_layers),
        work=np.zeros((thin_layers, 3)),
        intercepted=np.zeros((thin_layers, classes)),
    )
    return Columns(canopy, states, scratch, sublayers)
