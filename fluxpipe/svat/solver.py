"""One sub-step of the whole column, by Newton's method on all energy balances at once. The method is fluxpipe's own.

Numbers that start with A are those of the equations in appendix A of Jiao et al. (2024).

References
----------
Jiao, L., Kosugi, Y., Sakabe, A., Sempuku, Y., Chang, T.-W. and Chen, S. (2024). Wet canopy photosynthesis in a
temperate Japanese cypress forest. Tree Physiology.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.svat import floor, leaves
from fluxpipe.svat.affine import (
    HUMIDITY,
    LONGWAVE,
    TEMPERATURE,
    Affine,
    Ambient,
    evaluate,
    load,
    load_ambient,
    plus,
    store,
    store_ambient,
)
from fluxpipe.svat.airflow import Airflow
from fluxpipe.svat.column import Column, Parameters, State, Weather
from fluxpipe.svat.coupling import solve_ambient
from fluxpipe.svat.radiation import SHADED, SUNLIT, outgoing_longwave
from fluxpipe.svat.surface import Response, black_body, imbalance, linearise, load_response, store_response
from fluxpipe.svat.transport import sweep_down, sweep_up

MAX_ITERATIONS = 200
CARBON_TOLERANCE = 0.001  # µmol m-2 s-1, between the sources and what the air carries away

_LARGEST_STEP = 10.0  # K in one iteration
_LARGEST_DEPARTURE = 90.0  # K from the air above. A surface that is held here cannot converge, and is flagged.

# An iteration that has not converged early is damped: it takes only a share of Newton's step.
_UNDAMPED_ITERATIONS = 10
_NEARLY_EXACT = 0.2  # Below this share of the tolerance, a whole step is taken again.
_LEAST_STEP_SHARE = 0.1
_MOST_STEP_SHARE = 0.8
_STEP_SHARE_GROWTH = 1.2


class Fluxes(NamedTuple):
    """The solution of a sub-step, per ground area.

    Attributes
    ----------
    leaves : LeafTotals
        The exchange of all leaves.
    floor_sensible, floor_latent, ground_heat : float
        The heat fluxes of the floor (W m-2).
    outgoing_longwave : float
        The long-wave radiation that leaves the canopy (W m-2).
    carried_co2 : float
        The flux of CO2 through the top of the column (µmol m-2 s-1).
    iterations : int
        The number of iterations.
    converged : bool
        Whether the balances of energy and carbon met their tolerances.
    """

    leaves: leaves.LeafTotals
    floor_sensible: float
    floor_latent: float
    ground_heat: float
    outgoing_longwave: float
    carried_co2: float
    iterations: int
    converged: bool


@kernel
def friction_velocity(weather: Weather, flow: Airflow) -> float:
    """Return the given friction velocity, or else the one that the wind has under the neutral closure.

    Parameters
    ----------
    weather : Weather
        The weather of the step.
    flow : Airflow
        The airflow, in units of u*.

    Returns
    -------
    float
        u* (m s-1).
    """
    return weather.wind / flow.reference_wind if np.isnan(weather.ustar) else weather.ustar


@kernel
def start_from_air(state: State, weather: Weather) -> None:
    """Make a first guess that needs no past: all surfaces and all layers are like the air above.

    Parameters
    ----------
    state : State
        It is changed in place.
    weather : Weather
        The weather of the step.
    """
    air = Ambient(weather.temperature, weather.humidity, 2 * black_body(weather.temperature))
    for i in range(len(state.ambient)):
        store_ambient(state.ambient, i, air)
        state.surface_temperature[i, SUNLIT] = state.surface_temperature[i, SHADED] = weather.temperature
    for i in range(len(state.co2)):
        state.co2[i] = weather.co2


@kernel
def follow_air(state: State, previous: Weather, weather: Weather) -> None:
    """Make a first guess from the last step's solution, with the same departures from the air above.

    Parameters
    ----------
    state : State
        The last step's solution. It is changed in place.
    previous, weather : Weather
        The weather of the last step, and of this one.
    """
    warming = weather.temperature - previous.temperature
    for i in range(len(state.surface_temperature)):
        state.ambient[i, TEMPERATURE] += warming
        state.ambient[i, HUMIDITY] += weather.humidity - previous.humidity
        state.surface_temperature[i, SUNLIT] += warming
        state.surface_temperature[i, SHADED] += warming
    for i in range(len(state.co2)):
        state.co2[i] *= weather.co2 / previous.co2


@kernel
def solve(
    column: Column, parameters: Parameters, weather: Weather, flow: Airflow, floor_sunlight: float, seconds: float
) -> Fluxes:
    """Iterate until the energy balances of all surfaces and the carbon balance of the air close.

    Each iteration linearises the leaves and the floor at their present temperatures, solves the linear column exactly,
    and moves the state towards that solution. Water is conserved even without convergence.

    Parameters
    ----------
    column : Column
        The canopy. Its state is the first guess, and becomes the solution. The new wetness is left in `next_wetness`.
    parameters : Parameters
        The parts and parameters.
    weather : Weather
        The weather, with the rain of the sub-step.
    flow : Airflow
        The wind and the resistances, in units of u*.
    floor_sunlight : float
        The short-wave radiation that the floor absorbs (W m-2).
    seconds : float
        The length of the sub-step (s).

    Returns
    -------
    Fluxes
        Energy in W m-2, CO2 in µmol m-2 s-1, and water in mm over the sub-step.
    """
    canopy, state, scratch = column
    floor_row = len(canopy.leaf_area)
    ustar = friction_velocity(weather, flow)
    mixing = ustar / weather.resistance_factor
    floor_resistance = 1 / (parameters.floor_transfer * flow.floor_wind) + flow.floor_resistance  # A.7
    floor_conductance = weather.heat_capacity * mixing / floor_resistance
    if parameters.free_convection:
        floor_conductance += floor.free_convection(weather, floor_sunlight)

    took_whole_step = False
    step_share = 1.0
    last_error = 0.0
    for iteration in range(1, MAX_ITERATIONS + 1):
        totals = leaves.respond(column, parameters, weather, flow.wind, ustar, seconds)
        floor_air = load_ambient(state.ambient, floor_row)
        floor_temperature = state.surface_temperature[floor_row, SUNLIT]
        ground = floor.floor_surface(weather, floor_conductance, floor_sunlight, floor_temperature, floor_air)
        released_co2 = weather.respiration + totals.respiration - totals.photosynthesis
        carried_co2 = released_co2 if parameters.hosted else _mix_co2(column, weather, flow, mixing, step_share)

        energy_error = totals.imbalance + abs(imbalance(ground, floor_air))
        carbon_error = abs(carried_co2 - released_co2)
        error = max(energy_error / parameters.energy_tolerance, carbon_error / CARBON_TOLERANCE)
        # Only after a whole step does the air agree with the fluxes.
        converged = took_whole_step and error < 1
        if converged or iteration == MAX_ITERATIONS:
            break
        if iteration > _UNDAMPED_ITERATIONS:
            step_share = _next_step_share(step_share, error, last_error)
        last_error = error

        balanced_temperature, floor_response = linearise(ground, floor_air)
        store(scratch.surface_temperature, floor_row, SUNLIT, balanced_temperature)
        store(scratch.surface_temperature, floor_row, SHADED, balanced_temperature)
        _add_biomass_and_snow(column, weather)
        _solve_linear(column, parameters.hosted, weather, floor_response, flow, mixing)
        was_limited = _advance(column, weather, step_share)
        took_whole_step = step_share == 1 and not was_limited

    return Fluxes(
        leaves=totals,
        floor_sensible=ground.heat_conductance * (floor_temperature - floor_air.temperature),
        floor_latent=ground.latent,
        ground_heat=floor.ground_heat(weather, floor_sunlight, floor_temperature, floor_air),
        outgoing_longwave=outgoing_longwave(canopy.longwave_gap, scratch.emitted, black_body(floor_temperature)),
        carried_co2=carried_co2,
        iterations=iteration,
        converged=converged,
    )


@kernel
def _add_biomass_and_snow(column: Column, weather: Weather) -> None:
    """Take the heat for the biomass and for the snow in the crowns from each layer's air, and give it the vapour."""
    if weather.biomass_heat == 0 and weather.canopy_sublimation == 0:
        return
    heat = Affine(-weather.biomass_heat - weather.canopy_sublimation, 0.0, 0.0, 0.0)
    vapour = Affine(weather.canopy_sublimation, 0.0, 0.0, 0.0)
    responses = column.scratch.responses
    for i, share in enumerate(column.canopy.leaf_share):
        response = load_response(responses, i)
        sensible = plus(response.sensible, share, heat)
        store_response(responses, i, Response(sensible, plus(response.latent, share, vapour), response.emitted))


