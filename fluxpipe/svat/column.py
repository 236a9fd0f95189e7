"""What the solver works on: parameters, the weather of a step, and the state of the layers."""

from typing import NamedTuple

import numpy as np

from fluxpipe.svat.foliage import LeafAngles
from fluxpipe.svat.leaf_water import Wetting
from fluxpipe.svat.radiation import Band, Gaps
from fluxpipe.timegrid import Floats

UPPER, LOWER = 0, 1
TEMPERATURE, HUMIDITY, LONGWAVE = 0, 1, 2


class Parameters(NamedTuple):
    """See `SvatSettings` for units."""

    angles: LeafAngles
    solar: Band
    par: Band
    wetting: Wetting
    separate_leaves: bool  # sunlit and shaded leaves have energy balances of their own
    leaf_heat_transfer: float
    floor_transfer: float
    floor_moisture: float
    jmax_ratio: float
    respiration_ratio: float
    stomatal_slope: float
    stomatal_deficit: float
    stomatal_minimum: float


class Weather(NamedTuple):
    """One step at the measurement height."""

    lai: float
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
    floor_respiration: float  # µmol m-2 s-1
    gamma: float  # the psychrometric constant, hPa K-1
    heat_capacity: float  # of the air, J m-3 K-1
    molar_density: float  # mol m-3
    latent_heat: float  # J kg-1


class Canopy(NamedTuple):
    """By layer. All but the first two follow the leaf area and the sun."""

    share: Floats  # of the leaf area
    vcmax_25: Floats
    area: Floats
    exposure: Floats  # to rain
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


def new_column(share: Floats, vcmax_25: Floats) -> Column:
    layers = len(share)

    def rows(*shape: int, floor: bool = False) -> Floats:
        return np.zeros((layers + floor, *shape))

    return Column(
        Canopy(share, vcmax_25, rows(), rows(), Gaps(rows(), rows()), rows(), rows(2), rows(2), rows(2)),
        State(rows(3, floor=True), rows(2, floor=True), rows(), rows(2), rows(2), rows(2), rows(2)),
        Scratch(
            rows(3, 4), rows(2, 4, floor=True), rows(3, 4), rows(3, floor=True), rows(3), *(rows() for _ in "1234")
        ),
    )
