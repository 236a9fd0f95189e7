"""What the solver works on: parameters, the weather of a step, and the state of the layers."""

from typing import NamedTuple

import numpy as np

from fluxpipe.svat.ags import AgsTraits
from fluxpipe.svat.farquhar import Kinetics
from fluxpipe.svat.foliage import LeafAngles
from fluxpipe.svat.leaf_water import Wetting
from fluxpipe.svat.radiation import Band, Gaps
from fluxpipe.timegrid import Floats

OVERSTORY, UNDERSTORY = 0, 1
UPPER, LOWER = 0, 1
TEMPERATURE, HUMIDITY, LONGWAVE = 0, 1, 2
SENSIBLE, TRANSPIRATION, EVAPORATION, PHOTOSYNTHESIS, RESPIRATION = range(5)

LEUNING, MEDLYN, AGS = range(3)
LEAF_MODELS = {"leuning": LEUNING, "medlyn": MEDLYN, "ags": AGS}
NORMAN, GOUDRIAAN = range(2)
RADIATION_SCHEMES = {"norman": NORMAN, "goudriaan": GOUDRIAAN}


class Storey(NamedTuple):
    angles: LeafAngles
    vcmax25: float
    jmax_ratio: float
    respiration_ratio: float
    medlyn_slope: float
    ags_scale: float
    nitrogen_gradient: float  # the overstory's is in the weather, as it follows the season


class Parameters(NamedTuple):
    """See `SvatSettings` for units."""

    leaf_model: int
    radiation_scheme: int
    separate_leaves: bool
    wet_leaves: bool
    hosted: bool  # the air in the layers is given, not solved for
    storeys: tuple[Storey, Storey]
    kinetics: Kinetics
    ags: AgsTraits
    solar: Band
    par: Band
    wetting: Wetting
    leaf_width: float  # zero for bulk transfer coefficients
    leaf_heat_transfer: float
    floor_transfer: float
    vcmax_extinction: float
    stomatal_slope: float
    stomatal_deficit: float
    stomatal_minimum: float


class Weather(NamedTuple):
    """One step at the measurement height."""

    sine: float  # of the sun's elevation
    shortwave: float  # W m-2
    par: float  # µmol m-2 s-1
    diffuse_fraction: float
    longwave: float  # W m-2
    temperature: float  # °C
    humidity: float  # e/γ, K
    co2: float  # µmol mol-1
    pressure: float  # kPa
    wind: float  # m s-1
    rain: float  # mm in the step
    ground_heat: float  # W m-2; NaN if it is not measured
    gamma: float  # the psychrometric constant, hPa K-1
    heat_capacity: float  # of the air, J m-3 K-1
    molar_density: float  # mol m-3
    latent_heat: float  # J kg-1
    # The state of the forest, from `seasons`.
    lai: float
    overstory_vigour: float  # multiplies the capacity for photosynthesis
    understory_vigour: float
    opening: float  # multiplies the stomatal slope
    nitrogen_gradient: float
    floor_moisture: float
    respiration: float  # of the floor and the stems, µmol m-2 s-1


class Canopy(NamedTuple):
    """By layer. All but the first two follow the leaf area and the sun."""

    share: Floats  # of the leaf area
    storey: np.ndarray
    area: Floats
    capacity: Floats  # relative to the top of the storey
    exposure: Floats  # to rain
    extinction: Floats
    gaps: Gaps
    sunlit: Floats  # share of the layer's leaves
    absorbed: Floats  # W m-2 of ground, by sunlit and by shaded leaves
    light: Floats  # incident PAR on a sunlit and on a shaded leaf
    light_respiration: Floats  # theirs, as a share of dark respiration


class State(NamedTuple):
    """By layer. It is also the first guess for the next step."""

    ambient: Floats  # temperature, humidity and long-wave radiation; the last row is the floor's
    temperature: Floats  # of sunlit and shaded leaves; the last row is the floor's
    co2: Floats
    assimilation: Floats  # per leaf area, sunlit and shaded
    conductance: Floats  # stomatal, sunlit and shaded
    wetness: Floats  # of the upper and the lower side, at the start of the sub-step
    next_wetness: Floats
    sources: Floats  # per ground area: heat in W m-2, water in mm, CO2 in µmol m-2 s-1


class Scratch(NamedTuple):
    """Room for the solver, so that it allocates nothing."""

    responses: Floats
    temperatures: Floats  # as functions of the ambient conditions
    coupling: Floats
    ambient: Floats
    sweep: Floats
    co2_source: Floats
    co2_uptake: Floats
    co2: Floats
    emitted: Floats


class Column(NamedTuple):
    canopy: Canopy
    state: State
    scratch: Scratch


def new_column(share: Floats, storey: np.ndarray) -> Column:
    def rows(*shape: int, floor: bool = False) -> Floats:
        return np.zeros((len(share) + floor, *shape))

    gaps, pairs = Gaps(rows(), rows()), [rows(2) for _ in range(7)]
    return Column(
        Canopy(share, storey, rows(), rows(), rows(), rows(), gaps, rows(), pairs[0], pairs[1], pairs[2]),
        State(rows(3, floor=True), rows(2, floor=True), rows(), pairs[3], pairs[4], pairs[5], pairs[6], rows(5)),
        Scratch(
            rows(3, 4), rows(2, 4, floor=True), rows(3, 4), rows(3, floor=True), rows(3), rows(), rows(), rows(), rows()
        ),
    )
