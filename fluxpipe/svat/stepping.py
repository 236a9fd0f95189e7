"""The column through time: sub-steps while leaves are wet, and each step's results."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import cached_kernel, fingerprint, kernel
from fluxpipe.svat import column as layout
from fluxpipe.svat import solver
from fluxpipe.svat.airflow import Airflow
from fluxpipe.svat.column import LOWER, UPPER, Column, Parameters, Weather
from fluxpipe.svat.floor import prescribed_ground_heat
from fluxpipe.svat.leaf_water import held
from fluxpipe.svat.light import canopy_water, illuminate, set_foliage
from fluxpipe.svat.radiation import SHADED, SUNLIT
from fluxpipe.svat.transport import Chain
from fluxpipe.timegrid import Floats

# A step's results. Energy is in W m-2 and CO2 in µmol m-2 s-1, as means; water is in mm, as sums.
MEANS = (
    *("nee", "gpp", "reco", "le", "h", "netrad", "g", "carried_co2", "floor_le", "floor_h"),
    *("gpp_overstory", "gpp_understory", "respiration_overstory", "respiration_understory", "overstory_capacity"),
)
SUMS = (
    *("throughfall", "transpiration", "wet_evaporation", "soil_evaporation"),
    *("transpiration_overstory", "transpiration_understory", "iterations", "unconverged", "ground_heat_limited"),
    "stagnant",
)
RESULT_COLUMNS = (*MEANS, *SUMS, "canopy_water")
# By layer, as means over the step.
PROFILE_COLUMNS = (
    *("LEAF_AREA", "SUNLIT_FRACTION", "PPFD_SUNLIT", "PPFD_SHADED", "T_LEAF_SUNLIT", "T_LEAF_SHADED", "LEAF_WATER"),
    *("ASSIMILATION", "TRANSPIRATION", "WS", "TA", "H2O", "CO2"),
)
_STAGNANT_KELVINS, _STAGNANT_CO2_RATIO = 15.0, 5.0
_THROUGHFALL, _CANOPY_WATER = RESULT_COLUMNS.index("throughfall"), RESULT_COLUMNS.index("canopy_water")


class Airflows(NamedTuple):
    """`Airflow`s for several leaf areas, a row each, and the row that each step uses."""

    wind: Floats
    resistance: Floats
    near_above: Floats
    near_below: Floats
    scalars: Floats  # floor wind, floor resistance, reference wind
    row: np.ndarray  # -1 for a step without weather


class Schedule(NamedTuple):
    weather: Floats  # a row of `Weather` for each step
    flows: Airflows
    seconds: float
    wet_substeps: int


class Output(NamedTuple):
    results: Floats  # steps by `RESULT_COLUMNS`, zero at the start
    profiles: np.ndarray  # steps by layers by `PROFILE_COLUMNS`; no steps if they are not wanted


@kernel
def _weather_at(table: Floats, n: int, rain_share: float) -> Weather:
    v = table[n]
    return Weather(
        v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8], v[9], v[10] * rain_share, v[11],
        v[12], v[13], v[14], v[15], v[16], v[17], v[18], v[19], v[20], v[21], v[22],
    )  # fmt: skip


@kernel
def _of_storey(column: Column, storey: int, kind: int) -> float:
    amount = 0.0
    for i in range(len(column.canopy.storey)):
        amount += column.state.sources[i, kind] if column.canopy.storey[i] == storey else 0.0
    return amount


@kernel
def _is_stagnant(column: Column, weather: Weather) -> bool:
    """Real air would overturn long before it got this far from the air above, which a neutral closure misses."""
    state = column.state
    for i in range(len(state.co2)):
        warmer = state.ambient[i, layout.TEMPERATURE] - weather.temperature
        if abs(warmer) > _STAGNANT_KELVINS or state.co2[i] > _STAGNANT_CO2_RATIO * weather.co2:
            return True
    return False


@kernel
def _add_results(
    column: Column,
    weather: Weather,
    fluxes: solver.Fluxes,
    light: tuple[float, float],
    seconds: float,
    weight: float,
    out: Floats,
) -> None:
    """In the order of `MEANS` and `SUMS`."""
    canopy, leaves, millimetres = column.canopy, fluxes.leaves, seconds / weather.latent_heat
    reco, capacity = leaves.respiration + weather.respiration, 0.0
    for i in range(len(canopy.area)):
        capacity += canopy.area[i] * canopy.capacity[i] if canopy.storey[i] == layout.OVERSTORY else 0.0
    means = (
        reco - leaves.photosynthesis,
        leaves.photosynthesis,
        reco,
        (leaves.transpiration + leaves.evaporation) / millimetres + fluxes.floor_latent,
        leaves.sensible + fluxes.floor_sensible,
        weather.shortwave - light[1] + weather.longwave - fluxes.outgoing_longwave,
        fluxes.ground_heat,
        fluxes.carried_co2,
        fluxes.floor_latent,
        fluxes.floor_sensible,
        _of_storey(column, layout.OVERSTORY, layout.PHOTOSYNTHESIS),
        _of_storey(column, layout.UNDERSTORY, layout.PHOTOSYNTHESIS),
        _of_storey(column, layout.OVERSTORY, layout.RESPIRATION),
        _of_storey(column, layout.UNDERSTORY, layout.RESPIRATION),
        capacity,
    )
    sums = (
        leaves.throughfall,
        leaves.transpiration,
        leaves.evaporation,
        fluxes.floor_latent * millimetres,
        _of_storey(column, layout.OVERSTORY, layout.TRANSPIRATION),
        _of_storey(column, layout.UNDERSTORY, layout.TRANSPIRATION),
        float(fluxes.iterations),
        0.0 if fluxes.converged else 1.0,
        1.0 if prescribed_ground_heat(weather, light[0]) < weather.ground_heat else 0.0,
        1.0 if _is_stagnant(column, weather) else 0.0,
    )
    for k in range(len(means)):
        out[k] += weight * means[k]
    for k in range(len(sums)):
        out[len(means) + k] += sums[k]


@kernel
def _add_profiles(
    column: Column, p: Parameters, weather: Weather, flow: Airflow, weight: float, out: np.ndarray
) -> None:
    """In the order of `PROFILE_COLUMNS`."""
    canopy, state = column.canopy, column.state
    for i in range(len(canopy.area)):
        values = (
            canopy.area[i],
            canopy.sunlit[i],
            canopy.light[i, SUNLIT],
            canopy.light[i, SHADED],
            state.temperature[i, SUNLIT],
            state.temperature[i, SHADED],
            canopy.area[i] * held(p.wetting, state.wetness[i, UPPER], state.wetness[i, LOWER]),
            state.sources[i, layout.PHOTOSYNTHESIS] - state.sources[i, layout.RESPIRATION],
            state.sources[i, layout.TRANSPIRATION] / weight,
            flow.wind[i] * weather.wind / flow.reference_wind,
            state.ambient[i, layout.TEMPERATURE],
            state.ambient[i, layout.HUMIDITY] * weather.gamma * 100 / weather.pressure,
            state.co2[i],
        )
        for k in range(len(values)):
            out[i, k] += weight * values[k]


@kernel
def _run(column: Column, p: Parameters, schedule: Schedule, out: Output) -> None:
    table, flows, state = schedule.weather, schedule.flows, column.state
    before, warm, grown = _weather_at(table, 0, 1.0), False, False
    for n in range(len(table)):
        weather, row = _weather_at(table, n, 1.0), flows.row[n]
        if row < 0:
            state.wetness[:] = 0
            warm = False
            continue
        if not grown or weather.lai != before.lai or weather.nitrogen_gradient != before.nitrogen_gradient:
            out.results[n, _THROUGHFALL], grown = set_foliage(column, p, weather), True
        chain = Chain(flows.resistance[row], flows.near_above[row], flows.near_below[row])
        flow = Airflow(flows.wind[row], chain, flows.scalars[row, 0], flows.scalars[row, 1], flows.scalars[row, 2])
        light = illuminate(column, p, weather)
        if warm:
            solver.follow_air(state, before, weather)

        wet = p.wet_leaves and (weather.rain > 0 or canopy_water(column, p) > 0)
        substeps = schedule.wet_substeps if wet else 1
        part, seconds = _weather_at(table, n, 1 / substeps), schedule.seconds / substeps
        for _ in range(substeps):
            if not (warm or p.hosted):
                solver.start_from_air(state, weather)
            fluxes = solver.solve(column, p, part, flow, light[0], seconds)
            for i in range(len(state.wetness)):
                state.wetness[i, UPPER], state.wetness[i, LOWER] = (
                    state.next_wetness[i, UPPER],
                    state.next_wetness[i, LOWER],
                )
            _add_results(column, part, fluxes, light, seconds, 1 / substeps, out.results[n])
            if len(out.profiles):
                _add_profiles(column, p, part, flow, 1 / substeps, out.profiles[n])
            warm = fluxes.converged
        out.results[n, _CANOPY_WATER] = canopy_water(column, p)
        before = weather


def _compile_run(sources: int) -> Callable[[Column, Parameters, Schedule, Output], None]:
    @cached_kernel
    def run(column: Column, p: Parameters, schedule: Schedule, out: Output) -> None:
        assert sources
        _run(column, p, schedule, out)

    return run


SOURCES = fingerprint(__name__)
run = _compile_run(SOURCES)
