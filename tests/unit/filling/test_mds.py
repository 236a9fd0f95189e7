import numpy as np
import pandas as pd
import pytest

from fluxpipe import FluxpipeError, fill_mds
from fluxpipe.filling import mds
from sites import example_table

WEATHER, LIGHT, TIME = "weather", "light", "time"
REICHSTEIN = [(WEATHER, 7), (WEATHER, 14), (LIGHT, 7), (TIME, 0), (TIME, 1), (TIME, 2)]
REICHSTEIN += [(WEATHER, n) for n in range(21, 71, 7)] + [(LIGHT, n) for n in range(14, 71, 7)]
KANG = [(kind, n) for kind in (WEATHER, LIGHT) for n in (7, 14, 21, 28)] + [(TIME, 0), (TIME, 1), (TIME, 2)]


def plain_mds(i, flux, light, temperature, deficit, per_hour, variant):
    """The oracle: estimate, standard deviation, count and quality of one record."""
    distance = np.abs(np.arange(len(flux)) - i)
    in_day = distance % (24 * per_hour)
    like = {LIGHT: np.abs(light - light[i]) < (50 if variant == "koflux" else np.clip(light[i], 20, 50))}
    like[WEATHER] = like[LIGHT] & (np.abs(temperature - temperature[i]) < 2.5) & (np.abs(deficit - deficit[i]) < 5)
    like[TIME] = np.minimum(in_day, 24 * per_hour - in_day) <= per_hour
    for kind, days in (KANG if variant == "koflux" else REICHSTEIN) + [(TIME, n) for n in range(7, 211, 7)]:
        found = like[kind] & ~np.isnan(flux) & (distance <= (24 * days + (kind == TIME)) * per_hour)
        if found.sum() < 2:
            continue
        estimate = np.median(flux[found]) if variant == "koflux" else flux[found].mean()
        darker, brighter = flux[found & (light < light[i])], flux[found & (light >= light[i])]
        if variant == "vekuri" and kind != TIME and light[i] >= 10 and len(darker) and len(brighter):
            estimate = (darker.mean() + brighter.mean()) / 2
        good, medium = {WEATHER: (7, 28), LIGHT: (7, 14), TIME: (0, 2)}[kind]
        return estimate, flux[found].std(ddof=1), found.sum(), 1 + (days > good) + (days > medium)
    return np.nan, np.nan, 0, np.nan


