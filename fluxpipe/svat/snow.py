"""Snow in the crowns and on the ground: interception, unloading, sublimation and melt.

The interception is that of Hedstrom and Pomeroy (1998). The rest is as simple as a split of evapotranspiration allows,
and is not meant for snow hydrology: the pack has no temperature, and holds no liquid water.

References
----------
Hedstrom, N. R. and Pomeroy, J. W. (1998). Measurements and modelling of snow interception in the boreal forest.
Hydrological Processes 12, 1611-1625.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import cached_kernel, quick_to_load
from fluxpipe.timegrid import SECONDS_PER_DAY, Floats

FUSION_HEAT = 334_000.0  # J kg-1
_CAPACITY_PER_LAI = 4.4  # mm
_EXTINCTION = 0.5
_EXPOSURE_EXPONENT = 2 / 3  # A small load has more surface for its mass.
_COLD_UNLOADING_SECONDS = 10 * SECONDS_PER_DAY
_THAW_UNLOADING_SECONDS = 0.1 * SECONDS_PER_DAY
_DEGREE_DAY_FACTOR = 1.5  # mm K-1 d-1, beside the melt by sunlight
_FULL_COVER = 10.0  # mm. A thinner pack covers a part of the ground.


class SnowWeather(NamedTuple):
    """The weather of the snow, for each step. NaN counts as zero.

    Attributes
    ----------
    snowfall : numpy.ndarray
        The water in the falling snow (mm).
    temperature : numpy.ndarray
        Air temperature (°C).
    lai : numpy.ndarray
        The leaf area index (m2 m-2).
    canopy_potential, ground_potential : numpy.ndarray
        What a full load and a closed pack would sublimate (mm).
    sunlight : numpy.ndarray
        The short-wave radiation that a pack would absorb (W m-2).
    """

    snowfall: Floats
    temperature: Floats
    lai: Floats
    canopy_potential: Floats
    ground_potential: Floats
    sunlight: Floats


class Snow(NamedTuple):
    """The water budget of the snow, for each step.

    Attributes
    ----------
    canopy_sublimation, ground_sublimation, melt : numpy.ndarray
        The water that leaves it (mm).
    water : numpy.ndarray
        The water in the crowns' and the ground's snow at the end (mm).
    cover : numpy.ndarray
        The share of the ground under snow (0 to 1).
    """

    canopy_sublimation: Floats
    ground_sublimation: Floats
    melt: Floats
    water: Floats
    cover: Floats


def follow_snow(weather: SnowWeather, seconds: float, first_pack: float) -> Snow:
    """Follow the load L in the crowns and the pack on the ground through a record.

    With the capacity Lmax = 4.4 mm·LAI, the snowfall S and the air temperature T::

        interception = (Lmax - L)·(1 - exp(-(1 - exp(-0.5·LAI))·S/Lmax))
        sublimation of the load = potential·(L/Lmax)^(2/3)
        melt = cover·(1.5 mm K-1 d-1·T + sunlight/Lf), if T is above 0 °C

    The load falls to the ground with a time constant of 10 days, and of 2.4 hours above 0 °C.

    Parameters
    ----------
    weather : SnowWeather
        The weather of each step.
    seconds : float
        The length of a step (s).
    first_pack : float
        The water in the pack at the start (mm).

    Returns
    -------
    Snow
        The budget, in mm.

    References
    ----------
    Hedstrom and Pomeroy (1998).
    """
    known = SnowWeather(*(np.nan_to_num(values) for values in weather))
    budget = Snow(*np.zeros((len(Snow._fields), len(known.snowfall))))
    _run(known, float(seconds), float(first_pack), budget)
    return budget


@quick_to_load
@cached_kernel
def _run(weather: SnowWeather, seconds: float, pack: float, budget: Snow) -> None:
    canopy_sublimation, ground_sublimation, melt, water, cover = budget
    load = 0.0
    for step in range(len(weather.snowfall)):
        snowfall = weather.snowfall[step]
        if load + pack + snowfall == 0:
            continue
        thaws = weather.temperature[step] > 0
        capacity = _CAPACITY_PER_LAI * weather.lai[step]
        old_load = load
        load = min(load, capacity)
        if capacity > 0:
            on_crowns = snowfall * -np.expm1(-_EXTINCTION * weather.lai[step])
            load += (capacity - load) * -np.expm1(-on_crowns / capacity)
            exposure = (load / capacity) ** _EXPOSURE_EXPONENT
            canopy_sublimation[step] = min(weather.canopy_potential[step] * exposure, load)
            load -= canopy_sublimation[step]
            load *= np.exp(-seconds / (_THAW_UNLOADING_SECONDS if thaws else _COLD_UNLOADING_SECONDS))
        pack = max(pack + snowfall + old_load - load - canopy_sublimation[step], 0.0)

        cover[step] = min(pack / _FULL_COVER, 1.0)
        ground_sublimation[step] = min(cover[step] * weather.ground_potential[step], pack)
        pack -= ground_sublimation[step]
        if thaws:
            by_air = _DEGREE_DAY_FACTOR * weather.temperature[step] / SECONDS_PER_DAY
            rate = by_air + weather.sunlight[step] / FUSION_HEAT
            melt[step] = min(cover[step] * rate * seconds, pack)
            pack -= melt[step]
        water[step] = load + pack
