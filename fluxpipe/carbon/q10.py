"""Fitting the Q10 model to soil respiration."""

import numpy as np
from scipy.optimize import least_squares

from fluxpipe.physics.respiration import Q10
from fluxpipe.timegrid import Floats


def fit_q10(respiration: Floats, temperature: Floats) -> Q10:
    """Least squares on the fluxes themselves; a fit to their logarithms would underestimate the sum."""
    start = (max(float(np.mean(respiration)), 0.01), 2.0)
    fit = least_squares(lambda p: Q10(*p).respiration(temperature) - respiration, start, bounds=(1e-3, np.inf))
    return Q10(*map(float, fit.x))
