"""Patterns of artificial gaps, the kinds of real gaps, and the distance of a record from a measurement.

A *fold* is the set of records that one round of cross-validation hides. These patterns are fluxpipe's own.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fluxpipe.timegrid import SECONDS_PER_HOUR, Floats, Mask, Positions, run_lengths, step_seconds, steps_in

FOLDS = 5
NO_FOLD = -1
BLOCK_HOURS = {"short": 2, "day": 24, "week": 7 * 24, "month": 30 * 24}  # The length of each kind of artificial gap.
TRIAL_HOURS = BLOCK_HOURS | {"season": 90 * 24}  # The methods are tried in these, but in the last only if it occurs.
LONG_KINDS = ("month", "season")
NIGHTS = "nights"
WET_SPELLS = "wet"
MOVED_GAPS = "own"  # The site's real gaps, moved to other days.
OUTAGE = "outage"  # Days without any measurement, not even of the weather. They are tried only on request.
KINDS = (*BLOCK_HOURS, NIGHTS, WET_SPELLS, MOVED_GAPS)

_LONGEST_HOURS = (6, 3 * 24, 14 * 24, 60 * 24)  # Up to these, a real gap counts as short, a day, a week and a month.
_LEAST_BLOCKS = 4


def _random_folds(blocks: Positions, rng: np.random.Generator) -> Positions:
    """Turn each record's block number into a fold, so that each group of five blocks has all five folds."""
    groups = blocks.max(initial=0) // FOLDS + 1
    fold_of_block = np.argsort(rng.random((groups, FOLDS)), axis=1).ravel()
    return fold_of_block[blocks]


def block_folds(index: pd.DatetimeIndex, kind: str, seed: int) -> Positions | None:
    """Cut a record into blocks of equal length, and deal them at random into five folds.

    Parameters
    ----------
    index : pandas.DatetimeIndex
        The regular times of the record.
    kind : {"short", "day", "week", "month"}
        The length of a block, by `BLOCK_HOURS`.
    seed : int
        The seed of the random draws.

    Returns
    -------
    numpy.ndarray of int, or None
        The fold (0 to 4) of each record. It is None if the record has under four blocks.
    """
    steps_per_block = max(steps_in(index, hours=BLOCK_HOURS[kind]), 1)
    blocks = np.arange(len(index)) // steps_per_block
    if blocks[-1] + 1 < _LEAST_BLOCKS:
        return None
    return _random_folds(blocks, np.random.default_rng([seed, BLOCK_HOURS[kind]]))


def spell_folds(within: Mask, seed: int) -> Positions:
    """Deal whole spells, such as nights, at random into five folds.

    Parameters
    ----------
    within : numpy.ndarray of bool
        True at the records of the spells.
    seed : int
        The seed of the random draws.

    Returns
    -------
    numpy.ndarray of int
        The fold (0 to 4) of each record, and `NO_FOLD` outside the spells.
    """
    starts = within & ~np.append(False, within[:-1])
    return np.where(within, _random_folds(np.cumsum(starts), np.random.default_rng(seed)), NO_FOLD)


def fold_masks(folds: Positions) -> list[Mask]:
    """List the records that each fold hides.

    Parameters
    ----------
    folds : numpy.ndarray of int
        The result of `block_folds` or `spell_folds`.

    Returns
    -------
    list of numpy.ndarray of bool
        For each fold that has records, True at those records.
    """
    return [folds == fold for fold in np.unique(folds[folds != NO_FOLD])]


def trial_gaps(index: pd.DatetimeIndex, kind: str, seed: int) -> Iterator[Mask]:
    """Make sets of artificial gaps that between them hide each record once.

    A year has so few months and seasons that their places matter. They are therefore fixed in the calendar, and move
    neither with the seed nor with the ends of the record.

    Parameters
    ----------
    index, seed
        As for `block_folds`.
    kind : {"short", "day", "week", "month", "season"}
        The length of a gap, by `TRIAL_HOURS`.

    Yields
    ------
    numpy.ndarray of bool
        True at the hidden records of one fold. Nothing is yielded if the record is too short.
    """
    folds = _calendar_folds(index, kind) if kind in LONG_KINDS else block_folds(index, kind, seed)
    if folds is not None:
        yield from fold_masks(folds)


def _calendar_folds(index: pd.DatetimeIndex, kind: str) -> Positions | None:
    """Deal blocks into the folds in turn, or return None if the record has under four."""
    blocks = ((index - pd.Timestamp(0)) // pd.Timedelta(hours=TRIAL_HOURS[kind])).to_numpy()
    return blocks % FOLDS if blocks[-1] - blocks[0] + 1 >= _LEAST_BLOCKS else None


def moved_gaps(missing: Mask, index: pd.DatetimeIndex, round_number: int) -> Mask:
    """Move a record's real gaps by whole days, so that they keep their lengths and their time of day.

    Parameters
    ----------
    missing : numpy.ndarray of bool
        True in the real gaps.
    index : pandas.DatetimeIndex
        The regular times of the record.
    round_number : int
        The round (0 to 4). Each moves the gaps by a further seventh of the record.

    Returns
    -------
    numpy.ndarray of bool
        True in the moved gaps. Those that pass the end of the record come back at its start.
    """
    per_day = steps_in(index, days=1)
    days = round(len(index) / per_day * (round_number + 1) / (FOLDS + 2))
    return np.roll(missing, max(days, 1) * per_day)


def gap_kinds(flux: pd.Series) -> pd.Series:
    """Find the kind of artificial gap that is most like each real gap.

    Parameters
    ----------
    flux : pandas.Series
        The measurements, in any unit. NaN is missing.

    Returns
    -------
    pandas.Series of str
        "short" up to 6 hours, "day" up to 3 days, "week" up to 14 days, "month" up to 60 days, and else "season".
        It is NaN where the flux was measured.
    """
    missing = flux.isna().to_numpy()
    hours = run_lengths(missing) * step_seconds(flux.index) / SECONDS_PER_HOUR
    kinds = pd.Series(list(TRIAL_HOURS)).take(np.searchsorted(_LONGEST_HOURS, hours))
    return kinds.set_axis(flux.index).where(missing)


def hours_from_measurement(measured: Mask, index: pd.DatetimeIndex) -> Floats:
    """Find the time from each record to the nearest measured one.

    Parameters
    ----------
    measured : numpy.ndarray of bool
        True at the measured records.
    index : pandas.DatetimeIndex
        The regular times of the record.

    Returns
    -------
    numpy.ndarray
        The time (h), backwards or forwards. It is 0 at a measured record, and infinite if nothing was measured.
    """
    positions = np.arange(len(index))
    previous = np.maximum.accumulate(np.where(measured, positions, -np.inf))
    following = np.minimum.accumulate(np.where(measured, positions, np.inf)[::-1])[::-1]
    steps = np.minimum(following - positions, positions - previous)
    return steps * step_seconds(index) / SECONDS_PER_HOUR