@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize("variant", ["reddyproc", "koflux", "vekuri"])
def test_the_kernel_agrees_with_a_plain_version(variant, minutes):
    tower = example_table("tower").loc["2023-03":"2023-05"].resample(f"{minutes}min").ffill()
    rng = np.random.default_rng(minutes)
    data = tower[["LE", "SW_IN", "TA"]].assign(VPD=(100 - tower["RH"]) / 4)
    data = data.mask(rng.random(data.shape) < 0.15)
    data.loc["2023-04-01":"2023-05-05", "LE"] = np.nan
    ours = fill_mds(*(column for _, column in data.items()), variant=variant)

    rows = rng.choice(len(data), 300, replace=False)
    expected = np.array([plain_mds(i, *data.to_numpy().T, 60 // minutes, variant) for i in rows])
    np.testing.assert_allclose(ours[["estimate", "sd", "count"]].iloc[rows], expected[:, :3], atol=1e-5)
    gaps = data["LE"].isna().to_numpy()[rows]
    np.testing.assert_array_equal(ours["quality"].iloc[rows], np.where(gaps, expected[:, 3], 0))
    assert set(expected[gaps, 3]) == {1, 2, 3}


def test_a_gap_past_the_limit_stays_open():
    flux = example_table("tower")["H"].fillna(0)
    flux["2023-02-01":"2023-04-01"] = flux["2023-06-01":"2023-07-31 00:00"] = np.nan
    filled = fill_mds(flux)["filled"]
    assert filled[:"2023-05"].notna().all()
    assert filled.isna().sum() == 60 * 48 + 1


def test_misuse_is_explained(july):
    with pytest.raises(FluxpipeError, match="asfreq"):
        fill_mds(july["LE"].dropna())
    with pytest.raises(FluxpipeError, match="same index"):
        fill_mds(july["LE"], july["SW_IN"].iloc[1:])
    with pytest.raises(FluxpipeError, match="Did you mean 'koflux'"):
        fill_mds(july["LE"], variant="kofux")


def test_stray_values_do_not_end_a_long_gap():
    flux = example_table("tower")["H"].fillna(0)
    flux["2023-04-01":"2023-09-15"] = np.nan
    flux[["2023-05-25 12:00", "2023-07-20 12:00"]] = 100
    assert fill_mds(flux)["filled"]["2023-04-01":"2023-09-15"].count() == 2


@pytest.fixture(scope="module")
def spring():
    """A flux with a long gap, and six drivers with scattered gaps."""
    tower = example_table("tower").loc["2023-03":"2023-05"]
    rng = np.random.default_rng(0)
    water_table = -0.3 + np.cumsum(rng.normal(0, 0.005, len(tower)))
    data = tower[["LE", "SW_IN", "TA", "WS", "PA"]].assign(VPD=(100 - tower["RH"]) / 4, WTD=water_table)
    data = data.mask(rng.random(data.shape) < 0.1)
    data.loc["2023-04-01":"2023-05-05", "LE"] = np.nan
    return data


def plain_mds_by_drivers(i, flux, drivers, tolerances, variant):
    """The oracle for any drivers at half-hourly steps. The first driver is the main one."""
    distance = np.abs(np.arange(len(flux)) - i)
    similar = []
    for name, tolerance in tolerances.items():
        values = drivers[name].to_numpy()
        if name == "SW_IN" and variant != "koflux":
            tolerance = min(max(values[i], 20), tolerance)
        similar.append(np.abs(values - values[i]) < tolerance)
    like = {WEATHER: np.all(similar, axis=0) & (len(similar) > 1), LIGHT: similar[0]}
    like[TIME] = np.minimum(distance % 48, 48 - distance % 48) <= 2
    main_name = next(iter(tolerances))
    main = drivers[main_name].to_numpy()
    for kind, days in (KANG if variant == "koflux" else REICHSTEIN) + [(TIME, n) for n in range(7, 211, 7)]:
        found = like[kind] & ~np.isnan(flux) & (distance <= 48 * days + 2 * (kind == TIME))
        if found.sum() < 2:
            continue
        estimate = np.median(flux[found]) if variant == "koflux" else flux[found].mean()
        below, others = flux[found & (main < main[i])], flux[found & (main >= main[i])]
        night = main_name == "SW_IN" and main[i] < 10
        if variant == "vekuri" and kind != TIME and not night and len(below) and len(others):
            estimate = (below.mean() + others.mean()) / 2
        good, medium = {WEATHER: (7, 28), LIGHT: (7, 14), TIME: (0, 2)}[kind]
        return estimate, flux[found].std(ddof=1), found.sum(), 1 + (days > good) + (days > medium)
    return np.nan, np.nan, 0, np.nan


def assert_agrees_with_the_oracle(ours, data, tolerances, variant):
    flux = data["LE"].to_numpy()
    rows = np.random.default_rng(1).choice(len(data), 200, replace=False)
    expected = np.array([plain_mds_by_drivers(i, flux, data, tolerances, variant) for i in rows])
    np.testing.assert_allclose(ours[["estimate", "sd", "count"]].iloc[rows], expected[:, :3], atol=1e-5)
    np.testing.assert_array_equal(ours["quality"].iloc[rows], np.where(np.isnan(flux[rows]), expected[:, 3], 0))


@pytest.mark.parametrize("variant", ["reddyproc", "koflux", "vekuri"])
@pytest.mark.parametrize(
    "tolerances",
    [
        {"WTD": 0.02},
        {"WTD": 0.05, "TA": 1.0},
        {"TA": 2.0, "SW_IN": 80.0},
        {"SW_IN": 60.0, "WTD": 0.1, "TA": 3.0, "VPD": 4.0, "WS": 1.5, "PA": 1.0},
    ],
    ids="+".join,
)
def test_any_drivers_agree_with_a_plain_version(spring, tolerances, variant):
    drivers = [mds.Driver(spring[name], tolerance, name == "SW_IN") for name, tolerance in tolerances.items()]
    ours = mds.fill_mds_by_drivers(spring["LE"], drivers, variant=variant)
    assert_agrees_with_the_oracle(ours, spring, tolerances, variant)


@pytest.mark.parametrize("variant", ["reddyproc", "koflux", "vekuri"])
@pytest.mark.parametrize("tolerances", [(8.0, 0.5, 1.0), (300.0, 6.0, 2.0)])
def test_other_tolerances_of_the_weather_agree_with_a_plain_version(spring, tolerances, variant):
    columns = [spring[name] for name in ("LE", "SW_IN", "TA", "VPD")]
    ours = mds.fill_mds(*columns, variant=variant, tolerances=mds.WeatherTolerances(*tolerances))
    assert_agrees_with_the_oracle(ours, spring, dict(zip(("SW_IN", "TA", "VPD"), tolerances, strict=True)), variant)


@pytest.mark.parametrize("variant", ["reddyproc", "koflux", "vekuri"])
def test_the_wanted_records_get_the_same_digits_and_the_others_no_estimate(variant):
    rng = np.random.default_rng(0)
    index = pd.date_range("2020", periods=48 * 40, freq="30min")
    flux, *drivers = (pd.Series(rng.uniform(0, top, len(index)), index) for top in (20, 600, 15, 15))
    flux = flux.round().mask(rng.random(len(index)) < 0.4)
    wanted = rng.random(len(index)) < 0.2
    of_wanted = mds.fill_mds(flux, *drivers, variant=variant, wanted=wanted)
    of_all = mds.fill_mds(flux, *drivers, variant=variant)
    pd.testing.assert_frame_equal(of_wanted[wanted], of_all[wanted], check_exact=True)
    assert of_wanted["estimate"][~wanted].isna().all()
