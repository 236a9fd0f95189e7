"""The photosynthesis of a C4 leaf, after Collatz et al. (1992), with the constants of the Community Land Model.

References
----------
Collatz, G. J., Ribas-Carbo, M. and Berry, J. A. (1992). Coupled photosynthesis-stomatal conductance model for leaves of
C4 plants. Australian Journal of Plant Physiology 19, 519-538.

Lawrence, D. et al. (2018). Technical description of version 5.0 of the Community Land Model (CLM), chapter 9.
"""

import numpy as np

from fluxpipe.compiled import kernel
from fluxpipe.svat.farquhar1980 import Demand, Enzymes

_QUANTUM_YIELD = 0.05  # mol of CO2 for a mol of absorbed photons
_CONVEXITY = 0.8
_PEP_SLOPE_PER_VCMAX = 0.02  # mol m-2 s-1 for each µmol m-2 s-1
_Q10 = 2.0
_HEAT_LIMIT, _HEAT_STEEPNESS = 40.0, 0.3  # °C and K-1
_COLD_LIMIT, _COLD_STEEPNESS = 15.0, 0.2
_LINEAR = 1e7  # µmol mol-1. With so large a Michaelis-Menten constant, a limit is proportional to the CO2.


@kernel
def enzymes(vcmax_25: float, temperature: float) -> Enzymes:
    """Bring a C4 leaf's capacities to its temperature T. With f = 2^((T - 25)/10)::

        Vcmax = Vcmax25·f / ((1 + exp(0.3·(T - 40)))·(1 + exp(0.2·(15 - T))))
        k = 0.02·Vcmax25·f

    Parameters
    ----------
    vcmax_25 : float
        The capacity of carboxylation at 25 °C (µmol m-2 s-1).
    temperature : float
        T (°C).

    Returns
    -------
    Enzymes
        The terms of the C3 leaf that have the same roles: vcmax/michaelis is k (mol m-2 s-1), and jmax is Vcmax
        (µmol m-2 s-1). There is no photorespiration.

    References
    ----------
    Collatz et al. (1992); Lawrence et al. (2018).
    """
    warmed_capacity = vcmax_25 * _Q10 ** ((temperature - 25) / 10)
    in_heat = 1 + np.exp(_HEAT_STEEPNESS * (temperature - _HEAT_LIMIT))
    in_cold = 1 + np.exp(_COLD_STEEPNESS * (_COLD_LIMIT - temperature))
    return Enzymes(
        vcmax=_PEP_SLOPE_PER_VCMAX * warmed_capacity * _LINEAR,
        jmax=warmed_capacity / (in_heat * in_cold),
        michaelis=_LINEAR,
        compensation=0.0,
    )


@kernel
def demand(leaf: Enzymes, absorbed_par: float, respiration: float) -> Demand:
    """Set up the demand function of a C4 leaf: A = min(M, k·Ci) - Rd.

    M is the smaller root of 0.8·M² - (Vcmax + α·Q)·M + Vcmax·α·Q = 0, with α = 0.05. The source smooths the minimum of
    M and k·Ci too.

    Parameters
    ----------
    leaf : Enzymes
        The result of `enzymes`, which holds Vcmax and k.
    absorbed_par : float
        Q, the photosynthetically active radiation that the leaf absorbs (µmol m-2 s-1).
    respiration : float
        Rd (µmol m-2 s-1).

    Returns
    -------
    Demand
        The terms with which `farquhar1980.assimilation` gives that equation.

    References
    ----------
    Collatz et al. (1992); Lawrence et al. (2018).
    """
    by_rubisco = leaf.jmax
    by_light = _QUANTUM_YIELD * absorbed_par
    both = by_rubisco + by_light
    return Demand(
        vcmax=leaf.vcmax,
        electron_rate=(both - np.sqrt(both * both - 4 * _CONVEXITY * by_rubisco * by_light)) / (2 * _CONVEXITY),
        export_rate=np.inf,
        michaelis=leaf.michaelis,
        compensation=leaf.compensation,
        respiration=respiration,
    )
