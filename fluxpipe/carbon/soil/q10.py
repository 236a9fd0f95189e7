"""Fitting the Q10 model to soil respiration."""

import numpy as np

from fluxpipe.physics.respiration import Q10
from fluxpipe.timegrid import Floats

_STARTING_Q10 = 2.0
_LEAST_STARTING_RATE = 0.01  # µmol m-2 s-1
_PARAMETER_BOUNDS = (1e-3, np.inf)  # Both parameters must be positive.


def fit_q10(respiration: Floats, temperature: Floats) -> Q10:
    """Fit R = R15 · Q10^((T - 15)/10) by least squares (Jiao et al. 2024, equation 1).

    The fit is to the fluxes themselves. A fit to their logarithms would underestimate the sum.

    Parameters
    ----------
    respiration : numpy.ndarray
        Soil respiration R (µmol m-2 s-1), without NaN.
    temperature : numpy.ndarray
        Soil temperature T (°C), without NaN.

    Returns
    -------
    Q10
        The parameters R15 (µmol m-2 s-1) and Q10.

    References
    ----------
    Jiao, L., Kosugi, Y., Sakabe, A., Sempuku, Y., Chang, T.-W. and Chen, S. (2024). Wet canopy photosynthesis in a
    temperate Japanese cypress forest. Tree Physiology.
    """

    def residuals(parameters: Floats) -> Floats:
        return Q10(*parameters).respiration(temperature) - respiration

    from scipy.optimize import least_squares  # It is slow to import.

    starting_rate = max(float(np.mean(respiration)), _LEAST_STARTING_RATE)
    r15, q10 = least_squares(residuals, (starting_rate, _STARTING_Q10), bounds=_PARAMETER_BOUNDS).x
    return Q10(float(r15), float(q10))
