"""The closure's turbulence on the model's layers: the wind at the leaves, and the resistances between the layers.

A unit such as (u*) means a multiple of the friction velocity u*. A resistance in (1/u*) gives s m-1 when it is divided
by u* in m s-1.

Numbers that start with A are those of the equations in appendix A of Jiao et al. (2024).

References
----------
Jiao, L., Kosugi, Y., Sakabe, A., Sempuku, Y., Chang, T.-W. and Chen, S. (2024). Wet canopy photosynthesis in a
temperate Japanese cypress forest. Tree Physiology.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import cached_kernel, fingerprint, quick_to_load
from fluxpipe.physics.constants import VON_KARMAN
from fluxpipe.svat import closure
from fluxpipe.svat.closure import CELL_HEIGHTS, FLOOR_HEIGHT, Turbulence, Workspace
from fluxpipe.svat.transport import Chain
from fluxpipe.timegrid import Floats


class Airflow(NamedTuple):
    """The flow through a canopy of one leaf area.

    Attributes
    ----------
    wind : numpy.ndarray
        The wind speed in each layer (u*).
    chain : Chain
        The resistances for heat, vapour and CO2, up to the measurement height (1/u*).
    floor_wind : float
        The wind speed at the floor (u*).
    floor_resistance : float
        The resistance from the air at the floor to the air of the lowest layer (1/u*).
    reference_wind : float
        The wind speed at the measurement height (u*).
    """

    wind: Floats
    chain: Chain
    floor_wind: float
    floor_resistance: float
    reference_wind: float


def _compile_closure() -> Callable[[Floats, float, bool, Turbulence, Workspace], bool]:
    sources = fingerprint(closure.__name__)

    @quick_to_load
    @cached_kernel
    def solve(leaf_drag: Floats, floor_drag: float, first_order: bool, flow: Turbulence, work: Workspace) -> bool:
        assert sources  # This makes the fingerprint a part of the key of numba's cache.
        if first_order:
            return closure.first_order(leaf_drag, floor_drag, flow, work)
        return closure.second_order(leaf_drag, floor_drag, flow, work)

    # The closure allocates nothing, so numba need not count the references to its arrays.
    if hasattr(solve, "targetoptions"):  # It has none under NUMBA_DISABLE_JIT.
        solve.targetoptions["_nrt"] = False
    return solve


_solve_closure = _compile_closure()


def turbulence(cell_areas: Floats, leaf_drag: float, floor_drag: float, order: str = "second_order") -> Turbulence:
    """Solve the closure for a profile of leaf area. The equations are in `closure`.

    Parameters
    ----------
    cell_areas : numpy.ndarray
        The leaf area index in each of the closure's cells within the canopy (m2 m-2).
    leaf_drag, floor_drag : float
        The drag coefficients of the leaves and of the floor.
    order : {"second_order", "first_order"}
        The closure.

    Returns
    -------
    Turbulence
        The profiles up to twice the canopy's height, in units of u* and of that height.

    Raises
    ------
    ArithmeticError
        If the iteration does not converge.
    """
    cell_drag = np.concatenate((leaf_drag * cell_areas, np.zeros_like(cell_areas)))
    is_first_order = order == "first_order"
    flow, work = closure.first_guess(cell_drag, is_first_order)
    if not _solve_closure(cell_drag, float(floor_drag), is_first_order, flow, work):
        raise ArithmeticError(f"the canopy's wind profile did not converge for a leaf area of {cell_areas.sum():.2f}")
    return flow


def layer_airflow(flow: Turbulence, edges: Floats, heights: Floats, reference_height: float) -> Airflow:
    """Find the wind in the layers, and the resistances for scalars between them.

    The budget of a scalar's flux F is 0 = -w²·dx/dz + 2·d/dz(e·δ1·l·dF/dz) - e·F/(3·δ4·l). Its last term gives the
    resistance ∫ e/(3·δ4·l·w²) dz, and its middle term gives the near-field terms of `transport`. A.51 and A.52 are
    read like A.50, with the gradient of the flux in the middle term.

    Here x is the scalar, z the height, w² the variance of the vertical wind, e² twice the turbulent kinetic energy, and
    l the mixing length. δ1 and δ4 are constants of `closure`.

    Parameters
    ----------
    flow : Turbulence
        The solution of the closure.
    edges : numpy.ndarray
        The heights of the faces of the layers (canopy heights). There is one more than there are layers.
    heights : numpy.ndarray
        The height at which each layer's air is taken (canopy heights).
    reference_height : float
        The measurement height (canopy heights).

    Returns
    -------
    Airflow
        Speeds in u*, and resistances in 1/u*.

    References
    ----------
    Jiao et al. (2024), equations A.50 to A.53.
    """
    velocity_scale = np.sqrt(flow.energy)
    length = flow.mixing_length
    resistivity = velocity_scale / (3 * closure.DELTA_SCALAR * length * flow.vertical_variance)
    between_cells = closure.CELL_DEPTH * (resistivity[:-1] + resistivity[1:]) / 2
    resistance_from_floor = np.append(0, np.cumsum(between_cells))

    # Above the closure's grid the profiles are logarithmic, so the wind and the resistance grow by the same amount.
    height_above_grid = max(reference_height - CELL_HEIGHTS[-1], 0)
    gain_above_grid = np.log1p(VON_KARMAN * height_above_grid / length[-1]) / VON_KARMAN
    levels = np.maximum(np.append(heights, reference_height), FLOOR_HEIGHT)
    resistance_to_levels = _interpolate(resistance_from_floor, levels)
    resistance = np.diff(resistance_to_levels)
    resistance[-1] += gain_above_grid

    near_field = 2 / np.diff(edges) * _interpolate(velocity_scale * flow.flux_transport * length, heights)
    variance = _interpolate(flow.vertical_variance, edges)
    chain = Chain(
        resistance=resistance,
        near_field_above=near_field / variance[1:],
        near_field_below=np.append(0, near_field[1:] / variance[1:-1]),
    )
    return Airflow(
        wind=_interpolate(flow.wind, heights),
        chain=chain,
        floor_wind=float(_interpolate(flow.wind, FLOOR_HEIGHT)),
        floor_resistance=float(resistance_to_levels[0] - _interpolate(resistance_from_floor, FLOOR_HEIGHT)),
        reference_wind=float(_interpolate(flow.wind, reference_height) + gain_above_grid),
    )


def _interpolate(profile: Floats, heights: Floats | float) -> Floats:
    """Interpolate a profile from the closure's cells to other heights."""
    return np.interp(heights, CELL_HEIGHTS, profile)  # type: ignore[return-value]
