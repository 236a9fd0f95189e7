import numpy as np
import pandas as pd
import pytest

from fluxpipe.site.svat import SvatSettings
from fluxpipe.svat.calibration import QUICK, _Derivatives, calibrate
from sites import model

KNOWN = {
    "jiao": {"vcmax25": 62, "stomatal_slope": 9, "floor_respiration": 1.6, "cold_threshold": 4},
    "hata": {"nitrogen_gradient": 0.4, "medlyn_slope": 3},
    "dales": {"ags_mesophyll": 3, "ags_internal_ratio": 0.8},
}


def named(preset, parameters):
    return SvatSettings(preset=preset, calibrate=list(parameters))


def noisy_output(drivers, seed, **settings):
    true = model(drivers, wet_leaves=False, **settings)[["nee", "le", "h"]].rename(columns=str.upper)
    return true + np.random.default_rng(seed).laplace(size=true.shape) * (0.1 * true.abs() + np.array([0.7, 8, 10]))


@pytest.mark.parametrize("preset", KNOWN)
def test_known_parameters_are_recovered_within_their_errors(rainy_year, preset):
    drivers, known = rainy_year[1], KNOWN[preset]
    fit = calibrate(
        drivers, noisy_output(drivers, 0, preset=preset, **known), 1.5, named(preset, known), known, QUICK, 0
    )
    for name, estimate in fit.estimates.items():
        assert estimate.value == pytest.approx(known[name], rel=0.12), name
        assert abs(estimate.value - known[name]) < 4 * estimate.error < known[name] / 2, name
        assert not estimate.on_bound
    assert fit.converged and all(skill.rmse < skill.rmse_before for skill in fit.skill.values())


def test_a_jump_of_a_leaf_s_respiration_does_not_pass_for_a_slope():
    def residuals(scores):
        return 2 * scores + (scores > 0.005)

    jacobian = _Derivatives(residuals, ["clumping"], highest=np.array([np.inf]))(np.zeros(1))
    assert jacobian[0, 0] == pytest.approx(2)


def test_a_jump_of_one_record_does_not_pass_for_a_slope_of_any_parameter():
    def residuals(scores):
        measured = np.full(100, 0.1 * scores[0] + 0.2 * scores[1])
        measured[7] += 0.05 * (scores[1] > 0.005)
        return np.append(measured, scores)

    jacobian = _Derivatives(residuals, ["vcmax25", "soil_stage_one"], highest=np.full(2, np.inf))(np.zeros(2))
    assert jacobian == pytest.approx(np.vstack([np.tile([0.1, 0.2], (100, 1)), np.eye(2)]))


def test_the_weeks_that_give_the_skill_do_not_touch_the_fit(rainy_year):
    drivers = rainy_year[1].loc["2023-06-05":"2023-07-09"]
    observed = noisy_output(drivers, 0, vcmax25=60)
    spoiled = observed.add(
        pd.Series(30.0 * (drivers.index.isocalendar()["week"] == 25).astype(float), drivers.index), axis=0
    )
    first, second = (
        calibrate(drivers, data, 1.5, SvatSettings(), ["vcmax25"], QUICK, 0) for data in (observed, spoiled)
    )
    assert first.estimates == second.estimates
    assert second.skill["NEE"].rmse > 5 * first.skill["NEE"].rmse


def test_a_tower_that_misses_a_third_of_h_and_le_gets_that_closure_and_the_true_stomata(rainy_year):
    drivers = rainy_year[1].loc["2023-06":"2023-08"]
    observed = noisy_output(drivers, 0, preset="standard", stomatal_slope=7) * [1, 0.67, 0.67]
    names = ["stomatal_slope", "energy_closure", "cold_threshold"]
    fit = calibrate(drivers, observed, 1.5, SvatSettings(follow_nee=False), names, QUICK, 0)
    assert fit.settings.energy_closure == pytest.approx(0.67, abs=0.02)
    assert fit.settings.stomatal_slope == pytest.approx(7, rel=0.07)
    assert fit.unconstrained == ["cold_threshold"]  # A summer says nothing about it.
