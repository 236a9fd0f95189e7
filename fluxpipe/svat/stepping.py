"""The column through time: leaf area, light, sub-steps while leaves are wet, and each step's results."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import cached_kernel, fingerprint, kernel
from fluxpipe.svat import farquhar, foliage, radiation, solver
from fluxpipe.svat.airflow import Airflow
from fluxpipe.svat.column import LOWER, UPPER, Column, Parameters, Weather
from fluxpipe.svat.floor import prescribed_ground_heat
from fluxpipe.svat.leaf_water import held, rain_exposure
from fluxpipe.svat.radiation import SHADED, SUNLIT
from fluxpipe.svat.transport import Chain
from fluxpipe.timegrid import Floats

_GRAZING_SINE = 0.01  # a lower sun gives only diffuse light


class Results(NamedTuple):
    """One step: means of energy (W m-2) and CO2 (µmol m-2 s-1), and sums of water (mm)."""

    nee: float
    gpp: float
    reco: float
    le: float
    h: float
    netrad: float
    g: float
    transpiration: float
    wet_evaporation: float
    soil_evaporation: float
    throughfall: float
    carried_co2: float
    iterations: float
    unconverged: float  # sub-steps
    ground_heat_limited: float


RESULT_COLUMNS = (*Results._fields, "canopy_water")


class Airflows(NamedTuple):
    """`Airflow`s for several leaf areas, a row each, and the row that each step uses."""

    wind: Floats
    resistance: Floats
    near_above: Floats
    near_below: Floats
    scalars: Floats  # floor wind, floor resistance, reference wind
    row: np.ndarray


@kernel
def canopy_water(column: Column, p: Parameters) -> float:
    wetness, area = column.state.wetness, column.canopy.area
    water = 0.0
    for i in range(len(area)):
        water += area[i] * held(p.wetting, wetness[i, UPPER], wetness[i, LOWER])
    return water


@kernel
def set_leaf_area(column: Column, p: Parameters, lai: float) -> float:
    """New leaves are dry, and fallen ones take their water down. Returns that water (mm)."""
    canopy, wetness = column.canopy, column.state.wetness
    before = canopy_water(column, p)
    projection = foliage.extinction(p.angles, 1.0)
    for i in range(len(canopy.area)):
        area = lai * canopy.share[i]
        old_share = min(canopy.area[i] / area, 1.0) if area > 0 else 0.0
        wetness[i, UPPER] *= old_share
        wetness[i, LOWER] *= old_share
        canopy.area[i] = area
        canopy.gaps.diffuse[i] = foliage.diffuse_gap(p.angles, area)
        canopy.exposure[i] = rain_exposure(p.wetting, projection, area)
    return max(before - canopy_water(column, p), 0.0)


@kernel
def illuminate(column: Column, p: Parameters, weather: Weather) -> tuple[float, float]:
    """Share out the sunlight. Returns what the floor absorbs and what the canopy reflects (W m-2)."""
    canopy, work = column.canopy, column.scratch.sweep
    direct = 1 - weather.diffuse_fraction if weather.sine > _GRAZING_SINE else 0.0
    if direct > 0:
        radiation.sunlit_fractions(
            canopy.area, foliage.extinction(p.angles, weather.sine), canopy.gaps.beam, canopy.sunlit
        )
    else:
        canopy.sunlit[:] = 0
    sun, par = weather.shortwave, weather.par
    on_floor, reflected = radiation.intercept(
        p.solar, canopy.gaps, canopy.sunlit, direct * sun, (1 - direct) * sun, work, canopy.absorbed
    )
    radiation.intercept(p.par, canopy.gaps, canopy.sunlit, direct * par, (1 - direct) * par, work, canopy.light)
    for i in range(len(canopy.area)):
        for kind in (SUNLIT, SHADED):
            area = canopy.area[i] * (canopy.sunlit[i] if kind == SUNLIT else 1 - canopy.sunlit[i])
            canopy.absorbed[i, kind] *= 1 - p.solar.leaf_reflectance - p.solar.leaf_transmittance
            canopy.light[i, kind] = canopy.light[i, kind] / area if area > 0 else 0.0
            canopy.light_respiration[i, kind] = farquhar.respiration_in_light(canopy.light[i, kind])
    return (1 - p.solar.floor_albedo) * on_floor, reflected


@kernel
def _weather_at(table: Floats, n: int, rain_share: float) -> Weather:
    v = table[n]
    return Weather(
        v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8], v[9], v[10], v[11] * rain_share,
        v[12], v[13], v[14], v[15], v[16], v[17],
    )  # fmt: skip


@kernel
def _sub_step(
    column: Column, p: Parameters, weather: Weather, flow: Airflow, light: tuple[float, float], seconds: float
) -> Results:
    sunlight, reflected = light
    fluxes = solver.solve(column, p, weather, flow, sunlight, seconds)
    if not fluxes.converged:
        solver.start_from_air(column.state, weather)
    wetness, next_wetness = column.state.wetness, column.state.next_wetness
    for i in range(len(wetness)):
        wetness[i, UPPER], wetness[i, LOWER] = next_wetness[i, UPPER], next_wetness[i, LOWER]
    leaves, millimetres = fluxes.leaves, seconds / weather.latent_heat
    reco = leaves.respiration + weather.floor_respiration
    return Results(
        nee=reco - leaves.photosynthesis,
        gpp=leaves.photosynthesis,
        reco=reco,
        le=(leaves.transpiration + leaves.evaporation) / millimetres + fluxes.floor_latent,
        h=leaves.sensible + fluxes.floor_sensible,
        netrad=weather.shortwave - reflected + weather.longwave - fluxes.outgoing_longwave,
        g=fluxes.ground_heat,
        transpiration=leaves.transpiration,
        wet_evaporation=leaves.evaporation,
        soil_evaporation=fluxes.floor_latent * millimetres,
        throughfall=leaves.throughfall,
        carried_co2=fluxes.carried_co2,
        iterations=float(fluxes.iterations),
        unconverged=0.0 if fluxes.converged else 1.0,
        ground_heat_limited=1.0 if prescribed_ground_heat(weather, sunlight) < weather.ground_heat else 0.0,
    )


_AVERAGED = np.array(
    [name in ("nee", "gpp", "reco", "le", "h", "netrad", "g", "carried_co2") for name in Results._fields]
)
_THROUGHFALL, _CANOPY_WATER = RESULT_COLUMNS.index("throughfall"), RESULT_COLUMNS.index("canopy_water")


@kernel
def _run(
    column: Column, p: Parameters, table: Floats, flows: Airflows, seconds: float, wet_substeps: int, out: Floats
) -> None:
    lai, warm = np.nan, False
    before = _weather_at(table, 0, 1.0)
    for n in range(len(table)):
        weather, row = _weather_at(table, n, 1.0), flows.row[n]
        if row < 0:  # the weather is not known
            column.state.wetness[:] = 0
            out[n], warm = np.nan, False
            continue
        if weather.lai != lai:
            lai = weather.lai
            out[n, _THROUGHFALL] = set_leaf_area(column, p, lai)
        if warm:
            solver.follow_air(column.state, before, weather)
        else:
            solver.start_from_air(column.state, weather)
        chain = Chain(flows.resistance[row], flows.near_above[row], flows.near_below[row])
        flow = Airflow(flows.wind[row], chain, flows.scalars[row, 0], flows.scalars[row, 1], flows.scalars[row, 2])
        light = illuminate(column, p, weather)

        substeps = wet_substeps if weather.rain > 0 or canopy_water(column, p) > 0 else 1
        for _ in range(substeps):
            results = _sub_step(column, p, _weather_at(table, n, 1 / substeps), flow, light, seconds / substeps)
            for k in range(len(results)):
                out[n, k] += results[k] / substeps if _AVERAGED[k] else results[k]
        out[n, _CANOPY_WATER] = canopy_water(column, p)
        before, warm = weather, True


def _compile_run(sources: int) -> Callable[[Column, Parameters, Floats, Airflows, float, int, Floats], None]:
    @cached_kernel
    def run(
        column: Column, p: Parameters, table: Floats, flows: Airflows, seconds: float, wet_substeps: int, out: Floats
    ) -> None:
        """Add a row of `RESULT_COLUMNS` to `out` for each row of `Weather` in `table`."""
        assert sources
        _run(column, p, table, flows, seconds, wet_substeps, out)

    return run


SOURCES = fingerprint(__name__)
run = _compile_run(SOURCES)
