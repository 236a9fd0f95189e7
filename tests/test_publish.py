import errno
import itertools
import json
import os
import threading
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fluxpipe import read_results
from fluxpipe.results import publish
from fluxpipe.results.layout import SiteYear

from commands import run, snapshot

TABLES = ("fluxes", "daily", "monthly", "annual")


def publish_run(place, run_id, names=TABLES):
    with publish.exclusive(place):
        publish.publish(place, {name: pa.table({"run": [run_id]}) for name in names}, {"run_id": run_id})


def runs_in(place):
    tables = {pq.ParquetFile(place.table(name)).read()["run"][0].as_py() for name in TABLES}
    return tables | {json.loads(place.manifest.read_text())["run_id"]}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("recover", [publish.settle_all, lambda out: read_results(out, "annual")])
def test_a_kill_at_any_moment_leaves_whole_files_and_the_next_command_one_run(tmp_path, recover):
    outcomes = []
    for moment in itertools.count():
        place = SiteYear(tmp_path / str(moment), "XX-Tst", 2023)
        publish_run(place, "old")
        if (child := os.fork()) == 0:
            die_at_call(moment)
            publish_run(place, "new")
            os._exit(0)
        killed = os.waitpid(child, 0)[1] != 0
        before = runs_in(place)
        recover(place.out)
        (after,) = runs_in(place)
        outcomes.append((len(before), after))
        publish_run(place, "next")
        assert runs_in(place) == {"next"} and not place.staging.exists()
        if not killed:
            break
    assert {(1, "old"), (2, "new"), (1, "new")} == set(outcomes)


def die_at_call(moment):
    calls = itertools.count()

    def fatal(function):
        return lambda *args, **options: os._exit(9) if next(calls) == moment else function(*args, **options)

    os.fsync, Path.replace, Path.unlink = fatal(os.fsync), fatal(Path.replace), fatal(Path.unlink)


def test_a_table_that_the_new_run_lacks_does_not_linger(tmp_path):
    place = SiteYear(tmp_path, "XX-Tst", 2023)
    publish_run(place, "old", (*TABLES, "soil"))
    publish_run(place, "new")
    assert not place.table("soil").exists()


def test_a_second_run_waits_for_the_lock(tmp_path):
    place, waiting, events = SiteYear(tmp_path, "XX-Tst", 2023), threading.Event(), []

    def second():
        with publish.exclusive(place, waiting.set):
            events.append("second")

    with publish.exclusive(place):
        thread = threading.Thread(target=second)
        thread.start()
        assert waiting.wait(30)
        place.staging.mkdir(parents=True)
        publish.settle_all(tmp_path)
        assert place.staging.exists()
        events.append("first")
    thread.join()
    assert events == ["first", "second"]


def test_a_full_disk_is_a_message_and_keeps_the_earlier_results(site_file, tmp_path, monkeypatch):
    arguments = (site_file, "--out", tmp_path / "out", "--skip", "svat")
    run(*arguments)
    before = snapshot(tmp_path / "out")

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    finished = run(*arguments)
    assert finished.status == 1 and "No space left on device" in finished.err
    assert snapshot(tmp_path / "out") == before
