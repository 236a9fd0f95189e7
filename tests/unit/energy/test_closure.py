import numpy as np
import pandas as pd
import pytest

from fluxpipe.energy import closure
from fluxpipe.water.precipitation import Precipitation
from water_checks import series


def test_the_factor_survives_fluxes_near_zero():
    turbulent = series(np.random.default_rng(0).normal(0, 5, 48 * 90))
    turbulent["2023-03":] += 100
    factor = closure.closure_factor(1.25 * turbulent.rolling(48).mean() + 2, turbulent, 10)
    assert factor[:"2023-02-20"].isna().all() and factor["2023-03-10":].between(1.25, 1.29).all()
    held = closure.carried_over(factor, 20)
    assert held["2023-02-15":].between(1, 1.4).all() and held[:"2023-01-31"].isna().all()


def test_periods_tell_rain_from_drying_and_leave_out_dew_snow_and_a_broken_gauge():
    """The records are dry, dew, dry, rain, drying, snow, no gauge, and no gauge with dry sensors."""
    precipitation = Precipitation(
        total=series([0, 0, 0, 2, 0, 1, 0, 0]),
        rain=series([0, 0, 0, 2, 0, 0, 0, 0]),
        assumed_zero=series([0, 0, 0, 0, 0, 0, 1, 1]) > 0,
    )
    sensors = series([np.nan, 1, 0, np.nan, np.nan, np.nan, np.nan, 0])
    periods = closure.closure_periods(precipitation, sensors, series([0, 0, 0, 1, 0.4, 0, 0, 0]))
    positions = {name: np.flatnonzero(chosen).tolist() for name, chosen in periods.items()}
    assert positions == {"all": list(range(8)), "dry": [0, 2, 7], "rain": [3], "drying": [4]}


def test_the_table_finds_an_exact_line_without_and_with_storage():
    netrad = series(np.tile([100, 300], 120))
    terms = pd.DataFrame({"NETRAD": netrad, "Q_AIR": 20.0, "H": 0.5 * netrad, "LE": 0.3 * netrad - 16})
    table = closure.closure_table(terms, {"all": netrad > 0, "rain": netrad < 0}, np.ones(240, bool))
    assert table[["PERIOD", "STORAGE"]].to_numpy().tolist() == [["all", "without"], ["all", "with"]]
    np.testing.assert_allclose(
        table[["RATIO", "SLOPE", "INTERCEPT", "RESIDUAL"]], [[0.72, 0.8, -16, 56], [0.8, 0.8, 0, 36]], atol=1e-9
    )
    assert closure.ratios_without_storage(table) == pytest.approx({"all": 0.72})


def test_the_regression_has_the_sandwich_errors_with_days_as_clusters():
    rng = np.random.default_rng(0)
    days = np.repeat(np.arange(12), rng.integers(3, 30, 12))
    available = rng.uniform(-50, 500, len(days))
    turbulent = 0.8 * available + rng.normal(0, 20, 12)[days] + rng.normal(0, 30, len(days))
    design = np.column_stack([np.ones(len(days)), available])
    coefficients = np.linalg.lstsq(design, turbulent)[0]
    scores = pd.DataFrame(design * (turbulent - design @ coefficients)[:, None]).groupby(days).sum().to_numpy()
    inverse = np.linalg.inv(design.T @ design)
    covariance = 12 / 11 * (len(days) - 1) / (len(days) - 2) * inverse @ scores.T @ scores @ inverse
    found = closure._regression(pd.Series(available), pd.Series(turbulent), days)
    np.testing.assert_allclose([found["INTERCEPT"], found["SLOPE"]], coefficients)
    np.testing.assert_allclose([found["INTERCEPT_SD"], found["SLOPE_SD"]], np.sqrt(np.diag(covariance)))
    np.testing.assert_allclose(found["R2"], np.corrcoef(available, turbulent)[0, 1] ** 2)
