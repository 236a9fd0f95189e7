"""The fluxes of a dry canopy, of a canopy in rain, and of one that dries (Jiao et al. 2024)."""

import pandas as pd

from fluxpipe.water.wetness import CLASSES


def fluxes_by_wetness(
    classes: pd.Series, potential_radiation: pd.Series, measured: pd.DataFrame, water: pd.DataFrame
) -> pd.DataFrame:
    """Average the measured fluxes and sum the water in each wetness class, by day, by night and over all hours.

    Parameters
    ----------
    classes : pandas.Series of str
        The wetness classes of `fluxpipe.water.wetness`.
    potential_radiation : pandas.Series
        Short-wave radiation at the top of the atmosphere (W m-2). It is day where this is above zero.
    measured : pandas.DataFrame
        The columns to average, in any units. Among them is `LE` (W m-2).
    water : pandas.DataFrame
        The columns to sum (mm in each time step). A missing value gives a missing sum.

    Returns
    -------
    pandas.DataFrame
        A row for each `WETNESS` and `HOURS` ("all", "day" or "night") that has records. It has their number
        `RECORDS`, the share `LE_MEASURED` of them that has LE, the means, and the sums (mm).

    References
    ----------
    Jiao, L., Kosugi, Y., Sakabe, A., Sempuku, Y., Chang, T.-W. and Chen, S. (2024). Wet canopy photosynthesis in a
    temperate Japanese cypress forest. Tree Physiology.
    """
    daytime = potential_radiation > 0
    in_class = {name: classes == name for name in CLASSES}
    rows = []
    for hours, in_hours in {"all": True, "day": daytime, "night": ~daytime}.items():
        for name in CLASSES:
            chosen = (in_class[name] & in_hours).to_numpy()
            if not chosen.any():
                continue
            counts = {"RECORDS": chosen.sum(), "LE_MEASURED": measured["LE"][chosen].notna().mean()}
            means = measured[chosen].mean()
            sums = water[chosen].sum(skipna=False)
            rows.append({"WETNESS": name, "HOURS": hours, **counts, **means, **sums})
    return pd.DataFrame(rows)
