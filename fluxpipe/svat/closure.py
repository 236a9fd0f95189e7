"""Neutral turbulence in and above the canopy, by a first-order or a second-order closure.

Lengths are in canopy heights and speeds in u*, so the solution depends only on the leaf area. The closure has a grid
of 400 cells, from the floor to twice the canopy's height, whatever the number of the canopy model's layers.

In the equations, z is the height, u the mean wind speed, l the mixing length, Cd the leaves' drag coefficient and a the
leaf area density. δ1 to δ4 and χ are the constants below. A unit such as (u*) means a multiple of the friction velocity
u*.

Numbers that start with A are those of the equations in appendix A of Jiao et al. (2024).

References
----------
Hata, Y., Kumagai, T., Shimizu, T. and Miyazawa, Y. (2023). Implications of seasonal changes in photosynthetic traits
and leaf area index for canopy CO2 and H2O fluxes in a Japanese cedar (Cryptomeria japonica D. Don) plantation.
Ecological Modelling, 110271.

Jiao, L., Kosugi, Y., Sakabe, A., Sempuku, Y., Chang, T.-W. and Chen, S. (2024). Wet canopy photosynthesis in a
temperate Japanese cypress forest. Tree Physiology.

Watanabe, T. and Kondo, J. (1990). The influence of canopy structure and density upon the mixing length within and
above vegetation. Journal of the Meteorological Society of Japan 68, 227-235.

Wilson, N. R. and Shaw, R. H. (1977). A higher order closure model for canopy flow. Journal of Applied Meteorology 16,
1197-1205.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.physics.constants import VON_KARMAN
from fluxpipe.svat.transport import Chain, sweep_down, sweep_up
from fluxpipe.timegrid import Floats

CELLS_PER_HEIGHT = 200
CELL_DEPTH = 1 / CELLS_PER_HEIGHT
CELL_HEIGHTS = (np.arange(2 * CELLS_PER_HEIGHT) + 0.5) * CELL_DEPTH
FLOOR_HEIGHT = 0.01  # The floor exchanges with the air at this height: 0.2 m under Jiao's canopy of 20 m.

# The length scales over the mixing length (A.53).
DELTA_TRANSPORT = 0.23  # δ1
DELTA_ISOTROPY = 0.85  # δ2
DELTA_DISSIPATION = 16.6  # δ3
DELTA_SCALAR = 0.567  # δ4
REDISTRIBUTION = 0.077  # χ in A.47
TOP_ENERGY = 6.5  # e²/u*² at the top of the grid (A.61)
TOP_VERTICAL_VARIANCE = 1.5  # w²/u*² there (A.62)

# In A.49, w² gains and loses at these multiples of e³/l and of e·w²/l.
_VARIANCE_GAIN = 1 / (9 * DELTA_ISOTROPY) - 2 / (3 * DELTA_DISSIPATION)
_VARIANCE_LOSS = 1 / (3 * DELTA_ISOTROPY)

_LEAST_STRESS = 1e-6  # It is in u*². Even under the densest canopy, the air is never quite still.
_LEAST_VARIANCE_SHARE = 0.01  # It is a share of e², and keeps w² - χe² positive.
_FIRST_WIND = 3.0  # The iteration starts from this multiple of u*.
_MAX_ITERATIONS = 5000
_TOLERANCE = 1e-8  # This limits the relative change in one iteration.


class Turbulence(NamedTuple):
    """The profiles of the flow at `CELL_HEIGHTS`.

    Attributes
    ----------
    wind : numpy.ndarray
        Mean wind speed u (u*).
    energy : numpy.ndarray
        e², which is twice the turbulent kinetic energy (u*²).
    vertical_variance : numpy.ndarray
        The variance w² of the vertical wind (u*²).
    mixing_length : numpy.ndarray
        l (canopy heights).
    flux_transport : float
        δ1, for the turbulent transport of scalar fluxes. It is zero in a first-order closure.
    """

    wind: Floats
    energy: Floats
    vertical_variance: Floats
    mixing_length: Floats
    flux_transport: float


class Workspace(NamedTuple):
    """The intermediate results of an iteration, by cell. With this room, the closure allocates nothing.

    Attributes
    ----------
    chain : Chain
        The resistances for the quantity that is being solved for.
    source, uptake, sweep_work, solution : numpy.ndarray
        The other arrays of `transport.sweep_down`.
    velocity_scale : numpy.ndarray
        e (u*).
    stress : numpy.ndarray
        The stress at the top face (u*²).
    """

    chain: Chain
    source: Floats
    uptake: Floats
    sweep_work: Floats
    solution: Floats
    velocity_scale: Floats
    stress: Floats


def first_guess(leaf_drag: Floats, is_first_order: bool) -> tuple[Turbulence, Workspace]:
    """Allocate the arrays that `first_order` or `second_order` works on.

    Parameters
    ----------
    leaf_drag : numpy.ndarray
        The drag coefficient Cd times the leaf area index of each cell.
    is_first_order : bool
        Whether they are for the first-order closure.

    Returns
    -------
    Turbulence
        The final mixing length, and even profiles of all else, in units of u* and of the canopy's height.
    Workspace
        The room for the iteration.
    """
    cells = len(leaf_drag)
    flow = Turbulence(
        wind=np.full(cells, _FIRST_WIND),
        energy=np.full(cells, TOP_ENERGY),
        vertical_variance=np.full(cells, TOP_VERTICAL_VARIANCE),
        mixing_length=mixing_length(leaf_drag / CELL_DEPTH),
        flux_transport=0.0 if is_first_order else DELTA_TRANSPORT,
    )
    work = Workspace(
        chain=Chain(np.zeros(cells), np.zeros(cells), np.zeros(cells)),
        source=np.zeros(cells),
        uptake=np.zeros(cells),
        sweep_work=np.zeros((cells, 2)),
        solution=np.zeros(cells),
        velocity_scale=np.zeros(cells),
        stress=np.ones(cells),
    )
    return flow, work


def mixing_length(drag_density: Floats) -> Floats:
    """Compute the mixing length, which both the leaves and the floor limit.

    Equations A.54 to A.57 are unclear. They are read as l = k·L, where k is von Kármán's constant and L is the
    mean free path downwards: dL/dz = 1 - μ·L, with μ = Cd·a/(2k²). The limit |dl/dz| ≤ k applies.

    Parameters
    ----------
    drag_density : numpy.ndarray
        Cd·a in each cell: the drag coefficient times the leaf area density (per canopy height).

    Returns
    -------
    numpy.ndarray
        l in the middle of each cell (canopy heights).

    References
    ----------
    Watanabe and Kondo (1990); Jiao et al. (2024), equations A.54 to A.57.
    """
    # The equation is solved exactly over the lower half of a cell, and then over the upper half.
    optical_depth = drag_density / (2 * VON_KARMAN**2) * CELL_DEPTH / 2
    transmitted = np.exp(-optical_depth)
    mean_transmitted = np.ones(len(optical_depth))
    np.divide(-np.expm1(-optical_depth), optical_depth, out=mean_transmitted, where=optical_depth > 0)
    added_paths = CELL_DEPTH / 2 * mean_transmitted
    paths_at_middles = []
    free_path = 0.0
    for share, added_path in zip(transmitted.tolist(), added_paths.tolist(), strict=True):
        free_path = free_path * share + added_path
        paths_at_middles.append(free_path)
        free_path = free_path * share + added_path
    length = VON_KARMAN * np.maximum(paths_at_middles, FLOOR_HEIGHT * transmitted)
    rise = VON_KARMAN * CELL_DEPTH * np.arange(len(length))
    limit_from_above = np.minimum.accumulate((length + rise)[::-1])[::-1] - rise
    return np.minimum(length, limit_from_above)


@kernel
def first_order(leaf_drag: Floats, floor_drag: float, flow: Turbulence, work: Workspace) -> bool:
    """Solve for the wind by K-theory: d/dz(K·du/dz) = Cd·a·u², with K = l²·du/dz.

    This closure has no equations for the variances. They keep the ratio to the local stress that they have above
    the canopy.

    Parameters
    ----------
    leaf_drag : numpy.ndarray
        The drag coefficient Cd times the leaf area index of each cell.
    floor_drag : float
        The drag coefficient of the floor.
    flow, work
        The results of `first_guess`. The profiles become the solution, in units of u* and of the canopy's height.

    Returns
    -------
    bool
        Whether the iteration met its tolerance.

    References
    ----------
    Hata et al. (2023), equations 14 and 15.
    """
    for _ in range(_MAX_ITERATIONS):
        for j in range(len(leaf_drag)):
            work.chain.resistance[j] = CELL_DEPTH / (_at_top_face(flow.mixing_length, j) * np.sqrt(work.stress[j]))
        change = _improve_wind(leaf_drag, floor_drag, flow.wind, work)
        stress = 0.0
        for j in range(len(leaf_drag)):
            absorbed_momentum = _drag(leaf_drag, floor_drag, j) * flow.wind[j] ** 2
            stress += absorbed_momentum
            # The geometric mean of the old and the new stress damps the iteration.
            work.stress[j] = np.sqrt(work.stress[j] * max(stress, _LEAST_STRESS))
            stress_in_cell = max(work.stress[j] - absorbed_momentum / 2, work.stress[j] / 2)
            flow.energy[j] = TOP_ENERGY * stress_in_cell
            flow.vertical_variance[j] = TOP_VERTICAL_VARIANCE * stress_in_cell
        if change < _TOLERANCE:
            return True
    return False


@kernel
def second_order(leaf_drag: Floats, floor_drag: float, flow: Turbulence, work: Workspace) -> bool:
    """Solve the budgets of the stress τ = u'w', of the energy e² and of the vertical variance w², with λi = δi·l.

        0 = -(w² - χe²)·du/dz + 2·d/dz(e·λ1·dτ/dz) - e·τ/(3λ2)
        0 = -2τ·du/dz + d/dz(e·λ1·(de²/dz + 2·dw²/dz)) + 2·Cd·a·u³ - 2e³/λ3
        0 = 3·d/dz(e·λ1·dw²/dz) - e·(w² - e²/3)/(3λ2) - 2e³/(3λ3)

    The drag gives dτ/dz = -Cd·a·u². In A.48 the variance in the transport term is printed as u², and is read as w².

    Parameters
    ----------
    leaf_drag : numpy.ndarray
        The drag coefficient Cd times the leaf area index of each cell.
    floor_drag : float
        The drag coefficient of the floor.
    flow, work
        The results of `first_guess`. The profiles become the solution, in units of u* and of the canopy's height.

    Returns
    -------
    bool
        Whether the iteration met its tolerance.

    References
    ----------
    Jiao et al. (2024), equations A.1, A.47 to A.49 and A.53 to A.62; Wilson and Shaw (1977).
    """
    for _ in range(_MAX_ITERATIONS):
        _set_chain_of_stress(flow, work)
        wind_change = _improve_wind(leaf_drag, floor_drag, flow.wind, work)
        _set_production(leaf_drag, floor_drag, flow, work.source)
        energy_change = _improve_variances(flow, work)
        if wind_change < _TOLERANCE and energy_change < _TOLERANCE:
            return True
    return False


@kernel
def _at_top_face(values: Floats, j: int) -> float:
    """Interpolate from the middles of the cells to the top face of cell `j`."""
    return (values[j] + values[j + 1]) / 2 if j + 1 < len(values) else values[j]


@kernel
def _drag(leaf_drag: Floats, floor_drag: float, j: int) -> float:
    """Return the drag coefficient of all that is in cell `j`."""
    return leaf_drag[j] + floor_drag if j == 0 else leaf_drag[j]


@kernel
def _larger_change(change: float, new: float, old: float) -> float:
    """Return the relative change from `old` to `new`, or `change` if that is larger. NaN counts as infinite."""
    return np.inf if np.isnan(new) else max(change, abs(new / old - 1))


@kernel
def _set_chain_of_stress(flow: Turbulence, work: Workspace) -> None:
    """Set up the budget of the stress (A.47). It has the form of a scalar flux's, with w² - χe² in place of w²."""
    variance, resistivity = work.source, work.uptake  # These arrays are free until the wind is solved for.
    for j in range(len(variance)):
        energy = flow.energy[j]
        work.velocity_scale[j] = np.sqrt(energy)
        variance[j] = max(flow.vertical_variance[j] - REDISTRIBUTION * energy, _LEAST_VARIANCE_SHARE * energy)
        resistivity[j] = work.velocity_scale[j] / (3 * DELTA_ISOTROPY * flow.mixing_length[j])
    variance_below = np.inf
    for j in range(len(variance)):
        variance_above = _at_top_face(variance, j)
        near_field = 2 * work.velocity_scale[j] * DELTA_TRANSPORT * flow.mixing_length[j] / CELL_DEPTH
        work.chain.resistance[j] = CELL_DEPTH * _at_top_face(resistivity, j) / variance_above
        work.chain.near_field_above[j] = near_field / variance_above
        work.chain.near_field_below[j] = near_field / variance_below
        variance_below = variance_above


