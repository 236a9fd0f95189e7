import os
import tempfile
from pathlib import Path

import pytest
from fluxpipe.flows.folders import provide_folders

from fluxpipe import paths

needs_posix = pytest.mark.skipif(os.name == "nt", reason="Windows has neither HOME nor user numbers")


@pytest.fixture
def home(tmp_path, monkeypatch):
    """The path of a home that does not exist yet. The temporary folder is beside it."""
    monkeypatch.setattr(os, "environ", {"HOME": str(tmp_path / "home")})
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    paths.private_temporary_folder.cache_clear()
    yield tmp_path / "home"
    paths.private_temporary_folder.cache_clear()


def no_home():
    raise RuntimeError("Could not determine home directory.")


@pytest.mark.parametrize(
    ("url", "path"), [("file:///C:/data/a.csv", "C:/data/a.csv"), ("file:///data/a.csv", "/data/a.csv")]
)
def test_a_file_url_gives_its_path(url, path):
    assert paths.located(url) == Path(path)


@needs_posix
def test_a_home_that_can_be_written_is_used(home, capsys):
    home.mkdir()
    provide_folders()
    assert paths.cache_folder(paths.located("memory://out")).parent == home / ".cache/fluxpipe"
    assert "PREFECT_HOME" not in os.environ and capsys.readouterr().err == "" and not any(home.iterdir())


@needs_posix
@pytest.mark.parametrize("known", [True, False])
def test_a_temporary_folder_stands_in_for_a_home_that_is_unusable_or_unknown(home, monkeypatch, capsys, known):
    home.touch()
    if not known:
        monkeypatch.setattr(Path, "home", no_home)
    provide_folders()
    stand_in = home.with_name(f"fluxpipe-{os.getuid()}")
    assert paths.cache_folder(paths.located("memory://out")).parent == stand_in / "cache"
    assert os.environ["PREFECT_HOME"] == str(stand_in / "prefect") and "PREFECT_HOME" in capsys.readouterr().err
    assert os.environ["HOME"] == str(home if known else stand_in)


@needs_posix
def test_the_profiles_of_a_read_only_home_still_count(home, monkeypatch):
    (home / ".prefect").mkdir(parents=True)
    (home / ".prefect/profiles.toml").touch()
    monkeypatch.setattr("fluxpipe.flows.folders.can_write", lambda folder: False)
    provide_folders()
    assert os.environ["PREFECT_PROFILES_PATH"] == str(home / ".prefect/profiles.toml")
    assert Path(os.environ["PREFECT_SERVER_UI_STATIC_DIRECTORY"]).parent == Path(os.environ["PREFECT_HOME"])


@needs_posix
def test_a_temporary_folder_that_others_can_open_is_not_used(home):
    taken = home.with_name(f"fluxpipe-{os.getuid()}")
    taken.mkdir()
    taken.chmod(0o777)
    folder = paths.private_temporary_folder()
    assert folder != taken and folder.stat().st_mode & 0o777 == 0o700
