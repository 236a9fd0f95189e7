import numpy as np
import pandas as pd
import pytest

from fluxpipe.pipeline.step import Outcome
from fluxpipe.pipeline.steps.svat import forcing, relative_height
from fluxpipe.site.svat import SvatSettings
from fluxpipe.svat import affine, coupling, surface, transport
from fluxpipe.svat.model import SvatFlag, simulate
from fluxpipe.timegrid import recently

from sites import EXAMPLE, fluxes_of, process, says, walked

FLUXES = ["nee", "le", "h", "transpiration", "wet_evaporation"]


@pytest.fixture(scope="module")
def summer():
    site, record = walked(EXAMPLE / "site.toml", 2023)
    return forcing(record, site, Outcome()).loc["2023-07-01":"2023-07-14"]


def assert_closed(results):
    assert results.notna().all(axis=None)
    assert results["water_residual"].abs().max() < 1e-9
    converged = results[results["unconverged"] == 0]
    assert len(converged) >= 0.999 * len(results)
    assert converged["energy_residual"].abs().max() < 0.1
    assert converged["carbon_residual"].abs().max() < 0.01


def test_the_coupled_sweep_agrees_with_plain_substitution():
    """The solution must satisfy the transport and long-wave equations, written out layer by layer."""
    rng, layers = np.random.default_rng(0), 6
    responses = rng.uniform(-0.2, 0.2, (layers, 3, 4))
    floor = surface.Response(*(affine.Affine(*row) for row in rng.uniform(-0.2, 0.2, (3, 4))))
    chain, gap, top = transport.Chain(*rng.random((3, layers))), rng.random(layers), affine.Ambient(1.0, 2.0, 3.0)
    ambient = np.empty((layers, 3))
    at_floor = coupling.solve_ambient(responses, floor, chain, 1.0, gap, top, np.empty((layers, 3, 4)), ambient)

    sources = np.einsum("lfk,lk->lf", responses, np.column_stack([np.ones(layers), ambient]))
    from_floor = np.array(floor) @ [1, *at_floor]
    flux, up = from_floor[:2] + np.cumsum(sources[:, :2], axis=0), [from_floor[2]]
    for i in range(layers):
        up.append(up[-1] * gap[i] + sources[i, 2])
    face, down = np.array(top[:2]), top[2]
    for i in reversed(range(layers)):
        air = face + chain.resistance[i] * flux[i] + chain.near_above[i] * sources[i, :2]
        np.testing.assert_allclose(ambient[i], [*air, down + up[i]])
        face, down = air - chain.near_below[i] * sources[i, :2], down * gap[i] + sources[i, 2]
    np.testing.assert_allclose(at_floor, [*face, down])


@pytest.mark.parametrize("site", ["example", "me2"])
def test_every_step_of_a_year_closes_in_the_published_columns(site, request):
    result = request.getfixturevalue(site)
    f, facts = fluxes_of(result), result.manifest["steps"]["svat"]["facts"]
    assert f.filter(like="SVAT_").notna().all(axis=None)
    assert facts["steps"] == 17520 and facts["converged_share"] >= 0.999
    assert (f["SVAT_NETRAD"] - f["SVAT_G"] - f["SVAT_H"] - f["SVAT_LE"]).abs().max() < 0.1
    stored = np.diff(f["SVAT_CANOPY_WATER"], prepend=0)
    np.testing.assert_allclose(f["SVAT_THROUGHFALL"] + f["SVAT_WET_EVAPORATION"] + stored, f["RAIN"], atol=1e-9)
    water = f["SVAT_TRANSPIRATION"] + f["SVAT_WET_EVAPORATION"] + f["SVAT_SOIL_EVAPORATION"]
    np.testing.assert_allclose(water, f["SVAT_LE"] * 1800 / (2.501e6 - 2370 * f["TA_F"]), atol=1e-9)
    np.testing.assert_allclose(f["SVAT_RECO"] - f["SVAT_GPP"], f["SVAT_NEE"], atol=1e-9)
    assert facts["max_carbon_residual_umol_m2_s"] < 0.01
    assert np.corrcoef(f["SVAT_NETRAD"], f["NETRAD_F"])[0, 1] > 0.99


