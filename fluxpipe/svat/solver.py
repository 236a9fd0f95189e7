"""One sub-step of the whole column, by Newton's method on every energy balance at once."""

from typing import NamedTuple

from fluxpipe.compiled import kernel
from fluxpipe.svat import floor, leaves
from fluxpipe.svat.affine import Affine, Ambient, load, store, value
from fluxpipe.svat.airflow import Airflow
from fluxpipe.svat.column import HUMIDITY, LONGWAVE, TEMPERATURE, Column, Parameters, State, Weather
from fluxpipe.svat.coupling import solve_ambient
from fluxpipe.svat.radiation import SHADED, SUNLIT, outgoing_longwave
from fluxpipe.svat.surface import Response, black_body, imbalance, linearise
from fluxpipe.svat.transport import sweep_down, sweep_up

MAX_ITERATIONS = 200
ENERGY_TOLERANCE = 0.01  # W m-2: the imbalances of all surfaces, summed without sign
CARBON_TOLERANCE = 0.001  # µmol m-2 s-1: between the sources and what the air carries away
_UNDAMPED_ITERATIONS = 10
_LARGEST_STEP = 10.0  # K
_LARGEST_DEPARTURE = 90.0  # K from the air above; a surface held here cannot converge, and is flagged


class Fluxes(NamedTuple):
    """Per ground area: energy in W m-2, CO2 in µmol m-2 s-1, water in mm over the sub-step."""

    leaves: leaves.LeafTotals
    floor_sensible: float
    floor_latent: float
    ground_heat: float
    outgoing_longwave: float
    carried_co2: float  # through the top of the column
    iterations: int
    converged: bool


@kernel
def start_from_air(state: State, weather: Weather) -> None:
    """A first guess that needs no past: everything is as the air above."""
    state.ambient[:, TEMPERATURE] = weather.temperature
    state.ambient[:, HUMIDITY] = weather.humidity
    state.ambient[:, LONGWAVE] = 2 * black_body(weather.temperature)
    state.temperature[:] = weather.temperature
    state.co2[:] = weather.co2


@kernel
def follow_air(state: State, before: Weather, weather: Weather) -> None:
    """A first guess from the last step: the same departures from the air above."""
    warming = weather.temperature - before.temperature
    for i in range(len(state.temperature)):
        state.ambient[i, TEMPERATURE] += warming
        state.ambient[i, HUMIDITY] += weather.humidity - before.humidity
        state.temperature[i, SUNLIT] += warming
        state.temperature[i, SHADED] += warming
    for i in range(len(state.co2)):
        state.co2[i] *= weather.co2 / before.co2


@kernel
def _in_given_air(response: Affine, state: State, i: int) -> Affine:
    air = Ambient(state.ambient[i, TEMPERATURE], state.ambient[i, HUMIDITY], 0.0)
    return Affine(value(response, air), 0.0, 0.0, response.longwave)


@kernel
def _solve_linear(
    column: Column, p: Parameters, weather: Weather, ground: Response, flow: Airflow, ustar: float
) -> None:
    """Leave the ambient conditions of the linearised column in the scratch. A host's air stays as it is."""
    canopy, state, scratch = column
    layers = len(canopy.area)
    if p.hosted:
        ground = Response(ground.sensible, ground.latent, _in_given_air(ground.emitted, state, layers))
        for i in range(layers):
            store(scratch.responses, i, 2, _in_given_air(load(scratch.responses, i, 2), state, i))
    above = Ambient(weather.temperature, weather.humidity, weather.longwave)
    scale = 1 / (ustar * weather.heat_capacity)
    at_floor = solve_ambient(
        scratch.responses, ground, flow.chain, scale, canopy.gaps.diffuse, above, scratch.coupling, scratch.ambient
    )
    scratch.ambient[layers, 0], scratch.ambient[layers, 1], scratch.ambient[layers, 2] = at_floor
    for i in range(layers + 1 if p.hosted else 0):
        for k in (TEMPERATURE, HUMIDITY):
            scratch.ambient[i, k] = state.ambient[i, k]


