from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

import fluxpipe

from sites import EXAMPLE, SHARED, canopy_of, example_table, write_site

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared() -> Path:
    if not SHARED.is_dir():
        pytest.skip("the real towers in ../shared/data are not here")
    return SHARED


@pytest.fixture(scope="session")
def example():
    return fluxpipe.process(EXAMPLE / "site.toml")


@pytest.fixture(scope="session")
def truth():
    return example_table("truth")


@pytest.fixture(scope="session")
def me2(shared):
    return fluxpipe.process(shared / "US-Me2/site.toml")


@pytest.fixture(scope="session")
def tharandt(shared):
    """REddyProc's example file, read without fluxpipe."""
    frame = pd.read_csv(shared / "DE-Tha/Example_DETha98.txt", sep="\t", skiprows=[1], na_values=[-9999])
    return frame.set_axis(pd.date_range("1998", periods=len(frame), freq="30min"))


@pytest.fixture(scope="session")
def rainy_year():
    return canopy_of(EXAMPLE / "site.toml", 2023)


@pytest.fixture(scope="session")
def summer(rainy_year):
    """Two weeks of the canopy model's drivers."""
    return rainy_year[1].loc["2023-07-01":"2023-07-14"]


@pytest.fixture
def july():
    """A month of the synthetic tower, to change at will."""
    return example_table("tower").loc["2023-07"].copy()


@pytest.fixture
def site_file(tmp_path, july):
    return write_site(tmp_path, july)
