"""Leaf area index at every step."""

import numpy as np
import pandas as pd

from fluxpipe.filling.series import Filled
from fluxpipe.variables import Quality


def leaf_area(measured: pd.Series, between: pd.Series | None, given: float | list[float] | None) -> Filled:
    """The site file's value if there is one; else the measurements, joined by lines and held at the ends.

    `between` is such a line that also knows of dates outside the record.
    Twelve monthly values hold at the middles of their months.
    """
    series = Filled.measured(measured)
    if given is None:
        return series.then(
            (measured if between is None else measured.fillna(between)).interpolate(limit_direction="both"),
            "interpolated",
            Quality.GOOD,
        )
    index = measured.index
    month = index.month - 1 + (index.day - 0.5) / index.days_in_month
    monthly = np.interp(month, np.arange(12) + 0.5, np.broadcast_to(given, 12), period=12)
    return Filled.measured(measured * np.nan).then(pd.Series(monthly, index), "site_file", Quality.GOOD)
