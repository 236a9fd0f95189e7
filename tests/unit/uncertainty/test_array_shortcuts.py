"""Quick array code, against the plain way to the same numbers. The values are synthetic."""

import numpy as np
import pandas as pd
import pytest

from fluxpipe.uncertainty.budget import running_mean
from fluxpipe.uncertainty.noise_patterns import fading_covariance
from fluxpipe.uncertainty.sum_errors import Periods


@pytest.mark.parametrize("window", [1, 4, 7, 31])
def test_the_running_mean_is_that_of_pandas(window):
    values = np.random.default_rng(0).normal(size=(20, 3))
    values[3:12, 0] = np.nan
    expected = pd.DataFrame(values).rolling(window, center=True, min_periods=1).mean().fillna(0).to_numpy()
    assert running_mean(values, window) == pytest.approx(expected)
    assert running_mean(values[:, 0], window) == pytest.approx(expected[:, 0])


@pytest.mark.parametrize("firsts", [[0, 4, 8], [0, 1, 5, 9]])
@pytest.mark.parametrize("persistence", [0, 0.8])
def test_the_covariance_of_whole_and_partial_days_is_the_double_sum(firsts, persistence):
    sizes = np.random.default_rng(0).normal(size=(2, 12, 2))
    records = np.arange(12)
    in_day = np.eye(len(firsts))[np.searchsorted(firsts, records, side="right") - 1]
    correlation = persistence ** np.abs(records - records[:, None])
    expected = np.einsum("eia,id,ij,jf,ejb->dafb", sizes, in_day, correlation, in_day, sizes)
    found = fading_covariance(sizes, persistence, Periods(slice(0, 12), np.array(firsts)))
    assert found == pytest.approx(expected.reshape(found.shape))
