"""Bootstrap samples of night-time records, cut into temperature classes and sorted by u* within each class.

A sample is stored as the number of times that each record was drawn. The records then need to be sorted only once.
"""

from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import cached_kernel, quick_to_load
from fluxpipe.timegrid import Floats, Positions

_SAME_TEMPERATURE = 1e-9  # K


class NightRecords(NamedTuple):
    """Night-time records without missing values.

    Attributes
    ----------
    nee : numpy.ndarray
        Net ecosystem exchange (µmol m-2 s-1).
    ustar : numpy.ndarray
        Friction velocity (m s-1).
    temperature : numpy.ndarray
        Air temperature (°C).
    """

    nee: Floats
    ustar: Floats
    temperature: Floats


class SeasonSamples(NamedTuple):
    """The nights of one season, and their bootstrap samples.

    Attributes
    ----------
    nights : NightRecords
        The season's records.
    draws : numpy.ndarray
        The result of `bootstrap_draws` for those records.
    """

    nights: NightRecords
    draws: np.ndarray

    @property
    def records(self) -> int:
        """The number of the season's records."""
        return len(self.nights.nee)


class Strata(NamedTuple):
    """The temperature classes of several samples. Each field has a row for each sample.

    Attributes
    ----------
    members : numpy.ndarray
        The positions of the drawn records: class after class, and by rising u* within a class.
    bounds : numpy.ndarray of int
        Where each class starts among the members, followed by where the last one ends.
    """

    members: np.ndarray
    bounds: Positions


def bootstrap_draws(records: int, samples: int, rng: np.random.Generator) -> np.ndarray:
    """Draw samples with replacement, each as large as the data.

    Parameters
    ----------
    records : int
        The number of records.
    samples : int
        The number of bootstrap samples.
    rng : numpy.random.Generator
        The source of random numbers.

    Returns
    -------
    numpy.ndarray of int, shape (samples + 1, records)
        How often each record is in each sample. The first row is all ones, and stands for the data themselves.
    """
    draws = np.ones((samples + 1, records), np.int32)
    for row in draws[1:]:
        row[:] = np.bincount(rng.integers(records, size=records), minlength=records)
    return draws


def stratify(nights: NightRecords, draws: np.ndarray, classes: int) -> Strata:
    """Cut each sample into temperature classes of equal size. Records with the same temperature stay together.

    Parameters
    ----------
    nights : NightRecords
        The records.
    draws : numpy.ndarray of int
        How often each record (column) is in each sample (row).
    classes : int
        The number of temperature classes.

    Returns
    -------
    Strata
        The members of each class, sorted by u*.
    """
    by_temperature = np.argsort(nights.temperature, kind="stable")
    by_ustar = np.argsort(nights.ustar, kind="stable")
    samples, records = draws.shape
    members = np.empty((samples, records), np.int32)
    bounds = np.full((samples, classes + 1), records)
    class_of, next_free = np.empty(records, np.int64), np.empty(classes, np.int64)
    temperature, draws = np.array(nights.temperature, float), np.ascontiguousarray(draws, np.int32)
    _stratify(temperature, by_temperature, by_ustar, draws, class_of, next_free, members, bounds)
    return Strata(members, bounds)


@quick_to_load
@cached_kernel
def _stratify(
    temperature: Floats,
    by_temperature: Positions,
    by_ustar: Positions,
    draws: np.ndarray,
    class_of: Positions,
    next_free: Positions,
    members: np.ndarray,
    bounds: Positions,
) -> None:
    """Assign the classes in the order of temperature, then fill them in the order of u*."""
    samples, records = draws.shape
    classes = len(next_free)
    for sample in range(samples):
        bounds[sample, 0] = 0
        counted = 0
        current_class = 0
        previous_temperature = -np.inf
        for i in by_temperature:
            if temperature[i] - previous_temperature >= _SAME_TEMPERATURE:
                while current_class < classes - 1 and counted >= (current_class + 1) * (records // classes):
                    current_class += 1
                    bounds[sample, current_class] = counted
            class_of[i] = current_class
            previous_temperature = temperature[i]
            counted += draws[sample, i]

        for number in range(classes):
            next_free[number] = bounds[sample, number]
        for i in by_ustar:
            first = next_free[class_of[i]]
            next_free[class_of[i]] = first + draws[sample, i]
            for place in range(first, first + draws[sample, i]):
                members[sample, place] = i
