"""Footprints on a polar grid around the tower.

Each ring is 5% wider than the one inside it, and each sector is one degree. So one grid resolves a peak at two metres
and a tail at ten kilometres, and turning a footprint into the wind only shifts its sectors. The grid has no cell at
the tower, where both models are zero. Sectors run clockwise from north, and the first is centred on north.
"""

import math

import numpy as np
import pandas as pd

from fluxpipe.compiled import inlined, quick_to_load, summing_kernel
from fluxpipe.quality.footprint.shapes import PARAMETERS

SECTORS = 360
SECTOR_ANGLE = 2 * math.pi / SECTORS
RING_STEP = 0.05  # in the logarithm of the radius
FIRST_RADIUS = 0.01  # m

_QUARTER = SECTORS // 4
_NEGLIGIBLE = 10.0  # A Gaussian is cut where it has fallen to exp(-10).
_ONSET = 16.0  # Less than 1e-5 of a flux comes from nearer than ξ/16.
_LEAST_SPREAD = 0.6 * SECTOR_ANGLE  # σy/x. The sectors would not conserve the flux of a narrower plume.
_ANGLES = SECTOR_ANGLE * np.arange(_QUARTER)
_TANGENTS_SQUARED = np.tan(_ANGLES) ** 2
# A point at an angle to the wind has the upwind distance of a ring that lies this many rings farther in.
_RINGS_INWARD = -np.log(np.cos(_ANGLES)) / RING_STEP


def ring_radii(reach: float) -> np.ndarray:
    """List the rings of a grid.

    Parameters
    ----------
    reach : float
        The distance (m) that the grid must cover.

    Returns
    -------
    numpy.ndarray
        The radius (m) of the middle of each ring.
    """
    rings = math.ceil(math.log(max(reach, 1) / FIRST_RADIUS) / RING_STEP) + 1
    return FIRST_RADIUS * np.exp(RING_STEP * np.arange(rings))


def cell_areas(radii: np.ndarray) -> np.ndarray:
    """Compute the area of a cell in each ring.

    Parameters
    ----------
    radii : numpy.ndarray
        The result of `ring_radii` (m).

    Returns
    -------
    numpy.ndarray
        The areas (m2), as a column.
    """
    return (radii**2 * RING_STEP * SECTOR_ANGLE)[:, np.newaxis]


def can_be_placed(footprints: pd.DataFrame, wind_direction: pd.Series) -> pd.Series:
    """Tell which records have a footprint in two dimensions.

    Parameters
    ----------
    footprints : pandas.DataFrame
        The `PARAMETERS` of each record.
    wind_direction : pandas.Series
        Where the wind comes from (degrees clockwise from north).

    Returns
    -------
    pandas.Series of bool
        True where a record has all parameters and a direction.
    """
    has_parameters = np.isfinite(footprints[list(PARAMETERS)]).all(axis=1)
    return has_parameters & (footprints["spread"] > 0) & np.isfinite(wind_direction)


def mean_footprint(footprints: pd.DataFrame, wind_direction: pd.Series, radii: np.ndarray) -> np.ndarray:
    """Average the footprints of all records that can be placed, of which there must be one.

    Parameters
    ----------
    footprints : pandas.DataFrame
        The `PARAMETERS` of each record.
    wind_direction : pandas.Series
        Where the wind comes from (degrees clockwise from north).
    radii : numpy.ndarray
        The result of `ring_radii` (m).

    Returns
    -------
    numpy.ndarray
        The share of the flux from each cell, by ring and sector. What the sum lacks comes from beyond the grid.
    """
    placed = can_be_placed(footprints, wind_direction)
    cells = np.zeros((SECTORS, len(radii)))
    parameters, positions, first_rings = _as_arrays(footprints[placed], wind_direction[placed], radii)
    on_axis, narrowness, shares = np.empty((3, len(radii)))
    _sum_footprints(parameters, positions, first_rings, radii, on_axis, narrowness, shares, cells)
    return cells.T / placed.sum()


def weighted_sums(footprints: pd.DataFrame, wind_direction: pd.Series, weights: np.ndarray) -> pd.Series:
    """Integrate each record's footprint, times a weight for each cell. Beyond the grid, the weight is zero.

    Parameters
    ----------
    footprints : pandas.DataFrame
        The `PARAMETERS` of each record.
    wind_direction : pandas.Series
        Where the wind comes from (degrees clockwise from north).
    weights : numpy.ndarray
        A number for each ring and sector.

    Returns
    -------
    pandas.Series
        The integral, as a share of the whole footprint. It is NaN where a record cannot be placed.
    """
    placed = can_be_placed(footprints, wind_direction)
    radii = FIRST_RADIUS * np.exp(RING_STEP * np.arange(len(weights)))
    by_sector = np.ascontiguousarray(weights.T, float)
    sums = np.full(len(footprints), np.nan)
    of_placed = np.zeros(placed.sum())
    parameters, positions, first_rings = _as_arrays(footprints[placed], wind_direction[placed], radii)
    on_axis, narrowness, shares = np.empty((3, len(radii)))
    _weigh_footprints(parameters, positions, first_rings, radii, on_axis, narrowness, shares, by_sector, of_placed)
    sums[placed] = of_placed
    return pd.Series(sums / footprints["total"], footprints.index)


