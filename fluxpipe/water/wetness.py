"""The classes of canopy wetness of Jiao et al. (2024)."""

import numpy as np
import pandas as pd

from fluxpipe.timegrid import steps_in
from fluxpipe.water import wet_canopy
from fluxpipe.water.precipitation import Precipitation

DRY = "dry"
DURING_RAIN = "during rain"
DEW = "dew"
AFTER_SMALL_RAIN = "after small rain"
AFTER_MIDDLE_RAIN = "after middle rain"
AFTER_HEAVY_RAIN = "after heavy rain"
UNEXPLAINED = "wet"  # The leaves are wet, and the rain is not known.
CLASSES = (DRY, DURING_RAIN, DEW, AFTER_SMALL_RAIN, AFTER_MIDDLE_RAIN, AFTER_HEAVY_RAIN, UNEXPLAINED)

_RAIN_WINDOW_HOURS = 12
_MOST_SMALL_RAIN = 5.0  # mm in that window
_MOST_MIDDLE_RAIN = 15.0  # mm in that window
_DECIMALS = 6  # A running sum gathers rounding errors, which must not change a class.


def wetness_classes(wet: pd.Series, rain: pd.Series) -> pd.Series:
    """Classify each record as dry, in rain, or wet after small, middle or heavy rain.

    After rain, the class follows the most rain in any 12 hours of the wet spell so far: small up to 5 mm, middle
    up to 15 mm, and heavy above that. The class `dew` is fluxpipe's addition, for leaves that are wet without rain.

    Parameters
    ----------
    wet : pandas.Series of bool
        True where the canopy is wet, on a regular DatetimeIndex.
    rain : pandas.Series
        Rain (mm in each time step). A missing value counts as none.

    Returns
    -------
    pandas.Series of str
        One of `CLASSES` for each record.

    References
    ----------
    Jiao, L., Kosugi, Y., Sakabe, A., Sempuku, Y., Chang, T.-W. and Chen, S. (2024). Wet canopy photosynthesis in a
    temperate Japanese cypress forest. Tree Physiology.
    """
    window = steps_in(rain.index, hours=_RAIN_WINDOW_HOURS)
    recent_rain = rain.fillna(0).rolling(window, min_periods=1).sum().round(_DECIMALS)
    most_rain = recent_rain.groupby(wet_canopy.spell_numbers(wet)).cummax()
    # The first condition that holds gives the class.
    conditions = {
        DURING_RAIN: rain > 0,
        DRY: ~wet,
        DEW: most_rain == 0,
        AFTER_SMALL_RAIN: most_rain <= _MOST_SMALL_RAIN,
        AFTER_MIDDLE_RAIN: most_rain <= _MOST_MIDDLE_RAIN,
    }
    numbers = np.select(list(conditions.values()), list(range(len(conditions))), len(conditions))
    return pd.Series([*conditions, AFTER_HEAVY_RAIN]).take(numbers).set_axis(wet.index)


def known_wetness_classes(state: pd.Series, precipitation: Precipitation) -> pd.Series:
    """Give the classes of `wetness_classes` only as far as the wetness and the rain are known.

    Parameters
    ----------
    state : pandas.Series
        1 for a wet canopy, 0 for a dry one and NaN for unknown, as `fluxpipe.water.wet_canopy` gives it.
    precipitation : Precipitation
        Rain and snow (mm in each time step).

    Returns
    -------
    pandas.Series of str
        The class, which is plain `wet` on a wet canopy whose rain is not known. It is NaN where the state is
        unknown, and during snowfall.

    References
    ----------
    Jiao, L., Kosugi, Y., Sakabe, A., Sempuku, Y., Chang, T.-W. and Chen, S. (2024). Wet canopy photosynthesis in a
    temperate Japanese cypress forest. Tree Physiology.
    """
    wet = wet_canopy.is_wet(state)
    classes = wetness_classes(wet, precipitation.rain).mask(wet & ~precipitation.rain_known, UNEXPLAINED)
    return classes.where(state.notna() & ~precipitation.snowing)
