"""What each test of the screening removed from a flux, and what that did to its mean."""

import numpy as np
import pandas as pd

from fluxpipe.quality.outliers import OUTLIER_TESTS
from fluxpipe.variables import Flag

_AFTER_QUALITY_CONTROL = (Flag.SPIKE, *OUTLIER_TESTS, Flag.CALM, Flag.DRAINAGE)
_IN_ORDER = (*(test for test in Flag if test not in _AFTER_QUALITY_CONTROL), *_AFTER_QUALITY_CONTROL)


def effects_of_tests(flux: pd.Series, flags: pd.Series, night: pd.Series) -> pd.DataFrame:
    """Apply the tests one after another, in the order of the chain, and note the effect of each.

    A value that fails several tests is removed by the first. So the numbers removed, and the changes of the means,
    add up to those of the whole screening.

    Parameters
    ----------
    flux : pandas.Series
        All values of the flux, rejected or not, in any unit.
    flags : pandas.Series of int
        A bit of `Flag` for each test that a value fails.
    night : pandas.Series of bool
        True at night.

    Returns
    -------
    pandas.DataFrame
        A row for each test that rejects a value. TEST is its name, REJECTED counts the values that fail it, and REMOVED
        those that no earlier test rejects. NIGHT_MEAN is the mean of the night values that are left, and
        NIGHT_MEAN_CHANGE and DAY_MEAN_CHANGE are the means after the test minus those before, in the flux's unit.
    """
    values, bits, is_night = flux.to_numpy(float), flags.to_numpy(), night.to_numpy(bool)
    present = ~np.isnan(values)
    rows = []
    before = present
    for test in _IN_ORDER:
        failed = (bits & test.value > 0) & present
        if not failed.any():
            continue
        after = before & ~failed
        night_mean = _mean(values[after & is_night])
        rows.append(
            {
                "TEST": test.key,
                "REJECTED": failed.sum(),
                "REMOVED": before.sum() - after.sum(),
                "NIGHT_MEAN": night_mean,
                "NIGHT_MEAN_CHANGE": night_mean - _mean(values[before & is_night]),
                "DAY_MEAN_CHANGE": _mean(values[after & ~is_night]) - _mean(values[before & ~is_night]),
            }
        )
        before = after
    return pd.DataFrame(rows)


def _mean(values: np.ndarray) -> float:
    return values.mean() if len(values) else np.nan
