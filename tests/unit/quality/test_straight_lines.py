import numpy as np
import pandas as pd
import pytest

from fluxpipe.quality.straight_lines import _inside_lines, _is_noisy, interpolated


def temperature(step="30min", seed=0):
    index = pd.date_range("2023-06-01", "2023-07-01", freq=step)
    hours = np.asarray((index - index[0]) / pd.Timedelta(hours=1))
    noise = np.random.default_rng(seed).normal(0, 0.3, len(index))
    return pd.Series(15 + 6 * np.sin(2 * np.pi * hours / 24) + noise, index)


def found(series, hours=12):
    return interpolated(series, hours, exempt=pd.Series(False, series.index))


@pytest.mark.parametrize("step", ["15min", "30min", "h"])
@pytest.mark.parametrize(("decimals", "scale", "offset"), [(6, 1, 0), (2, 1, 0), (1, 1, 0), (1, 5 / 9, -17.8)])
def test_a_filled_gap_is_found_whatever_the_rounding_and_the_unit(step, decimals, scale, offset):
    series = temperature(step)
    gap = (series.index > "2023-06-10 06:00") & (series.index < "2023-06-13 18:00")
    lines = found(series.mask(gap).interpolate().round(decimals) * scale + offset)
    assert lines[gap].mean() > 0.98 and lines[~gap].sum() <= 2


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("decimals", [0, 1, 3])
def test_measurements_and_short_fills_and_constants_are_no_lines(seed, decimals):
    series = temperature(seed=seed)
    series.iloc[100:104] = np.nan
    series = series.interpolate()
    series.iloc[500:700] = 12
    series.iloc[900:1000] = np.nan
    assert not found(series.round(decimals)).any()


def soil_temperature(step="30min"):
    index = pd.date_range("2023-06-01", "2023-07-01", freq=step)
    days = np.asarray((index - index[0]) / pd.Timedelta(days=1))
    return pd.Series(12 + days / 3 + np.sin(2 * np.pi * days), index).round(1)


@pytest.mark.parametrize("step", ["30min", "h"])
@pytest.mark.parametrize(("last", "decimals"), [("2023-06-13 00:00", 1), ("2023-06-10 13:00", 6)])
def test_a_line_in_a_slow_variable_is_found_by_its_digits_or_its_lack_of_a_daily_cycle(step, last, decimals):
    series = soil_temperature(step)
    gap = (series.index > "2023-06-10") & (series.index < last)
    lines = found(series.mask(gap).interpolate().round(decimals), hours=240)
    assert lines[gap].mean() > 0.95 and lines[~gap].sum() <= 2


def test_a_smooth_sensor_a_steady_climb_and_a_logger_with_more_digits_are_no_lines():
    series = soil_temperature()
    drying = pd.Series(30 * np.exp(-np.arange(len(series)) / 2000), series.index)
    assert not found(drying.round(1), hours=1440).any()
    assert not found(drying.round(1).mask(series.index.day > 27, drying), hours=1440).any()
    series.iloc[100:116] = (12 + 0.1 * np.arange(16)).round(1)
    assert not found(series, hours=240).any()


def test_freezing_soil_may_lose_its_daily_cycle():
    series = soil_temperature() - 15
    series.iloc[400:700] = np.linspace(0, -0.6, 300).round(1)
    nowhere = pd.Series(False, series.index)
    assert interpolated(series, 240, nowhere).any()
    assert not interpolated(series, 240, nowhere, plateau=series.abs() < 1.5).any()


def test_exempt_records_do_not_make_a_line_long():
    series = temperature()
    series.iloc[200:230] = np.linspace(0, 30, 30)
    assert found(series).sum() == 28
    exempt = pd.Series(False, series.index)
    exempt.iloc[205:230] = True
    assert not interpolated(series, 12, exempt).any()


def plain_inside_lines(values, least_records):
    def is_line(run):
        steps = np.arange(1, len(run))
        return ((run[1:] - run[0] - 1.001) / steps).max() <= ((run[1:] - run[0] + 1.001) / steps).min()

    inside = np.zeros(len(values), bool)
    start = 0
    while start < len(values) - 1:
        end = start
        while end + 1 < len(values) and is_line(values[start : end + 2]):
            end += 1
        is_long = end - start + 1 >= least_records
        inside[start + 1 : end] |= is_long and abs(values[end] - values[start]) >= 10
        start = end if is_long else start + 1
    return inside


@pytest.mark.parametrize("seed", range(5))
def test_the_kernel_agrees_with_the_plain_version(seed):
    random = np.random.default_rng(seed)
    corners = np.sort(random.choice(400, 50, replace=False))
    values = np.interp(np.arange(400), corners, random.normal(0, 30, 50)).round()
    values[random.choice(400, 5)] = np.nan
    expected = plain_inside_lines(values, 10)
    assert expected.any() and not expected.all()
    assert (_inside_lines(values, np.ones(400, bool), np.arange(400.0), 10, 48, 10) == expected).all()


@pytest.mark.parametrize("length", [1, 25, 2000])
def test_the_noise_by_counting_is_that_by_a_running_median(length):
    rng = np.random.default_rng(0)
    values = pd.Series(rng.normal(0, 12, length)).mask(rng.random(length) < 0.05)
    noise = values.diff().diff().abs().dropna().rolling(24).median().reindex(values.index).ffill()
    np.testing.assert_array_equal(_is_noisy(values.to_numpy()), noise >= 20)