@kernel
def _improve_wind(leaf_drag: Floats, floor_drag: float, wind: Floats, work: Workspace) -> float:
    """Take one Newton step on the drag -Cd·u² (A.1, A.6) under a stress of u*², and return the largest change."""
    for j in range(len(wind)):
        drag = _drag(leaf_drag, floor_drag, j)
        work.source[j] = drag * wind[j] ** 2
        work.uptake[j] = 2 * drag * wind[j]
    flux_at_zero, flux_decrease = sweep_up(work.chain, 1.0, work.source, work.uptake, work.sweep_work)
    wind_at_top = (flux_at_zero + 1) / flux_decrease
    sweep_down(work.chain, 1.0, work.source, work.uptake, work.sweep_work, wind_at_top, work.solution)
    change = 0.0
    for j in range(len(wind)):
        new_wind = max(work.solution[j], 0.5 * wind[j])
        change = _larger_change(change, new_wind, wind[j])
        wind[j] = new_wind
    return change


@kernel
def _set_production(leaf_drag: Floats, floor_drag: float, flow: Turbulence, production: Floats) -> None:
    """Compute each cell's production of e² by shear and in the wakes of leaves (A.48)."""
    wind = flow.wind
    stress = shear_work_below = 0.0
    for j in range(len(wind)):
        stress += _drag(leaf_drag, floor_drag, j) * wind[j] ** 2
        shear_work = stress * (wind[j + 1] - wind[j]) if j + 1 < len(wind) else CELL_DEPTH / flow.mixing_length[j]
        if j == 0:  # The lowest cell has no work at its lower face, so its upper face counts twice.
            shear_work_below = shear_work
        production[j] = shear_work + 2 * leaf_drag[j] * wind[j] ** 3 + shear_work_below
        shear_work_below = shear_work


