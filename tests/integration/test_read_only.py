"""A read-only installation and home. Permissions do not bind root, so files stand where the folders would be made."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from commands import in_own_process, run
from servers import without_prefect
from sites import ROOT

KERNELS = """
from fluxpipe.compiled import cached_kernel, summing_kernel

@cached_kernel
def double(x):
    return 2 * x

@summing_kernel
def triple(x):
    return 3 * x
"""
CALL = "import kernels; print(kernels.double(21), sum(kernels.double.dispatcher.stats.cache_hits.values()))"


@pytest.fixture
def locked_in(tmp_path):
    """The options of a process that runs a copy of fluxpipe, and can write neither there nor in its home."""
    installation = tmp_path / "installation"
    for source, target in (("fluxpipe", "fluxpipe"), ("flows", "fluxpipe/flows")):
        shutil.copytree(ROOT / source, installation / target, ignore=shutil.ignore_patterns("__pycache__", "flows"))
    (installation / "kernels.py").write_text(KERNELS)
    for folder in {path.parent for path in installation.rglob("*.py")}:
        (folder / "__pycache__").touch()
    home = tmp_path / "home"
    home.touch()
    (tmp_path / "temporary").mkdir()
    unset = ("PREFECT_HOME", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    environment = {name: value for name, value in without_prefect(home).items() if name not in unset}
    environment |= {"HOME": str(home), "TMPDIR": str(tmp_path / "temporary"), "PYTHONPATH": str(installation)}
    return {"env": environment, "cwd": tmp_path}


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


needs_posix = pytest.mark.skipif(os.name == "nt", reason="Windows does not find its caches through HOME")


@needs_posix
def test_kernels_run_without_a_cache_and_the_remedy_is_given_once(locked_in):
    done = python(CALL, **locked_in)
    assert done.stdout.split() == ["42", "0"] and done.stderr.count("NUMBA_CACHE_DIR") == 1


@needs_posix
def test_a_user_without_a_home_gets_no_folder_named_after_the_tilde(locked_in, tmp_path):
    del locked_in["env"]["HOME"]
    unnamed_user = "import os, pwd; pwd.getpwuid = {}.__getitem__; os.access = lambda *_: False"
    done = python(f"import numba; {unnamed_user}; {CALL}", **locked_in)
    assert done.stderr.count("NUMBA_CACHE_DIR") == 1 and not (tmp_path / "~").exists()


def test_the_remedy_keeps_the_code_and_a_damaged_cache_is_rebuilt(locked_in, tmp_path):
    locked_in["env"]["NUMBA_CACHE_DIR"] = str(tmp_path / "numba")
    assert python(CALL, **locked_in).stderr == ""
    (index,) = (tmp_path / "numba").rglob("*.nbi")
    index.write_bytes(b"")
    assert python(CALL, **locked_in).stdout.split() == ["42", "0"]
    assert python(CALL, **locked_in).stdout.split() == ["42", "1"]


def test_a_cache_that_is_lost_during_the_run_does_not_stop_it(locked_in, tmp_path):
    locked_in["env"]["NUMBA_CACHE_DIR"] = "numba"
    lose_it = "import kernels, shutil; kernels.double.dispatcher; shutil.rmtree('numba'); open('numba', 'w')"
    done = python(f"{lose_it}; {CALL}", **locked_in)
    assert done.stdout.split() == ["42", "0"] and done.stderr.count("NUMBA_CACHE_DIR") == 1


@needs_posix
def test_the_canopy_model_is_not_compiled_ahead_where_it_cannot_be_kept(locked_in):
    code = f"""
import psutil
from fluxpipe import load_site
from fluxpipe.jobs import precompile
site = load_site({str(ROOT / "data/site.toml")!r})
assert site.site.canopy_height
precompile.ensure(site, [], print)
print(psutil.Process().children())
"""
    assert python(code, **locked_in).stdout == "[]\n"


@needs_posix
@pytest.mark.slow
def test_a_flow_gives_the_usual_results(locked_in, site_file, tmp_path):
    skipped = ("--skip", "svat", "--skip", "learned")
    finished = in_own_process("run", site_file, *skipped, "--out", "locked", **locked_in)
    assert finished.status == 0, finished
    assert finished.err.count("NUMBA_CACHE_DIR") == 1 and finished.err.count("PREFECT_HOME") == 1
    assert len(finished.err.splitlines()) == 2
    assert run(site_file, *skipped, "--out", tmp_path / "usual").status == 0
    locked, usual = (pd.read_parquet(tmp_path / out / "fluxes") for out in ("locked", "usual"))
    pd.testing.assert_frame_equal(locked, usual, check_exact=True)
