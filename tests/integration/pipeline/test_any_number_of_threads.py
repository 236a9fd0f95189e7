import pandas as pd
import pytest

import fluxpipe
from outputs import two_years
from sites import july_chambers, write_site

pytestmark = pytest.mark.slow


def without_times(value):
    """The entries of a manifest in their order, apart from those that tell when and how long it ran."""
    if not isinstance(value, dict):
        return value
    return [(key, without_times(entry)) for key, entry in value.items() if key not in ("seconds", "created", "run_id")]


def test_one_thread_and_three_give_the_same_tables_and_manifest_in_the_same_order(tmp_path, july, monkeypatch):
    tower = pd.concat([july.shift(-365, freq="D"), july, two_years(july, 5).loc["2024"]])
    site_file = write_site(tmp_path, tower, july_chambers(tmp_path))
    site = fluxpipe.load_site(site_file, {"soil.trees": 20, "svat.layers": 6, "svat.calibrate": ["vcmax25"]})
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("FLUXPIPE_THREADS", threads)
        results.append(fluxpipe.process(site, 2023))
    one, three = results

    assert one.manifest["status"] == "complete" and one.manifest["site_level"]["years"] == [2022, 2023]
    assert one.tables["fluxes"][["SVAT_NEE", "RS_F", "NEE_F_ML"]].notna().any().all()
    assert without_times(three.manifest) == without_times(one.manifest)
    assert list(three.tables) == list(one.tables)
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(three.tables[name], table, check_exact=True)