@kernel
def _next_step_share(step_share: float, error: float, last_error: float) -> float:
    """Shorten the step while the error grows, and lengthen it while the error falls."""
    if error < _NEARLY_EXACT:
        return 1.0
    if error > last_error:
        return max(step_share / 2, _LEAST_STEP_SHARE)
    return min(_STEP_SHARE_GROWTH * step_share, _MOST_STEP_SHARE)


@kernel
def _emitting_in_given_air(response: Response, air: Ambient) -> Response:
    """Fix the air in a response's emission, which then follows only the long-wave radiation."""
    constant = evaluate(response.emitted, Ambient(air.temperature, air.humidity, 0.0))
    emitted = Affine(constant, 0.0, 0.0, response.emitted.per_longwave)
    return Response(response.sensible, response.latent, emitted)


@kernel
def _solve_linear(
    column: Column, hosted: bool, weather: Weather, floor_response: Response, flow: Airflow, mixing: float
) -> None:
    """Put the ambient conditions of the linearised column into the scratch. A host's air stays as it is."""
    canopy, state, scratch = column
    layers = floor_row = len(canopy.leaf_area)
    if hosted:
        floor_response = _emitting_in_given_air(floor_response, load_ambient(state.ambient, floor_row))
        for i in range(layers):
            response = _emitting_in_given_air(load_response(scratch.responses, i), load_ambient(state.ambient, i))
            store_response(scratch.responses, i, response)

    above = Ambient(weather.temperature, weather.humidity, weather.longwave)
    scale = 1 / (mixing * weather.heat_capacity)
    gaps = canopy.longwave_gap
    floor_air = solve_ambient(
        scratch.responses, floor_response, flow.chain, scale, gaps, above, scratch.coupling_work, scratch.ambient
    )
    store_ambient(scratch.ambient, floor_row, floor_air)

    if hosted:
        for i in range(floor_row + 1):
            scratch.ambient[i, TEMPERATURE] = state.ambient[i, TEMPERATURE]
            scratch.ambient[i, HUMIDITY] = state.ambient[i, HUMIDITY]


