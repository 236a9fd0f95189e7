"""Sums and means over days, months and years."""

import pandas as pd

from fluxpipe.physics.constants import CARBON_MOLAR_MASS
from fluxpipe.timegrid import step_seconds
from fluxpipe.variables import BASES, SUMMED_COLUMNS, Total, share

PERIODS = {"daily": "D", "monthly": "M", "annual": "Y"}
# Missing rain counts as zero, which makes a sum too small. With less of it known than this, the sum is null.
_LEAST_KNOWN_RAIN = {
    **dict.fromkeys(("P_F", "RAIN", "THROUGHFALL"), 0.9),
    **dict.fromkeys(("WET_EVAPORATION", "TRANSPIRATION", "WET_EVAPORATION_MODEL", "WET_FRACTION"), 0.5),
}


def period_sums(fluxes: pd.DataFrame, period: str) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
    """A row for each period that the record touches, by its start, and the periods' ends."""
    periods = fluxes.index.to_period(PERIODS[period])
    starts, ends = periods.unique().start_time, (periods.unique() + 1).start_time
    steps = pd.Series((ends - starts).total_seconds() / step_seconds(fluxes.index), starts)
    return _sums(fluxes, periods.start_time, steps), ends


def record_sums(fluxes: pd.DataFrame) -> pd.Series:
    """The sums over the record as it is, whole year or not."""
    return _sums(fluxes, pd.Index([0] * len(fluxes)), pd.Series([len(fluxes)])).iloc[0]


def _sums(fluxes: pd.DataFrame, labels: pd.Index, steps: pd.Series) -> pd.DataFrame:
    """A value needs every one of its period's `steps`: a gap gives null, never a smaller sum."""
    grouped = fluxes.groupby(labels)
    grams_per_step = step_seconds(fluxes.index) * CARBON_MOLAR_MASS * 1e-6
    factors = {Total.SUM: 1.0, Total.CARBON: grams_per_step, Total.MEAN: 1 / steps}
    sums = {"COVERAGE": grouped.size() / steps}
    for column in SUMMED_COLUMNS:
        if column.name in fluxes and column.total:
            values = grouped[column.name]
            total = values.last() if column.total is Total.LAST else values.sum() * factors[column.total]
            sums[column.name] = total.where(values.count() == steps)
            if column.name in _LEAST_KNOWN_RAIN:
                known = (fluxes["P_F_METHOD"] != "assumed_zero").groupby(labels).sum() / steps
                sums[column.name] = sums[column.name].where(known >= _LEAST_KNOWN_RAIN[column.name])
    sums |= {share(name): grouped[name].count() / steps for name in BASES if name in fluxes}
    return pd.DataFrame(sums)
