import numpy as np
import pandas as pd

from fluxpipe.quality.group_medians import group_medians


def test_the_medians_are_those_of_pandas_with_gaps_and_empty_groups():
    random = np.random.default_rng(0)
    groups = random.integers(0, 100, 300)
    values = np.where(random.random(300) < 0.3, np.nan, random.normal(size=300))
    expected = pd.Series(values).groupby(groups).median().reindex(range(groups.max() + 1))
    assert expected.isna().any()
    np.testing.assert_array_equal(group_medians(values, groups), expected)


def test_no_values_give_no_medians():
    assert len(group_medians(np.empty(0), np.empty(0, int))) == 0
