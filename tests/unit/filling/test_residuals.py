import numpy as np
import pytest

from fluxpipe.filling import residuals


@pytest.mark.parametrize("events", [[], [200, 201, 450]])
def test_the_smoother_is_plain_kriging_within_each_stretch(events):
    rng, steps = np.random.default_rng(0), np.arange(600)
    errors = np.convolve(rng.normal(size=619), np.ones(20) / 5, "valid") + np.sin(steps / 60) + rng.normal(0, 0.5, 600)
    errors[rng.random(600) < 0.3] = np.nan
    known = ~np.isnan(errors)
    scale, light = np.full(600, 2.0), np.clip(np.sin(steps * np.pi / 24), 0, None)
    variances = white, parts = residuals.brief_variances(errors, scale, 0.5)
    lags = 0.5 * np.abs(steps[:, None] - steps[known])
    covariance = parts[0] * np.exp(-lags / 1.5) + parts[1] * np.exp(-lags / 24)
    covariance += np.outer(light, light[known]) * (0.06 * np.exp(-lags / 48) + 2 * np.exp(-lags / 900))
    covariance += np.outer(1 - light, 1 - light[known]) * 0.7 * np.exp(-lags / 900)
    stretches = np.searchsorted(events, steps, side="right")
    covariance *= stretches[:, None] == stretches[known]
    plain = covariance @ np.linalg.solve(covariance[known] + white * np.eye(known.sum()), errors[known])
    smoothed = residuals.krige_residuals(errors, scale, 0.5, light, variances, stretches=stretches)
    np.testing.assert_allclose(smoothed, plain, atol=1e-9)
