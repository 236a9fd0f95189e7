"""The site level: which years it uses, when it makes a year run again, and what the years take from it."""

from dataclasses import replace

import pandas as pd
import pytest

import fluxpipe
from commands import in_own_process, run
from fluxpipe.jobs import site_level
from fluxpipe.pipeline import site_level as site_steps
from fluxpipe.pipeline.chain import SITE_STEPS
from fluxpipe.readers.inputs import read_inputs
from outputs import tables_in
from servers import without_prefect
from sites import AFTER_SVAT, QUICKLY, example_table, manifest_of, skipping, write_site

CARBON_ONLY = ["FC", "USTAR", "TA", "SW_IN"]


def repeated(first, last, columns=CARBON_ONLY):
    """The synthetic year, repeated from one time to another. Each year's CO2 flux is 5% larger than the last."""
    year = example_table("tower")[columns]
    index = pd.date_range(first, last, freq="30min")
    position = ((index - index.to_period("Y").start_time) // pd.Timedelta("30min")) % len(year)
    frame = year.iloc[position].set_axis(index)
    return frame.assign(FC=frame["FC"] * 1.05 ** (index.year - index.year[0]))


def closed(folder, tower, **overrides):
    site = fluxpipe.load_site(write_site(folder, tower), overrides)
    return site_level.closed_years(site, read_inputs(site).record)


@pytest.mark.parametrize(
    ("last", "years"),
    [("2022-11-30 23:00", [2021]), ("2022-11-30 23:30", [2021, 2022]), ("2023-01-01 00:00", [2021, 2022])],
)
def test_a_year_closes_on_the_first_of_december(tmp_path, last, years):
    found = closed(tmp_path, repeated("2021-11-20", last, ["FC"]).fillna(1.0))
    assert found.years == years
    assert found.record.index[-1] == pd.Timestamp(years[-1], 11, 30, 23, 30)


def test_there_is_no_site_level_for_one_year_or_on_request_or_before_a_year_has_closed(tmp_path):
    assert closed(tmp_path, repeated("2021-11-20", "2021-12-20")) is None
    assert closed(tmp_path, repeated("2021-12-20", "2022-01-10")) is None
    assert closed(tmp_path, repeated("2021-11-20", "2022-01-10"), pool_years=False) is None
    assert closed(tmp_path, repeated("2021-11-20", "2022-01-10")).years == [2021]


@pytest.mark.slow
def test_a_day_more_takes_the_site_level_from_the_cache_and_gives_the_numbers_of_a_fresh_run(tmp_path, monkeypatch):
    def run_until(last, out, *flags):
        return run(write_site(tmp_path, repeated("2021-09-01", last)), "--out", tmp_path / out, *QUICKLY, *flags).status

    assert run_until("2022-03-30 23:30", "out") == run_until("2022-03-31 23:30", "fresh", "--year", "2022") == 0
    monkeypatch.setattr(site_level, "screen_years", None)
    assert run_until("2022-03-31 23:30", "out") == 0
    found, expected = (fluxpipe.read_results(tmp_path / out, "fluxes", year=2022) for out in ("out", "fresh"))
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert run_until("2022-03-31 23:30", "out", "--set", "ustar.pooling=year") != 0  # Other settings need a new fit.


@pytest.mark.slow
def test_a_day_more_reprocesses_only_the_last_year_until_that_year_closes(tmp_path):
    out = tmp_path / "out"

    def versions_after(last, change=None):
        tower = repeated("2020-09-01", last)
        if change:
            tower.loc[change, "FC"] += 1
        assert run(write_site(tmp_path, tower), "--out", out, *QUICKLY).status == 0
        return [manifest_of(out, year)["revision"] for year in (2020, 2021, 2022)]

    assert versions_after("2022-11-28 23:30") == [1, 1, 1]
    assert versions_after("2022-11-29 23:30") == [1, 1, 2]
    level = manifest_of(out, 2022)["site_level"]
    assert (level["years"], level["end"]) == ([2020, 2021], "2021-12-01T00:00:00")
    assert level["steps"]["ustar"]["reused"]
    assert versions_after("2022-12-30 23:30") == [2, 2, 3]
    assert versions_after("2022-12-31 23:30") == [2, 2, 4]
    assert versions_after("2022-12-31 23:30", change="2020-09-10") == [3, 3, 5]


@pytest.mark.slow
@pytest.mark.parametrize("options", [["--direct", "--workers", "2"], ["--workers", "2"], []], ids=" ".join)
def test_the_flow_and_dask_and_process_give_the_numbers_of_a_direct_run(tmp_path, options):
    site = write_site(tmp_path, repeated("2021-09-01", "2022-03-31 23:30"))
    assert run(site, "--out", tmp_path / "direct", *QUICKLY).status == 0
    expected = tables_in(tmp_path / "direct")
    assert manifest_of(tmp_path / "direct", 2022)["site_level"]["years"] == [2021]

    arguments = (site, "--out", tmp_path / "other", *options, *QUICKLY)
    finished = in_own_process("run", *arguments, env=without_prefect(tmp_path))
    assert (finished.status, finished.err) == (0, "")
    found = tables_in(tmp_path / "other")
    for name, table in expected.items():
        pd.testing.assert_frame_equal(found[name], table, check_exact=True)

    in_memory = fluxpipe.process(site, 2022, skip=("hybrid", "svat", *AFTER_SVAT)).tables["fluxes"]
    published = pd.read_parquet(tmp_path / "direct/fluxes/site=XX-Tst/year=2022/data.parquet")
    pd.testing.assert_series_equal(in_memory["NEE_F"], published["NEE_F"], check_exact=True)


@pytest.mark.slow
def test_the_years_share_the_parameters_of_the_store_and_of_the_canopy_model(tmp_path):
    columns = [*CARBON_ONLY, "LE", "RH", "P", "WS", "NETRAD", "SWC"]
    site = write_site(tmp_path, repeated("2021-01-01", "2022-02-15", columns), "[svat]\nlayers = 6")
    out = tmp_path / "out"
    options = ["--set", 'svat.calibrate=["vcmax25"]', *skipping("report", "screening", *AFTER_SVAT)]
    assert run(site, "--out", out, "--year", "2022", *options).status == 0
    manifest = manifest_of(out, 2022)
    for step in ("hybrid", "svat"):
        fit = manifest["steps"][step]["facts"]["calibration"]
        assert fit["fitted_to"] == "site" and fit == manifest["site_level"]["steps"][step]["facts"]["calibration"]
    store = manifest["steps"]["hybrid"]["facts"]
    assert store["parameters"]["storage_per_lai"] == store["calibration"]["parameters"]["storage_per_lai"]["value"]
    assert store["calibration"]["spells"]["LE"] > 50  # Six weeks of winter have far fewer.


@pytest.mark.slow
def test_a_failed_site_step_fails_the_step_of_each_year(tmp_path, monkeypatch):
    def broken(record, site):
        raise ValueError("planted")

    monkeypatch.setattr(site_steps, "SITE_STEPS", (replace(SITE_STEPS[0], run=broken), *SITE_STEPS[1:]))
    site = write_site(tmp_path, repeated("2021-11-01", "2022-01-20"))
    manifest = fluxpipe.process(site, 2022, skip=("hybrid", "svat", *AFTER_SVAT)).manifest
    assert manifest["status"] == "partial"
    assert "planted" in manifest["steps"]["ustar"]["reason"] and "pool_years" in manifest["steps"]["ustar"]["reason"]


@pytest.mark.slow
def test_no_value_of_a_validated_year_reaches_the_site_level(tmp_path):
    def fits(tower):
        site = fluxpipe.load_site(write_site(tmp_path, tower))
        return site_level.site_level_for(site, read_inputs(site).record, 2022, ["svat"], without_year=True).fits

    tower = repeated("2021-09-01", "2022-12-05")
    as_measured = fits(tower)
    tower.loc["2022", "FC"] *= 0.5
    changed = fits(tower)
    assert as_measured["ustar"].facts
    for name, fit in as_measured.items():
        assert changed[name].facts == fit.facts
        for table in fit.tables:
            pd.testing.assert_frame_equal(changed[name].tables[table], fit.tables[table])
