import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from fluxpipe.water.grinsted2004 import coherence_with, longest_complete_run
from water_checks import series


def test_coherence_finds_a_shared_cycle_with_its_lag_and_chance_in_red_noise():
    rng, days = np.random.default_rng(0), np.arange(730)
    index = pd.date_range("2023", periods=730)
    rain = pd.Series(np.sin(2 * np.pi * days / 24) + rng.normal(size=730), index)
    lagging = np.sin(2 * np.pi * (days - 6) / 24) + rng.normal(size=730)
    unrelated = {f"noise {n}": lfilter([1], [1, -0.6], rng.normal(size=730)) for n in range(4)}
    table = coherence_with(rain, pd.DataFrame({"lagging": lagging, "flat": 1.0, **unrelated}, index), 0).query(
        "NEAR_EDGE == 0"
    )
    significant = table["COHERENCE"] > table["CHANCE"]
    cycle = (table["SERIES"] == "lagging") & np.isclose(table["PERIOD"], 24)
    assert significant[cycle].mean() > 0.9 and table["PHASE"][cycle].median() == pytest.approx(90, abs=15)
    assert significant[table["SERIES"].str.startswith("noise")].mean() == pytest.approx(0.05, abs=0.025)
    assert "flat" not in set(table["SERIES"])


def test_a_gap_or_four_days_without_a_gauge_end_a_run_and_three_do_not():
    et = series([0.1] * 48 * 31)
    et["2023-01-05 12:00"] = np.nan
    no_gauge = pd.Series(et.index.day.isin([10, 11, 12, 21, 22, 23, 24]), et.index)
    days = longest_complete_run(et.to_frame("ET"), no_gauge, 2023)
    assert days.index.day.tolist() == list(range(6, 21))
    assert days["ET"].tolist() == pytest.approx([4.8] * 15)


def test_a_dry_season_has_no_coherence_at_short_periods_and_the_rest_does_not_depend_on_rounding():
    rng, index = np.random.default_rng(0), pd.date_range("2023", periods=365)
    rain = pd.Series(rng.exponential(5, 365) * (rng.random(365) < 0.3), index)
    rain["2023-06":"2023-08"] = 0
    et = pd.DataFrame({"ET": rng.normal(2, 0.5, 365)}, index)
    table = coherence_with(rain, et, 0)
    shortest = table.query("PERIOD == 3")
    assert shortest.loc["2023-07", ["COHERENCE", "PHASE"]].isna().all(axis=None)
    assert shortest.loc["2023-01":"2023-05", "COHERENCE"].notna().all()
    rounded_otherwise = coherence_with(rain + rng.normal(0, 1e-6, 365), et, 0)
    assert np.nanmax(np.abs(table["COHERENCE"].to_numpy() - rounded_otherwise["COHERENCE"].to_numpy())) < 0.02