@kernel
def _advance(column: Column, weather: Weather, step_share: float) -> bool:
    """Move the state a share of the way to the linear solution, and tell whether a temperature met its limit."""
    canopy, state, scratch = column
    floor_row = len(canopy.leaf_area)
    was_limited = False
    for i in range(floor_row + 1):
        for condition in (TEMPERATURE, HUMIDITY, LONGWAVE):
            state.ambient[i, condition] += step_share * (scratch.ambient[i, condition] - state.ambient[i, condition])
        solved_air = load_ambient(scratch.ambient, i)
        for leaf_class in (SUNLIT, SHADED):
            if i < floor_row and canopy.leaf_area[i] == 0:
                state.surface_temperature[i, leaf_class] = solved_air.temperature
                continue
            old = state.surface_temperature[i, leaf_class]
            balanced = evaluate(load(scratch.surface_temperature, i, leaf_class), solved_air)
            new = old + step_share * (balanced - old)
            lowest = max(old - _LARGEST_STEP, weather.temperature - _LARGEST_DEPARTURE)
            highest = min(old + _LARGEST_STEP, weather.temperature + _LARGEST_DEPARTURE)
            state.surface_temperature[i, leaf_class] = min(max(new, lowest), highest)
            if not lowest <= new <= highest:
                was_limited = True
    return was_limited


@kernel
def _mix_co2(column: Column, weather: Weather, flow: Airflow, mixing: float, step_share: float) -> float:
    """Move the CO2 profile towards the one that its sources give (A.52), and return the flux through the top."""
    _, state, scratch = column
    scale = 1 / (mixing * weather.molar_density)
    scratch.co2_source[0] += weather.respiration
    flux_at_zero, flux_decrease = sweep_up(
        flow.chain, scale, scratch.co2_source, scratch.co2_uptake, scratch.sweep_work
    )
    sweep_down(flow.chain, scale, scratch.co2_source, scratch.co2_uptake, scratch.sweep_work, weather.co2, scratch.co2)
    for i in range(len(state.co2)):
        new = state.co2[i] + step_share * (scratch.co2[i] - state.co2[i])
        state.co2[i] = max(new, 0.5 * state.co2[i])  # CO2 may at most halve, so that it stays positive.
    return flux_at_zero - flux_decrease * weather.co2
