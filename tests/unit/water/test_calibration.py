from types import SimpleNamespace

import numpy as np
import pytest

from fluxpipe.site.water import STORE_PARAMETERS, HybridSettings
from fluxpipe.water import calibration


def test_a_resistance_that_ends_at_zero_keeps_the_error_of_its_prior(monkeypatch):
    """The solver's relative step is then lost in rounding, and the parameter seems to have no effect at all."""
    jacobian = np.array([[30.0, 0, 0], [20, 0, 0], [0, 1 / 0.12, 0], [0, 0, 0]])
    fit = SimpleNamespace(x=np.array([0.2, 0.6, 1e-18]), jac=jacobian)
    monkeypatch.setattr("scipy.optimize.least_squares", lambda *_, **__: fit)
    _, covariance = calibration._solve(None, HybridSettings(), STORE_PARAMETERS, None)
    assert np.sqrt(np.diag(covariance)) == pytest.approx([1300**-0.5, 0.12, 5])
