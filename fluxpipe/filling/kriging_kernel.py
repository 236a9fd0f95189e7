"""Simple kriging in time for a sum of fading parts, in a time that grows only with the number of records.

Each part is a first-order autoregression. A Kalman filter forwards and a smoother backwards (de Jong 1989) therefore
give exactly what the dense solve in `residuals.krige_residuals` would.
"""

import numpy as np

from fluxpipe.compiled import cached_kernel, quick_to_load
from fluxpipe.timegrid import Floats, Mask

PARTS = 5  # With a fixed number, the compiler unrolls the loops over the parts.


@quick_to_load
@cached_kernel
def smooth(
    observed: Floats,
    loadings: Floats,
    starts: Mask,
    persistence: Floats,
    variance: Floats,
    white: float,
    result: Floats,
) -> None:
    """Put into `result` the expected sum of the parts, each times its loading, at every record.

    Parameters
    ----------
    observed : numpy.ndarray
        That sum plus noise, in any unit, and NaN in the gaps.
    loadings : numpy.ndarray
        The dimensionless loading of each part, with a row for each record.
    starts : numpy.ndarray of bool
        True where the parts are independent of their past, as at the first record.
    persistence, variance : numpy.ndarray
        Each part's correlation from one record to the next, and its variance in the square of the unit.
    white : float
        The variance of the noise.
    result : numpy.ndarray
        It is overwritten with a value for each record, in the unit of `observed`.
    """
    count = len(observed)
    gains = np.empty((count, PARTS))
    weights = np.empty(count)
    state = np.empty(PARTS)
    covariance = np.empty((PARTS, PARTS))
    shared = np.empty(PARTS)

    for record in range(count):
        for part in range(PARTS):
            state[part] = 0.0 if starts[record] else persistence[part] * state[part]
            for other in range(PARTS):
                kept = persistence[part] * persistence[other]
                usual = variance[part] if part == other else 0.0
                covariance[part, other] = usual if starts[record] else usual + kept * (covariance[part, other] - usual)
        if np.isnan(observed[record]):
            continue
        surprise, its_variance = observed[record], white
        for part in range(PARTS):
            total = 0.0
            for other in range(PARTS):
                total += covariance[part, other] * loadings[record, other]
            shared[part] = total
            surprise -= loadings[record, part] * state[part]
            its_variance += loadings[record, part] * total
        weights[record] = surprise / its_variance
        for part in range(PARTS):
            gains[record, part] = shared[part] / its_variance
            state[part] += shared[part] * weights[record]
            for other in range(PARTS):
                covariance[part, other] -= gains[record, part] * shared[other]

    # Going back turns the weights into the kriging weights, and adds up what the later records say.
    for record in range(count - 1, -1, -1):
        is_last = record == count - 1 or starts[record + 1]
        total = 0.0
        for part in range(PARTS):
            state[part] = 0.0 if is_last else persistence[part] * state[part]
            total += loadings[record, part] * variance[part] * state[part]
        result[record] = total
        if np.isnan(observed[record]):
            weights[record] = 0.0
            continue
        for part in range(PARTS):
            weights[record] -= gains[record, part] * state[part]
        for part in range(PARTS):
            state[part] += loadings[record, part] * weights[record]

    # What remains is the record itself and the earlier ones.
    for record in range(count):
        for part in range(PARTS):
            state[part] = 0.0 if starts[record] else persistence[part] * state[part]
            state[part] += loadings[record, part] * weights[record]
            result[record] += loadings[record, part] * variance[part] * state[part]
