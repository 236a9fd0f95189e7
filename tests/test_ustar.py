import numpy as np
import pandas as pd
import pytest

import fluxpipe
from fluxpipe.carbon.ustar import moving_point_threshold, season_threshold
from fluxpipe.variables import Flag

from sites import process, says


def plain_season_threshold(nee, ustar, temperature):
    """The oracle, for data without ties."""
    found = []
    for rows in np.split(np.argsort(temperature), len(nee) // 7 * np.arange(1, 7)):
        classes = np.split(rows[np.argsort(ustar[rows])], len(rows) // 20 * np.arange(1, 20))
        flux, speed = (np.array([values[part].mean() for part in classes]) for values in (nee, ustar))
        level = [flux[i] >= 0.95 * flux[i + 1 : i + 11].mean() for i in range(18)]
        if abs(np.corrcoef(ustar[rows], temperature[rows])[0, 1]) < 0.5 and speed[0] <= 0.2:
            found += [speed[i] for i in range(17) if level[i] and level[i + 1]][:1]
    return np.median(found) if len(found) > 1 else np.nan


def nights(seed, size=6000):
    rng = np.random.default_rng(seed)
    ustar, temperature = rng.uniform(0.02, 0.9, size), rng.uniform(5, 15, size)
    nee = 3 * 2 ** (temperature / 10) * np.minimum(ustar / 0.35, 1) * rng.normal(1, 0.1, size)
    return pd.DataFrame({"nee": nee, "ustar": ustar, "t": temperature}, pd.date_range("2023", "2023-12-31", size))


@pytest.mark.parametrize("seed", range(5))
def test_the_kernel_agrees_with_a_plain_version(seed):
    columns = [column.to_numpy(copy=True) for _, column in nights(seed, 900 + 77 * seed).items()]
    assert season_threshold(*columns) == pytest.approx(plain_season_threshold(*columns))


def test_a_known_threshold_is_found_and_a_hidden_one_is_not():
    data = nights(0)
    assert moving_point_threshold(data["nee"], data["ustar"], data["t"]).value == pytest.approx(0.35, abs=0.04)
    assert np.isnan(moving_point_threshold(data["nee"].where(data["ustar"] > 0.4), data["ustar"], data["t"]).value)


def test_the_example_s_drainage_threshold_is_found(example):
    assert example.manifest["steps"]["ustar"]["facts"]["threshold"] == pytest.approx(0.3, abs=0.05)


def test_tharandt_agrees_with_reddyproc(shared):
    result = fluxpipe.process(shared / "DE-Tha/site.toml", skip=["qc", "spikes", "svat"])
    facts = result.manifest["steps"]["ustar"]["facts"]
    assert facts["threshold"] == pytest.approx(0.41625, abs=1e-4)
    assert list(facts["seasons"].values())[1:] == pytest.approx([0.416, 0.352, 0.337, 0.174], abs=1e-3)
    assert result.tables["annual"]["NEE_F_MDS"].item() == pytest.approx(-612.6, abs=1)


def test_a_fixed_threshold_drops_calm_nights_only_unless_asked(tmp_path, july):
    def calm(options):
        fluxes, _ = process(tmp_path, july, f"[ustar]\nthreshold = 0.25\n{options}", skip=("svat", "qc", "spikes"))
        return (fluxes["NEE_FLAG"] == Flag.CALM.value).tolist()

    low, present = july["USTAR"] < 0.25, july["FC"].notna()
    at_night = low & (july["SW_IN"] < 10)
    assert calm("") == (present & at_night).tolist()
    assert calm("filter_day = true") == (present & low).tolist()
    assert calm("drop_next = true") == (present & (at_night | at_night.shift(fill_value=False))).tolist()


def test_too_few_nights_give_a_stated_fallback(tmp_path, july):
    fluxes, steps = process(tmp_path, july)
    assert (fluxes["USTAR_THRESHOLD"] == 0.1).all()
    assert says(steps["ustar"], "Fallback: no u* threshold was found (only")


def test_filtered_data_is_named_as_such(me2):
    assert says(me2.manifest["steps"]["ustar"], "already filtered out")
