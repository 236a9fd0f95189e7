"""The column through time. `run` is the compiled entry to the model, and the other kernels are compiled into it."""

from collections.abc import Callable

from fluxpipe.compiled import cached_kernel, fingerprint, inlined, kernel, quick_to_load
from fluxpipe.svat import solver
from fluxpipe.svat.column import LOWER, UPPER, Columns, Parameters, Weather, select_column
from fluxpipe.svat.kernel_inputs import NO_WEATHER, Schedule, unpack_airflow, unpack_weather
from fluxpipe.svat.kernel_outputs import Output, add_profiles, add_results
from fluxpipe.svat.light import Sunlight, canopy_water, illuminate, set_foliage


@kernel
def _has_same_light(first: Weather, second: Weather) -> bool:
    """Tell whether all that `illuminate` reads of the weather is the same."""
    return (
        first.sine == second.sine
        and first.shortwave == second.shortwave
        and first.par == second.par
        and first.diffuse_fraction == second.diffuse_fraction
        and first.visible_snow == second.visible_snow
    )


@inlined  # As a function of its own, it would make the compiler optimise the whole model once more.
def run_schedule(columns: Columns, parameters: Parameters, schedule: Schedule, output: Output) -> None:
    """Advance the column through all time steps. `run` is the compiled form of this function.

    Only the water on the leaves links one step to the next. While it rains or the leaves are wet, a step is divided
    into sub-steps. A step without weather is left out, and the leaves are dry after it.

    Under a host model, the steps of the schedule are not times. They are the columns, each with its own state, and all
    advance by one time step. Both uses share this function, so that the model is compiled only once.

    Parameters
    ----------
    columns : Columns
        One canopy, or one for each step under a host model. They are changed in place.
    parameters : Parameters
        The parts and parameters.
    schedule : Schedule
        The weather and the airflow of each step.
    output : Output
        Arrays of zeros, which are filled with the results. `kernel_outputs` gives their units.
    """
    previous = unpack_weather(schedule.weather[0], 1.0)
    has_solution = False  # True while the state holds a converged solution, which is a good first guess.
    has_foliage = False
    sunlight = Sunlight(0.0, 0.0)
    for step in range(len(schedule.weather)):
        column = select_column(columns, step if parameters.hosted else 0)
        state = column.state
        if schedule.airflow_rows[step] == NO_WEATHER:
            for i in range(len(state.wetness)):
                state.wetness[i, UPPER] = state.wetness[i, LOWER] = 0.0
            has_solution = False
            continue
        weather = unpack_weather(schedule.weather[step], 1.0)
        flow = unpack_airflow(schedule.airflows, schedule.airflow_rows[step])
        result = output.results[step]
        has_foliage &= weather.lai == previous.lai and weather.nitrogen_gradient == previous.nitrogen_gradient
        if not has_foliage:
            result["throughfall"] = set_foliage(column.canopy, state.wetness, parameters, weather, columns.sublayers)
        if not (has_foliage and _has_same_light(weather, previous)):
            sunlight = illuminate(column.canopy, parameters, weather, columns.sublayers)
        has_foliage = True
        if has_solution and not parameters.hosted:
            solver.follow_air(state, previous, weather)

        water = canopy_water(column.canopy.leaf_area, state.wetness, parameters.wetting)
        is_wet = parameters.wet_leaves and (weather.rain > 0 or water > 0)
        substeps = schedule.wet_substeps if is_wet else 1
        weight = 1 / substeps
        seconds = schedule.seconds / substeps
        substep_weather = unpack_weather(schedule.weather[step], weight)
        for _ in range(substeps):
            if not (has_solution or parameters.hosted):
                solver.start_from_air(state, weather)
            fluxes = solver.solve(column, parameters, substep_weather, flow, sunlight.absorbed_by_floor, seconds)
            has_solution = fluxes.converged
            for i in range(len(state.wetness)):
                state.wetness[i, UPPER] = state.next_wetness[i, UPPER]
                state.wetness[i, LOWER] = state.next_wetness[i, LOWER]
            add_results(column, parameters, substep_weather, fluxes, sunlight, seconds, weight, result)
            if len(output.profiles):
                add_profiles(column, parameters, substep_weather, flow, weight, output.profiles[step])
        previous = weather


def _compile_run(sources: int) -> Callable[[Columns, Parameters, Schedule, Output], None]:
    @quick_to_load
    @cached_kernel
    def run(columns: Columns, parameters: Parameters, schedule: Schedule, output: Output) -> None:
        assert sources  # This makes the fingerprint a part of the key of numba's cache.
        run_schedule(columns, parameters, schedule, output)

    # The model allocates nothing, so numba need not count the references to its arrays. That saves time in each call.
    if hasattr(run, "targetoptions"):  # It has none under NUMBA_DISABLE_JIT.
        run.targetoptions["_nrt"] = False
    return run


SOURCES = fingerprint(__name__)
run = _compile_run(SOURCES)
