"""Neutral turbulence in and above the canopy by first- or second-order closure.

Lengths are in canopy heights and speeds in u*, so the solution depends only on the leaf area and is
found once. It has a grid of its own, from the floor to twice the canopy's height.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.physics.constants import VON_KARMAN
from fluxpipe.svat.transport import Chain, diffuse, sweep_down, sweep_up
from fluxpipe.timegrid import Floats

CELLS_PER_HEIGHT = 200
CELL = 1 / CELLS_PER_HEIGHT
CELL_HEIGHTS = (np.arange(2 * CELLS_PER_HEIGHT) + 0.5) * CELL
FLOOR_HEIGHT = 0.01  # where the floor meets the air: 0.2 m under the paper's canopy of 20 m

DELTA_1, DELTA_2, DELTA_3, DELTA_4, CHI = 0.23, 0.85, 16.6, 0.567, 0.077
TOP_ENERGY, TOP_VERTICAL_VARIANCE = 6.5, 1.5
_LEAST_STRESS = 1e-6  # of that above the canopy: even under the densest one, air is never quite still
_MAX_ITERATIONS, _TOLERANCE = 5000, 1e-8


class Turbulence(NamedTuple):
    """Profiles at `CELL_HEIGHTS`."""

    wind: Floats
    energy: Floats  # e², twice the turbulent kinetic energy
    vertical_variance: Floats  # w²
    mixing_length: Floats
    flux_transport: float  # δ1, for the transport of scalar fluxes; zero in a first-order closure
    converged: bool


@kernel
def mixing_length(drag_density: Floats) -> Floats:
    """Watanabe and Kondo's (1990) mixing length, from Cd·a in each cell.

    A.54 to A.57 are garbled in print. They are read as k times the mean free path downwards, L, with
    dL/dz = 1 - μL and μ = Cd·a/(2k²), under the limit |dl/dz| ≤ k.
    """
    length = np.empty_like(drag_density)
    path = 0.0
    for j in range(len(length)):
        depth = drag_density[j] / (2 * VON_KARMAN**2) * CELL / 2
        kept, gained = np.exp(-depth), CELL / 2 * (-np.expm1(-depth) / depth if depth > 0 else 1.0)
        path = path * kept + gained
        length[j] = VON_KARMAN * max(path, FLOOR_HEIGHT * kept)
        path = path * kept + gained
    for j in range(len(length) - 2, -1, -1):
        length[j] = min(length[j], length[j + 1] + VON_KARMAN * CELL)
    return length


@kernel
def _at_faces(values: Floats) -> Floats:
    """At each cell's top face."""
    faces = values.copy()
    faces[:-1] = (values[:-1] + values[1:]) / 2
    return faces


@kernel
def _wind_under_unit_stress(chain: Chain, drag: Floats, wind: Floats) -> Floats:
    """One Newton step on the drag -Cd·u²·df (A.1, A.6)."""
    source, uptake = drag * wind**2, 2 * drag * wind
    work, out = np.empty((len(wind), 2)), np.empty_like(wind)
    alpha, beta = sweep_up(chain, 1.0, source, uptake, work)
    sweep_down(chain, 1.0, source, uptake, work, (alpha + 1) / beta, out)
    return out


@kernel
def first_order(leaf_drag: Floats, floor_drag: float) -> Turbulence:
    """K-theory with K = l²·du/dz (Hata et al. 2023, equations 14 and 15). The variances follow the local stress."""
    length = mixing_length(leaf_drag / CELL)
    drag = leaf_drag.copy()
    drag[0] += floor_drag
    wind, stress, none = np.full_like(drag, 3.0), np.ones_like(drag), np.zeros_like(drag)
    for _ in range(_MAX_ITERATIONS):
        chain = Chain(CELL / (_at_faces(length) * np.sqrt(stress)), none, none)
        new_wind = np.maximum(_wind_under_unit_stress(chain, drag, wind), 0.5 * wind)
        change, wind = np.abs(new_wind / wind - 1).max(), new_wind
        absorbed = drag * wind**2
        stress = np.sqrt(stress * np.maximum(np.cumsum(absorbed), _LEAST_STRESS))
        if change < _TOLERANCE:
            break
    local = np.maximum(stress - absorbed / 2, stress / 2)
    return Turbulence(wind, TOP_ENERGY * local, TOP_VERTICAL_VARIANCE * local, length, 0.0, change < _TOLERANCE)


@kernel
def second_order(leaf_drag: Floats, floor_drag: float) -> Turbulence:
    """Solve A.47 to A.62 for wind and its variances. `leaf_drag` is Cd times the leaf area of each cell.

    In A.48 the variance under the transport term is read as w², as in Wilson and Shaw (1977).
    """
    length = mixing_length(leaf_drag / CELL)
    drag = leaf_drag.copy()
    drag[0] += floor_drag
    wind = np.full_like(drag, 3.0)
    energy, vertical = np.full_like(drag, TOP_ENERGY), np.full_like(drag, TOP_VERTICAL_VARIANCE)
    for _ in range(_MAX_ITERATIONS):
        speed = np.sqrt(energy)
        diffusivity = speed * DELTA_1 * length
        # The stress budget (A.47) has the form of the scalar ones, with w² - χe² in place of w².
        variance = _at_faces(np.maximum(vertical - CHI * energy, 0.01 * energy))
        near = 2 * diffusivity / CELL
        near_below = np.zeros_like(near)
        near_below[1:] = near[1:] / variance[:-1]
        chain = Chain(CELL * _at_faces(speed / (3 * DELTA_2 * length)) / variance, near / variance, near_below)
        new_wind = np.maximum(_wind_under_unit_stress(chain, drag, wind), 0.5 * wind)

        stress = np.cumsum(drag * new_wind**2)
        shear_work = np.empty_like(drag)
        shear_work[:-1] = stress[:-1] * np.diff(new_wind)
        shear_work[-1] = CELL / length[-1]
        production = shear_work + 2 * leaf_drag * new_wind**3
        production[1:] += shear_work[:-1]
        production[0] += shear_work[0]

        # A.49 replaces the transport of w² in A.48, which leaves both with positive sources and sinks.
        rate = CELL * speed / length
        from_energy = rate * (1 / (9 * DELTA_2) - 2 / (3 * DELTA_3))
        to_isotropy = rate / (3 * DELTA_2)
        resistance = CELL / _at_faces(diffusivity)
        gains = np.maximum(production, 0) + 2 / 3 * to_isotropy * vertical
        losses = 2 * rate / DELTA_3 + 2 / 3 * from_energy - np.minimum(production, 0) / energy
        new_energy = diffuse(resistance, gains, losses, TOP_ENERGY)
        change = max(np.abs(new_energy / energy - 1).max(), np.abs(new_wind / wind - 1).max())
        wind, energy = new_wind, (energy + new_energy) / 2
        vertical = diffuse(resistance / 3, from_energy * energy, to_isotropy, TOP_VERTICAL_VARIANCE)
        if change < _TOLERANCE:
            break
    return Turbulence(wind, energy, vertical, length, DELTA_1, change < _TOLERANCE)
