"""The wetness classes of Jiao et al. (2024)."""

import numpy as np
import pandas as pd

from fluxpipe.timegrid import steps_in

DRY = "dry"
CLASSES = (DRY, "during rain", "after small rain", "after middle rain", "after heavy rain")
_MIDDLE, _HEAVY = 5.0, 15.0  # mm in 12 hours


def wetness_classes(wet: pd.Series, rain: pd.Series) -> pd.Series:
    """After rain, the class follows the most rain (mm) in any 12 hours of the wet spell so far."""
    spell = (wet & ~wet.shift(fill_value=False)).cumsum()
    fallen = rain.fillna(0).rolling(steps_in(rain.index, hours=12), min_periods=1).sum().round(6)
    most = fallen.where(wet).groupby(spell).cummax()
    choice = np.select([~wet, rain > 0, most <= _MIDDLE, most <= _HEAVY], [0, 1, 2, 3], 4)
    return pd.Series(np.array(CLASSES)[choice], wet.index)
