"""The Q10 model of soil respiration (Jiao et al. 2024, equation 1)."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from fluxpipe.physics.air import Values
from fluxpipe.timegrid import Floats

REFERENCE_TEMPERATURE = 15.0


class Q10(NamedTuple):
    r15: float  # µmol m-2 s-1
    q10: float

    def respiration(self, temperature: Values) -> Values:
        """R15·Q10^((Ts - 15)/10), with the soil temperature in °C."""
        return self.r15 * self.q10 ** ((temperature - REFERENCE_TEMPERATURE) / 10)


def fit_q10(respiration: Floats, temperature: Floats) -> Q10:
    """Least squares on the fluxes themselves; a fit to their logarithms would underestimate the sum."""
    start = (max(float(np.mean(respiration)), 0.01), 2.0)
    fit = least_squares(lambda p: Q10(*p).respiration(temperature) - respiration, start, bounds=(1e-3, np.inf))
    return Q10(*map(float, fit.x))