@kernel
def _improve_variances(flow: Turbulence, work: Workspace) -> float:
    """Move e² half-way to the profile that the production in `work.source` gives, solve w², and return the change."""
    chain, source, uptake = work.chain, work.source, work.uptake
    diffusivity = work.solution  # This array is free until the sweep down.
    for j in range(len(source)):
        diffusivity[j] = work.velocity_scale[j] * DELTA_TRANSPORT * flow.mixing_length[j]
    # A.49 replaces the transport of w² in A.48, which leaves both with positive sources and sinks.
    for j in range(len(source)):
        chain.resistance[j] = CELL_DEPTH / _at_top_face(diffusivity, j)
        chain.near_field_above[j] = chain.near_field_below[j] = 0.0
        turnover = CELL_DEPTH * work.velocity_scale[j] / flow.mixing_length[j]
        production = source[j]
        source[j] = max(production, 0.0) + 2 / 3 * _VARIANCE_LOSS * turnover * flow.vertical_variance[j]
        uptake[j] = (2 / DELTA_DISSIPATION + 2 / 3 * _VARIANCE_GAIN) * turnover - min(production, 0.0) / flow.energy[j]
    sweep_up(chain, 1.0, source, uptake, work.sweep_work)
    sweep_down(chain, 1.0, source, uptake, work.sweep_work, TOP_ENERGY, work.solution)

    change = 0.0
    for j in range(len(source)):
        change = _larger_change(change, work.solution[j], flow.energy[j])
        flow.energy[j] = (flow.energy[j] + work.solution[j]) / 2
        turnover = CELL_DEPTH * work.velocity_scale[j] / flow.mixing_length[j]
        source[j] = _VARIANCE_GAIN * turnover * flow.energy[j]
        uptake[j] = _VARIANCE_LOSS * turnover
    sweep_up(chain, 1 / 3, source, uptake, work.sweep_work)
    sweep_down(chain, 1 / 3, source, uptake, work.sweep_work, TOP_VERTICAL_VARIANCE, flow.vertical_variance)
    return change