def _as_arrays(footprints: pd.DataFrame, wind_direction: pd.Series, radii: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the parameters, the wind's position among the sectors, and the first ring with any flux."""
    positions = (np.array(wind_direction, float) * SECTORS / 360) % SECTORS
    first_rings = np.searchsorted(radii, footprints["offset"] + footprints["length"] / _ONSET)
    return np.array(footprints[list(PARAMETERS)], float, order="C"), positions, first_rings


@inlined
def _along_the_wind(
    parameters: np.ndarray, first: int, radii: np.ndarray, on_axis: np.ndarray, narrowness: np.ndarray
) -> None:
    """Fill in the share of each ring's cell on the wind's axis, and (x/σy)²/2."""
    shape, length, offset, total = parameters[0], parameters[1], parameters[2], parameters[3]
    spread, power, damping = parameters[4], parameters[5], parameters[6]
    factor = total * RING_STEP * SECTOR_ANGLE / (math.sqrt(2 * math.pi) * math.gamma(shape) * length)
    for ring in range(first, len(radii)):
        x = radii[ring]
        growth = x / length if power == 1 else (x / length) ** power
        sigma = max(spread * growth / math.sqrt(1 + damping * x / length), _LEAST_SPREAD * x)
        nearness = length / (x - offset)
        on_axis[ring] = factor * math.exp((1 + shape) * math.log(nearness) - nearness) * x * x / sigma
        narrowness[ring] = 0.5 * (x / sigma) * (x / sigma)


@inlined
def _decay(exponent: float) -> float:
    """Return exp(-exponent), to within 1e-6. Unlike `math.exp`, this compiles to vector instructions."""
    small = exponent / 32
    root = 1 - small * (1 - small * (1 / 2 - small * (1 / 6 - small * (1 / 24))))
    root = (root * root) * (root * root)
    root = (root * root) * (root * root)
    return root * root


@inlined
def _along_sector(
    sector: int, first: int, end: int, on_axis: np.ndarray, narrowness: np.ndarray, shares: np.ndarray
) -> tuple[int, int]:
    """Fill in the shares of the cells in a sector, counted from the wind's axis. Return their first ring and number.

    A cell's upwind distance lies between the radii of two rings farther in, so their values are interpolated. Those
    rings are from `first` to `end` at most, where the plume had left the sector before.
    """
    whole = int(_RINGS_INWARD[sector])
    part = _RINGS_INWARD[sector] - whole
    slope = _TANGENTS_SQUARED[sector]
    # The plume's angle only narrows with the distance, so it leaves a sector once and for all.
    end = min(end, len(narrowness) - whole)
    while end > first and slope * narrowness[end - 1] >= _NEGLIGIBLE:
        end -= 1
    # The cell is larger than the one on the axis at its upwind distance. The axis belongs to both sides.
    size = 1 + slope if sector else 0.5
    axis_shares, narrow = on_axis[first:], narrowness[first:]
    for i in range(end - first - 1):
        exponent = slope * (part * narrow[i] + (1 - part) * narrow[i + 1])
        shares[i] = size * (part * axis_shares[i] + (1 - part) * axis_shares[i + 1]) * _decay(exponent)
    return first + whole + 1, end - first - 1


@quick_to_load
@summing_kernel
def _sum_footprints(
    parameters: np.ndarray,
    positions: np.ndarray,
    first_rings: np.ndarray,
    radii: np.ndarray,
    on_axis: np.ndarray,
    narrowness: np.ndarray,
    shares: np.ndarray,
    cells: np.ndarray,
) -> None:
    """Add up the footprints, by sector and ring. Each is divided between the two sectors beside its wind direction."""
    for record in range(len(positions)):
        first = first_rings[record]
        _along_the_wind(parameters[record], first, radii, on_axis, narrowness)
        axis = int(positions[record])
        part = positions[record] - axis
        count = len(radii)
        for sector in range(_QUARTER):
            start, count = _along_sector(sector, first, first + count + 1, on_axis, narrowness, shares)
            if count <= 0:
                break
            for side in (axis - sector, axis + sector):
                before, after = cells[side % SECTORS, start:], cells[(side + 1) % SECTORS, start:]
                for i in range(count):
                    before[i] += (1 - part) * shares[i]
                    after[i] += part * shares[i]


@quick_to_load
@summing_kernel
def _weigh_footprints(
    parameters: np.ndarray,
    positions: np.ndarray,
    first_rings: np.ndarray,
    radii: np.ndarray,
    on_axis: np.ndarray,
    narrowness: np.ndarray,
    shares: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Write the sum of each footprint times the weights, which are given by sector and ring."""
    for record in range(len(positions)):
        first = first_rings[record]
        _along_the_wind(parameters[record], first, radii, on_axis, narrowness)
        axis = int(positions[record])
        part = positions[record] - axis
        count = len(radii)
        total = 0.0
        for sector in range(_QUARTER):
            start, count = _along_sector(sector, first, first + count + 1, on_axis, narrowness, shares)
            if count <= 0:
                break
            for side in (axis - sector, axis + sector):
                before, after = weights[side % SECTORS, start:], weights[(side + 1) % SECTORS, start:]
                for i in range(count):
                    total += ((1 - part) * before[i] + part * after[i]) * shares[i]
        sums[record] = total
