"""What is done while Prefect's server starts is handed on, unless it is out of date."""

import pandas as pd
import pytest

from fluxpipe.jobs import planning
from fluxpipe.jobs.head_start import HeadStart
from fluxpipe.jobs.request import Listener, Status, Workers
from fluxpipe.jobs.requesting import request_for
from fluxpipe.jobs.run import Run
from fluxpipe.jobs.site_year import run_directly
from fluxpipe.pipeline.step_names import SKIPPABLE
from outputs import tables_in
from sites import manifest_of, write_site

SKIP = sorted(set(SKIPPABLE) - {"qc", "meteo"})


def begun(site_file, out):
    """A head start whose time is up after the first step."""
    head_start = HeadStart(request_for([site_file], str(out), [], SKIP, {}))
    head_start.work(Workers(), Listener(), lambda: any(out.glob("_cache/steps/qc-*")))
    return head_start


def finish(head_start):
    run = Run(head_start.request, Listener(), head_start)
    return run.finish(run_directly(job, Listener()) for job in run.jobs(None, run.plan_site, None))


@pytest.fixture
def week(july):
    return july.iloc[: 7 * 48]


def test_the_records_and_the_first_step_are_not_made_again_and_nothing_is_published_early(tmp_path, week, monkeypatch):
    out = tmp_path / "out"
    head_start = begun(write_site(tmp_path, week), out)
    assert [path.name for path in out.iterdir()] == ["_cache"] and not any(out.glob("_cache/steps/meteo-*"))
    monkeypatch.setattr(planning, "read_years", None)
    assert finish(head_start) is Status.DONE
    steps = manifest_of(out)["steps"]
    assert [(steps[name]["status"], steps[name]["reused"]) for name in ("qc", "meteo")] == [("done", False)] * 2


def test_a_file_that_has_changed_meanwhile_is_read_again(tmp_path, week):
    head_start = begun(write_site(tmp_path, week), tmp_path / "out")
    site_file = write_site(tmp_path, week.assign(TA=week["TA"] + 1))
    finish(head_start)
    finish(HeadStart(request_for([site_file], str(tmp_path / "plain"), [], SKIP, {})))
    pd.testing.assert_frame_equal(tables_in(tmp_path / "out")["fluxes"], tables_in(tmp_path / "plain")["fluxes"])


def test_bad_input_is_left_for_the_run_to_report(tmp_path):
    assert finish(begun(write_site(tmp_path, "FC,LE\n1,2\n"), tmp_path / "out")) is Status.BAD_INPUT
