import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from fluxpipe.filling import filters


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_the_fading_sum_is_scipy_s_recursive_filter(axis):
    values = np.random.default_rng(0).normal(size=(5, 7, 3))
    np.testing.assert_allclose(filters.fading_sum(values, 0.8, axis), lfilter([1], [1, -0.8], values, axis))


def test_the_sum_that_fades_both_ways_is_the_double_sum():
    values = np.random.default_rng(0).normal(size=20)
    distances = np.abs(np.arange(20) - np.arange(20)[:, None])
    np.testing.assert_allclose(filters.fading_sum_both_ways(values, 0.7), 0.7**distances @ values)


@pytest.mark.parametrize("length", [3, 200])
def test_the_gaussian_filters_are_scipy_s(length):
    values = np.random.default_rng(0).normal(size=length)
    np.testing.assert_allclose(filters.gaussian_mean(values, 7.5), gaussian_filter1d(values, 7.5, mode="constant"))
    np.testing.assert_allclose(filters.gaussian_slope(values, 20), gaussian_filter1d(values, 20, order=1), atol=1e-15)