@kernel
def _advance(column: Column, weather: Weather, weight: float) -> float:
    """Move the state towards the linear solution. Returns the share of the way gone."""
    canopy, state, scratch = column
    layers = len(canopy.area)
    gone = weight
    for i in range(layers + 1):
        new = Ambient(scratch.ambient[i, 0], scratch.ambient[i, 1], scratch.ambient[i, 2])
        for k in range(3):
            state.ambient[i, k] += weight * (new[k] - state.ambient[i, k])
        for kind in (SUNLIT, SHADED):
            if i < layers and canopy.area[i] == 0:
                state.temperature[i, kind] = new.temperature
                continue
            old = state.temperature[i, kind]
            wanted = old + weight * (value(load(scratch.temperatures, i, kind), new) - old)
            low = max(old - _LARGEST_STEP, weather.temperature - _LARGEST_DEPARTURE)
            high = min(old + _LARGEST_STEP, weather.temperature + _LARGEST_DEPARTURE)
            state.temperature[i, kind] = min(max(wanted, low), high)
            if not low <= wanted <= high:
                gone = 0.0
    return gone


@kernel
def _mix_co2(column: Column, weather: Weather, flow: Airflow, ustar: float, weight: float) -> float:
    """Bring the CO2 profile into line with the sources. Returns the flux through the top."""
    state, scratch = column.state, column.scratch
    scale = 1 / (ustar * weather.molar_density)
    scratch.co2_source[0] += weather.respiration
    alpha, beta = sweep_up(flow.chain, scale, scratch.co2_source, scratch.co2_uptake, scratch.sweep)
    sweep_down(flow.chain, scale, scratch.co2_source, scratch.co2_uptake, scratch.sweep, weather.co2, scratch.co2)
    for i in range(len(state.co2)):
        state.co2[i] = max(state.co2[i] + weight * (scratch.co2[i] - state.co2[i]), 0.5 * state.co2[i])
    return alpha - beta * weather.co2


@kernel
def solve(column: Column, p: Parameters, weather: Weather, flow: Airflow, sunlight: float, seconds: float) -> Fluxes:
    """Iterate until every balance closes. `sunlight` is what the floor absorbs; `weather.rain` is the sub-step's.

    The leaves' new wetness is left in `next_wetness`. Water is conserved even without convergence.
    """
    canopy, state, scratch = column
    bottom = len(canopy.area)
    ustar = weather.wind / flow.reference_wind
    floor_conductance = (
        weather.heat_capacity * ustar / (1 / (p.floor_transfer * flow.floor_wind) + flow.floor_resistance)
    )
    gone, weight, last_error = 0.0, 1.0, 0.0
    for iteration in range(1, MAX_ITERATIONS + 1):
        totals = leaves.respond(column, p, weather, flow.wind, ustar, seconds)
        ambient = Ambient(state.ambient[bottom, 0], state.ambient[bottom, 1], state.ambient[bottom, 2])
        ground = floor.floor_surface(weather, floor_conductance, sunlight, state.temperature[bottom, 0], ambient)
        exchanged = weather.respiration + totals.respiration - totals.photosynthesis
        carried = exchanged if p.hosted else _mix_co2(column, weather, flow, ustar, weight)

        energy_error = totals.imbalance + abs(imbalance(ground, ambient))
        carbon_error = abs(carried - exchanged)
        error = max(energy_error / ENERGY_TOLERANCE, carbon_error / CARBON_TOLERANCE)
        # Only after a whole step does the air agree with the fluxes.
        converged = gone == 1 and error < 1
        if converged or iteration == MAX_ITERATIONS:
            break
        if iteration > _UNDAMPED_ITERATIONS:
            weight = 1.0 if error < 0.2 else max(weight / 2, 0.1) if error > last_error else min(1.2 * weight, 0.8)
        last_error = error

        balanced, response = linearise(ground, ambient)
        store(scratch.temperatures, bottom, SUNLIT, balanced)
        store(scratch.temperatures, bottom, SHADED, balanced)
        _solve_linear(column, p, weather, response, flow, ustar)
        gone = _advance(column, weather, weight)

    return Fluxes(
        totals,
        ground.heat_conductance * (ground.temperature - ambient.temperature),
        ground.latent,
        floor.ground_heat(weather, sunlight, ground.temperature, ambient),
        outgoing_longwave(canopy.gaps.diffuse, scratch.emitted, black_body(ground.temperature)),
        carried,
        iteration,
        converged,
    )
