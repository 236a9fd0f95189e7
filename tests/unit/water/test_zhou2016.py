import numpy as np
import pandas as pd
import pytest

from fluxpipe.water.zhou2016 import QUANTILE, _potential_efficiency, after_rain, uwue
from water_checks import summer_with_known_split


def test_uwue_finds_a_known_split():
    et, gpp, rain, weather, true = summer_with_known_split()
    split = uwue(et, gpp, weather["VPD"], weather["SW_IN"] > 5, ~after_rain(rain, et))
    assert split.potential == pytest.approx(12, rel=1e-3)
    assert split.transpiration.sum() == pytest.approx(true.sum(), rel=0.01) != et.sum()
    assert uwue(et[:100], gpp[:100], weather["VPD"][:100], et[:100] > 0, et[:100] > 0) is None


def test_days_after_heavy_rain_are_not_dry():
    index = pd.date_range("2023", periods=24 * 9, freq="h")
    rain = pd.Series(0.0, index)
    rain.iloc[[0, 48, 24 * 5]] = 1, 3, 5
    wet = after_rain(rain, pd.Series(2 / 24, index))
    assert wet.resample("D").mean().tolist() == [1, 0, 1, 1, 0, 1, 1, 1, 0]


def test_the_potential_efficiency_has_the_least_quantile_loss():
    rng = np.random.default_rng(0)
    et = pd.Series(rng.uniform(0.01, 0.3, 500))
    scaled_gpp = et * rng.lognormal(2, 0.4, 500) + rng.random(500)

    def loss(slope):
        residuals = scaled_gpp - slope * et
        return (residuals * (QUANTILE - (residuals < 0))).sum()

    assert _potential_efficiency(et, scaled_gpp) == min(scaled_gpp / et, key=loss)
