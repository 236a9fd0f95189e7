"""How a tower's lack of energy balance closure changes through the seasons."""

import numpy as np
import pandas as pd

from fluxpipe.filling.filters import gaussian_mean

_SMOOTHING_DAYS = 12
_REACH = 4 * _SMOOTHING_DAYS
_LEAST_ENERGY = 50.0  # W m-2. Nights and twilight close differently, and hold little of the water.
_WEIGHT_OF_THE_MEAN = 0.1  # of the usual energy in a window
_RANGE = (0.7, 1.4)


def relative_closure(measured: pd.DataFrame, ground_heat: pd.Series, reference: float | None = None) -> pd.Series:
    """Compute the closure Σ(H + LE)/Σ(NETRAD - G) of the month around each day, over that of the whole record.

    It describes the instruments and not the model, so it has no parameter. It tends to 1 where there is little energy
    or there are few measurements, and stays from 0.7 to 1.4.

    Parameters
    ----------
    measured : pandas.DataFrame
        H, LE and NETRAD (W m-2) under a dry canopy, at some of the record's steps. A column may be absent.
    ground_heat : pandas.Series
        G (W m-2) at every step of the record. NaN counts as zero.
    reference : float, optional
        The `measured_closure` of all the site's years, if this record is only one of them.

    Returns
    -------
    pandas.Series
        The dimensionless factor at every step.
    """
    reference = reference or measured_closure(measured, ground_heat)
    daily = _daily_terms(measured, ground_heat)
    if reference is None or not daily["available"].any():
        return pd.Series(1.0, ground_heat.index)
    # The days are mirrored at both ends, as far as the smoothing reaches.
    mirrored = np.pad(daily.to_numpy().T / daily["available"].mean(), ((0, 0), (_REACH, _REACH)), "symmetric")
    seen, available = (gaussian_mean(terms, _SMOOTHING_DAYS)[_REACH:-_REACH] for terms in mirrored)
    factor = np.clip((seen / reference + _WEIGHT_OF_THE_MEAN) / (available + _WEIGHT_OF_THE_MEAN), *_RANGE)
    return pd.Series(factor, daily.index).reindex(ground_heat.index.normalize()).set_axis(ground_heat.index)


def measured_closure(measured: pd.DataFrame, ground_heat: pd.Series) -> float | None:
    """Compute the closure Σ(H + LE)/Σ(NETRAD - G) of the records with over 50 W m-2 of available energy.

    Parameters
    ----------
    measured, ground_heat
        As for `relative_closure`.

    Returns
    -------
    float or None
        The dimensionless ratio, or None if it is not known or not positive.
    """
    seen, available = _daily_terms(measured, ground_heat).sum()
    return float(seen / available) if seen > 0 else None


def _daily_terms(measured: pd.DataFrame, ground_heat: pd.Series) -> pd.DataFrame:
    fluxes = measured.reindex(index=ground_heat.index, columns=["H", "LE", "NETRAD"])
    terms = pd.DataFrame({"seen": fluxes["H"] + fluxes["LE"], "available": fluxes["NETRAD"] - ground_heat.fillna(0)})
    terms = terms.where(terms["seen"].notna() & (terms["available"] > _LEAST_ENERGY), 0, axis=0)
    return terms.groupby(terms.index.normalize()).sum()