def test_wet_canopy_uptake_falls_from_model_1_to_model_4(shared):
    site, record = walked(shared / "US-Me2/site.toml", 2005)
    weather = forcing(record, site, Outcome())
    daytime = (record.index.hour >= 8) & (record.index.hour < 16)
    runs = [simulate(weather, relative_height(site), SvatSettings(model=number))["nee"] for number in (1, 2, 3, 4)]
    wet, dry = (
        [nee[daytime & where].mean() for nee in runs]
        for where in (record["WET_FRACTION"] > 0, record["WET_FRACTION"] == 0)
    )
    assert (np.diff(wet) > 0.2).all()
    assert np.ptp(dry) < 0.1


def test_the_model_has_the_paper_s_size_and_order_on_a_rainy_forest(summer, example):
    daytime = summer.between_time("08:00", "15:30").index
    runs = [simulate(summer, 1.5, SvatSettings(model=number)).loc[daytime, "nee"] for number in (1, 2, 3, 4)]
    assert (np.diff([nee[recently(summer["RAIN"] > 0, hours=4)].mean() for nee in runs]) > 0).all()
    year = fluxes_of(example).between_time("08:00", "15:30")
    assert year["SVAT_NEE"][year["WET_FRACTION"] == 0].mean() == pytest.approx(-8.3, abs=2)  # the paper's table 2


def test_the_floor_flux_is_the_chambers_where_there_are_some(example, tmp_path, july):
    with_chambers, (without, steps) = fluxes_of(example).loc["2023-07"], process(tmp_path, july, skip=())
    q10 = 2.7 * 2.19 ** ((without["TS_F"] - 15) / 10)
    leaves = (with_chambers["SVAT_RECO"] - with_chambers["RS_F"]) - (without["SVAT_RECO"] - q10)
    assert leaves["2023-07-10":"2023-07-20"].abs().max() < 0.05 < (with_chambers["RS_F"] - q10).abs().mean()
    assert says(steps["svat"], "Q10") and not says(example.manifest["steps"]["svat"], "Q10")


@pytest.mark.parametrize(
    ("setting", "values"), [("layers", (25, 50, 100, 200, 400)), ("substep_minutes", (30, 15, 7.5, 3.75, 1.875))]
)
def test_results_converge_as_layers_and_sub_steps_double(summer, setting, values):
    runs = [simulate(summer, 1.5, SvatSettings(**{setting: value}))[FLUXES] for value in values]
    errors = [((run - runs[-1]).abs().mean() / runs[-1].abs().mean()).max() for run in runs[:-1]]
    assert (np.diff(errors) < 0).all() and errors[2] < 0.02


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


@pytest.mark.parametrize("seed", range(8))
def test_extreme_weather_gives_closed_budgets(seed):
    weather = extreme_weather(seed)
    results = simulate(weather, 1.5, SvatSettings(model=1 + seed % 4, layers=(100, 1, 7)[seed % 3]))
    assert_closed(results)
    assert (results["flag"][weather["WS"] == 0].astype(int) & SvatFlag.CALM.value > 0).all()
    assert (results.loc[weather["LAI"] == 0, ["gpp", "transpiration", "canopy_water"]] == 0).all(axis=None)


def test_a_step_that_cannot_converge_is_flagged_bounded_and_not_passed_on(summer):
    weather = summer.iloc[:48].assign(RAIN=0.0)
    usual = simulate(weather, 1.5, SvatSettings())
    weather.loc["2023-07-01 12:00", ["SW_IN", "WS"]] = 60_000, 0
    results = simulate(weather, 1.5, SvatSettings())
    assert list(results.index[results["flag"].astype(int) & SvatFlag.NOT_CONVERGED.value > 0]) == [
        pd.Timestamp("2023-07-01 12:00")
    ]
    assert np.isfinite(results).all(axis=None)
    np.testing.assert_allclose(results[FLUXES].iloc[26:], usual[FLUXES].iloc[26:], atol=0.02)
