"""A soil surface that wets in rain and dries in two stages.

A wet soil evaporates as fast as the weather allows. Once its surface is dry, the sum of its evaporation grows with the
square root of the potential sum, as in Ritchie (1972) and in Boesten and Stroosnijder (1986). Their models restart
after each rain. fluxpipe follows the depth of the drying front instead, so that a shower on a dry soil gives its own
short pulse, and no more water evaporates than has fallen.

References
----------
Boesten, J. J. T. I. and Stroosnijder, L. (1986). Simple model for daily evaporation from fallow tilled soil under
spring conditions in a temperate climate. Netherlands Journal of Agricultural Science 34, 75-90.

Ritchie, J. T. (1972). Model for predicting evaporation from a row crop with incomplete cover. Water Resources Research
8, 1204-1213.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import cached_kernel, quick_to_load
from fluxpipe.timegrid import Floats

CAPACITY = 60.0  # mm of water within the reach of evaporation
_SLICE = 0.5  # mm of water that each slice of the soil holds
_SLICES = round(CAPACITY / _SLICE)


class SoilSurface(NamedTuple):
    """The water budget of the top soil. All values are in mm.

    Attributes
    ----------
    evaporation, drainage : numpy.ndarray
        What leaves it upwards and downwards in each step.
    water : numpy.ndarray
        What it holds at the end of each step.
    """

    evaporation: Floats
    drainage: Floats
    water: Floats


def dry_in_two_stages(inflow: Floats, potential: Floats, stage_one: float, first_water: float) -> SoilSurface:
    """Follow the top soil through a record. Water fills it from the top, and the uppermost water evaporates first.

    With x for the water that the dry soil above the front could hold::

        evaporation = potential · min(1, stage_one / x)

    Parameters
    ----------
    inflow : numpy.ndarray
        Throughfall and melt water (mm in each step). NaN counts as zero.
    potential : numpy.ndarray
        What the soil would evaporate if it were wet (mm in each step). NaN counts as zero.
    stage_one : float
        The water (mm) that a wet soil loses at the potential rate.
    first_water : float
        What the soil holds at the start (mm), from 0 to `CAPACITY`. It lies at the bottom.

    Returns
    -------
    SoilSurface
        The budget, in mm.

    References
    ----------
    Ritchie (1972); Boesten and Stroosnijder (1986).
    """
    slices = np.clip(first_water - _SLICE * np.arange(_SLICES)[::-1], 0, _SLICE)
    budget = SoilSurface(*np.zeros((len(SoilSurface._fields), len(inflow))))
    _run(np.nan_to_num(inflow), np.nan_to_num(potential), float(stage_one), slices, float(slices.sum()), budget)
    return budget


@quick_to_load
@cached_kernel
def _run(inflow: Floats, potential: Floats, stage_one: float, slices: Floats, held: float, budget: SoilSurface) -> None:
    evaporation, drainage, water = budget
    front = 0  # No slice above this one holds water.
    for step in range(len(inflow)):
        rest = inflow[step]
        for i in range(_SLICES):
            if rest <= 0:
                break
            taken = min(rest, _SLICE - slices[i])
            slices[i] += taken
            rest -= taken
            front = 0
        drainage[step] = rest

        demand = potential[step]
        while demand > 0 and front < _SLICES:
            rate = stage_one / max((front + 1) * _SLICE - slices[front], stage_one)
            if demand * rate < slices[front]:
                slices[front] -= demand * rate
                evaporation[step] += demand * rate
                break
            evaporation[step] += slices[front]
            demand -= slices[front] / rate
            slices[front] = 0.0
            front += 1
        held += inflow[step] - drainage[step] - evaporation[step]
        water[step] = held
