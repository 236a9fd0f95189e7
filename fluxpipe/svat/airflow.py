"""The closure's turbulence as the layers see it: wind at the leaves, and resistances between them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from fluxpipe.compiled import cached_kernel, fingerprint
from fluxpipe.physics.constants import VON_KARMAN
from fluxpipe.svat import closure
from fluxpipe.svat.closure import CELL_HEIGHTS, FLOOR_HEIGHT, Turbulence
from fluxpipe.svat.transport import Chain
from fluxpipe.timegrid import Floats


class Airflow(NamedTuple):
    """Speeds are in u*, and resistances in 1/u*."""

    wind: Floats
    chain: Chain  # of heat, vapour and CO2, up to the measurement height
    floor_wind: float
    floor_resistance: float  # from the air at the floor to the lowest layer's
    reference_wind: float  # at the measurement height


def _compile_closure() -> Callable[[Floats, float, bool], Turbulence]:
    sources = fingerprint(closure.__name__)

    @cached_kernel
    def solve(leaf_drag: Floats, floor_drag: float, first_order: bool) -> Turbulence:
        assert sources
        if first_order:
            return closure.first_order(leaf_drag, floor_drag)
        return closure.second_order(leaf_drag, floor_drag)

    return solve


_solve_closure = _compile_closure()


def turbulence(cell_areas: Floats, leaf_drag: float, floor_drag: float, order: str = "second_order") -> Turbulence:
    """From the leaf area in each of the closure's cells within the canopy."""
    solution = _solve_closure(
        np.concatenate((leaf_drag * cell_areas, np.zeros_like(cell_areas))), float(floor_drag), order == "first_order"
    )
    if not solution.converged:
        raise ArithmeticError(f"the canopy's wind profile did not converge for a leaf area of {cell_areas.sum():.2f}")
    return solution


def airflow(flow: Turbulence, edges: Floats, heights: Floats, reference_height: float) -> Airflow:
    """For layers between `edges`, whose air is taken at `heights`. All heights are in canopy heights.

    A.51 and A.52 are read like A.50, with the gradient of the flux in their transport term.
    """

    def at(places: Floats | float, profile: Floats) -> Floats:
        return np.interp(places, CELL_HEIGHTS, profile)  # type: ignore[return-value]

    speed, length = np.sqrt(flow.energy), flow.mixing_length
    resistivity = speed / (3 * closure.DELTA_4 * length * flow.vertical_variance)
    climbed = cumulative_trapezoid(resistivity, CELL_HEIGHTS, initial=0)
    # Above the closure's grid, profiles are logarithmic.
    beyond = np.log1p(VON_KARMAN * max(reference_height - CELL_HEIGHTS[-1], 0) / length[-1]) / VON_KARMAN
    levels = at(np.maximum(np.append(heights, reference_height), FLOOR_HEIGHT), climbed)
    resistance = np.diff(levels)
    resistance[-1] += beyond

    near = 2 / np.diff(edges) * at(heights, speed * flow.flux_transport * length)
    variance = at(edges, flow.vertical_variance)
    return Airflow(
        wind=at(heights, flow.wind),
        chain=Chain(resistance, near / variance[1:], np.append(0, near[1:] / variance[1:-1])),
        floor_wind=float(at(FLOOR_HEIGHT, flow.wind)),
        floor_resistance=float(levels[0] - at(FLOOR_HEIGHT, climbed)),
        reference_wind=float(at(reference_height, flow.wind) + beyond),
    )
