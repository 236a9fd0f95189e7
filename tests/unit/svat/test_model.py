import itertools

import numpy as np
import pandas as pd
import pytest

from canopy_checks import assert_closed
from fluxpipe.svat.drivers import prepare
from fluxpipe.svat.model import SvatFlag
from sites import PRESETS, model

FLUXES = ["nee", "le", "h", "transpiration"]


def test_on_a_rainy_forest_the_uptake_has_the_paper_s_size(rainy_year):
    record, drivers = rainy_year
    dry = model(drivers)["nee"][record["WET_FRACTION"] == 0]
    assert dry.between_time("08:00", "15:30").mean() == pytest.approx(-8.3, abs=2)  # Jiao's table 2


@PRESETS
@pytest.mark.parametrize(
    ("setting", "values"), [("layers", (24, 48, 96, 192, 384)), ("substep_minutes", (30, 15, 7.5, 3.75, 1.875))]
)
def test_results_converge_as_layers_and_sub_steps_double(summer, preset, setting, values):
    runs = [model(summer.iloc[:336], preset=preset, wet_leaves=True, **{setting: value})[FLUXES] for value in values]
    errors = [((run - runs[-1]).abs().mean() / runs[-1].abs().mean()).max() for run in runs[:-1]]
    assert (np.diff(errors) < 0).all() and errors[2] < 0.02


def test_sublayers_for_sunlight_and_rain_bring_few_layers_near_many(summer):
    showery = summer.iloc[:336].assign(rain=0.3 * (np.arange(336) % 48 // 6 == 3))
    many, few, thick = (
        model(showery, "standard", layers=layers, light_layers=light_layers)
        for layers, light_layers in ((100, 100), (10, 100), (10, 1))
    )
    assert_closed(few)
    for flux in ("sw_out", "wet_evaporation"):
        assert abs(few[flux].sum() - many[flux].sum()) < abs(thick[flux].sum() - many[flux].sum()) / 2, flux
    assert list(few[FLUXES].sum()) == pytest.approx(list(many[FLUXES].sum()), rel=0.02)


def test_any_parts_mix_and_each_makes_a_difference(summer):
    parts = {
        "leaf": ("leuning", "medlyn", "ags"),
        "radiation": ("norman", "goudriaan"),
        "closure": ("first_order", "second_order"),
        "boundary_layer": ("bulk", "flat_plate"),
        "separate_leaves": (False, True),
    }
    sums = set()
    for choice in itertools.product(*parts.values()):
        results = model(summer.iloc[:144], layers=20, **dict(zip(parts, choice, strict=True)))
        assert_closed(results)
        assert results["gpp"].mean() > 1
        sums.add(round(results["le"].sum(), 3))
    assert len(sums) == 48


def test_drought_cold_leaf_fall_and_stems(summer):
    usual = model(summer)
    options = {"drought_stomata": 0.5, "drought_capacity": 0.5, "cold_threshold": 0, "leaves_on": (100, 300)}
    np.testing.assert_allclose(model(summer, **options)[FLUXES], usual[FLUXES], rtol=0.01, atol=0.1)
    for changed in (summer.assign(WATER=0.0), summer.assign(ACCLIMATION=-2.0)):
        assert model(changed, **options)["gpp"].sum() < 0.6 * usual["gpp"].sum()
        assert model(changed)["gpp"].sum() == usual["gpp"].sum()
    assert (model(summer.assign(DAY=20.0), **options)[["gpp", "canopy_water"]] == 0).all(axis=None)
    stems = model(summer, stem_respiration=1)["reco"] - usual["reco"]
    np.testing.assert_allclose(stems, 2 ** ((summer["temperature"] - 15) / 10), atol=0.02)


def extreme_weather(seed, steps=300):
    rng = np.random.default_rng(seed)

    def any_of(*values):
        return rng.choice(np.array(values, float), steps)

    sine, celsius = any_of(0, 0, 0.005, 0.02, 0.3, 1), any_of(-35, -5, 0, 15, 30, 45)
    shortwave = sine * any_of(20, 400, 1100)
    columns = {
        "SINE": sine,
        "SW_IN": shortwave,
        "PPFD_IN": 2.1 * shortwave,
        "TA": celsius,
        "LW_IN": any_of(0.65, 0.85, 1) * 5.67e-8 * (celsius + 273.15) ** 4,
        "VPD": any_of(0, 0, 0.3, 0.95) * 6.112 * np.exp(17.62 * celsius / (243.12 + celsius)),
        "WS": any_of(0, 0.3, 3, 30),
        "RAIN": any_of(0, 0, 0, 0.01, 1, 80),
        "LAI": any_of(0, 0.01, 3, 12),
        "PA": any_of(60, 101),
        "CO2": any_of(280, 420, 900),
        "G": any_of(np.nan, -40, 0, 300),
        "RS": any_of(0, 3, 15),
    }
    return pd.DataFrame(columns, pd.date_range("2023", periods=steps, freq="30min"))


@PRESETS
@pytest.mark.parametrize("seed", range(6))
def test_extreme_weather_gives_closed_budgets(preset, seed):
    weather = extreme_weather(seed)
    changes = {"model": 1 + seed % 4, **({"layers": (1, 7)[seed % 2], "wet_leaves": True} if seed > 3 else {})}
    results = model(prepare(weather), preset=preset, **changes)
    assert_closed(results)
    assert (results["flag"][weather["WS"] == 0].astype(int) & SvatFlag.CALM.value > 0).all()
    assert (results.loc[weather["LAI"] == 0, ["gpp", "transpiration", "canopy_water"]] == 0).all(axis=None)


def test_a_step_that_cannot_converge_is_flagged_bounded_and_not_passed_on(summer):
    weather = summer.iloc[:48].assign(rain=0.0)
    usual = model(weather)
    weather.loc["2023-07-01 12:00", "shortwave"] = 200_000
    results = model(weather)
    unconverged = results["flag"].astype(int) & SvatFlag.NOT_CONVERGED.value > 0
    assert list(results.index[unconverged]) == [pd.Timestamp("2023-07-01 12:00")]
    assert np.isfinite(results).all(axis=None)
    np.testing.assert_allclose(results[FLUXES].iloc[26:], usual[FLUXES].iloc[26:], atol=0.02)


def test_stagnant_air_is_flagged(summer):
    usual, sealed = model(summer), model(summer.iloc[:48].assign(LAI=12.0), leaf_drag=1, crown_shape=(50, 1))
    assert (usual["stagnant"] > 0).mean() < 0.01 and (sealed["flag"].astype(int) & SvatFlag.STAGNANT.value > 0).all()
