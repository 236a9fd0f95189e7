"""What a flux is learned from: the weather, its recent history, canopy water, and the canopy model's fluxes.

No feature is made from a measured flux, from storage or from a gas analyser, because these fail together with the
flux itself. The choice of features is fluxpipe's own.
"""

import numpy as np
import pandas as pd

from fluxpipe.filling.boosted_trees import Boosting, fit_boosted_trees
from fluxpipe.timegrid import Floats, steps_in

# WEATHER, MODELLED and FROM_SONIC are the inputs of `feature_table`.
WEATHER = ("SW_IN", "PPFD_IN", "TA", "VPD", "RH", "WS", "NETRAD", "LW_IN", "G", "TS", "SWC", "PA", "P", "LAI")
FROM_CANOPY_MODEL = {result: f"{result.upper()}_BY_WEATHER" for result in ("nee", "le", "h", "transpiration")}
MODELLED = ("SW_IN_POT", "WET_FRACTION", "WET_EVAPORATION_MODEL", *FROM_CANOPY_MODEL.values())
FROM_SONIC = ("USTAR", "WD")

# The size of a fill's error is learned from these features, or from the calendar where the weather is lost.
ERROR_CONDITIONS = (
    "SW_IN",
    "TA",
    "VPD",
    "WS",
    "USTAR",
    "WET_FRACTION",
    "summer",
    "spring",
    "SW_IN_rise",
    "SW_IN_next",
    "P_1.5h",
)
CALENDAR = ("SW_IN_POT", "morning", "midnight", "spring", "summer")

SEASON_DAYS = 60  # The features of the season look this far back.

# A feature that is not listed here belongs to the variable with which its name begins.
_FEATURES_OF_DRIVER = {
    "time of day": ("morning", "midnight", "SW_IN_POT"),
    "time of year": ("spring", "summer", "midseason", "equinox"),
    "SW_IN": ("PPFD_IN", "clearness", "saturating_light", "season_clearness"),
    "TA": ("air_warming", "season_temperature", "degree_days"),
    "TS": ("soil_warmer",),
    "VPD": ("RH", "drying_power"),
    "USTAR": ("USTAR", "ustar_around"),
    "WD": ("east", "north"),
    "canopy water": ("WET_FRACTION", "WET_EVAPORATION_MODEL"),
    "canopy model": tuple(FROM_CANOPY_MODEL.values()),
}
_TURBULENCE = ("WS", "USTAR", "ustar_around", "drying_power")
_ENERGY_FLUXES = ("LE", "H")
_HALF_LIFE_HOURS = (2, 16, 168)
_RAIN_HALF_LIFE_HOURS = (1.5, 16, 168)
_LEAST_USTAR_RECORDS = 200
_TREES_OF_USTAR = Boosting(trees=40, leaves=31, learning_rate=0.15, least_records=20)
_LOW_SUN = 30.0  # W m-2 of potential radiation. Below this, the clearness of the sky is mostly noise.
_GREATEST_CLEARNESS = 1.2
_HALF_SATURATING_LIGHT = 150  # W m-2
_CALM_QUANTILE = 0.02
_GROWTH_BASE = 5.0  # °C. Degree days are counted above this temperature.


def feature_table(inputs: pd.DataFrame) -> pd.DataFrame:
    """Derive the features from which a flux is learned.

    The inputs are features themselves, except for WD and P. Gaps in USTAR are estimated from the weather.
    These features are added::

        ustar_around        mean of USTAR within an hour on each side (m s-1)
        drying_power        VPD · WS (hPa m s-1)
        clearness           SW_IN / SW_IN_POT, interpolated through the night
        saturating_light    SW_IN / (SW_IN + 150 W m-2)
        soil_warmer         TS - TA (K)
        air_warming         TA - TA_2h (K)
        east, north         sine and cosine of WD
        morning, midnight   sine and cosine of the time of day
        spring, summer      sine and negative cosine of the time of year
        P_1.5h, ...         square root of the past mean of P, with half-lives of 1.5, 16 and 168 hours
        X_rise, X_next      change of X from the last record and to the next, for SW_IN, TA and VPD
        X_2h, ...           past mean of X, with half-lives of 2, 16 and 168 hours
        equinox, midseason  negative cosine and sine of twice the time of year
        season_temperature  mean of TA over the past 60 days, with weights that fall to zero (°C)
        season_clearness    the same mean of SW_IN, over that of SW_IN_POT
        degree_days         mean of TA above 5 °C over the past 60 days (K)

    Parameters
    ----------
    inputs : pandas.DataFrame
        Any of the columns `WEATHER` (filled, but under their plain names), `MODELLED` and `FROM_SONIC`, in
        fluxpipe's standard units, on a regular DatetimeIndex.

    Returns
    -------
    pandas.DataFrame
        A column for each feature that has any value.
    """
    inputs = inputs.reindex(columns=[*WEATHER, *MODELLED, *FROM_SONIC]).astype(float)
    index = inputs.index
    light = inputs["SW_IN"]
    potential = inputs["SW_IN_POT"].where(inputs["SW_IN_POT"] > _LOW_SUN)
    ustar = inputs["USTAR"].fillna(_ustar_from_weather(inputs))
    hour_angle = 2 * np.pi * (index.hour + index.minute / 60) / 24
    year_angle = 2 * np.pi * index.day_of_year / 365.25

    columns = dict(inputs.drop(columns=["WD", "P"]).items())
    columns |= {
        "USTAR": ustar,
        "ustar_around": ustar.rolling(2 * steps_in(index, hours=1) + 1, center=True, min_periods=1).mean(),
        "drying_power": inputs["VPD"] * inputs["WS"],
        "clearness": (light / potential).clip(0, _GREATEST_CLEARNESS).interpolate(limit_direction="both"),
        "saturating_light": light / (light.clip(lower=0) + _HALF_SATURATING_LIGHT),
        "soil_warmer": inputs["TS"] - inputs["TA"],
        "air_warming": inputs["TA"] - past_mean(inputs["TA"], _HALF_LIFE_HOURS[0]),
        "east": np.sin(np.radians(inputs["WD"])).fillna(0),
        "north": np.cos(np.radians(inputs["WD"])).fillna(0),
        "morning": np.sin(hour_angle),
        "midnight": np.cos(hour_angle),
        "spring": np.sin(year_angle),
        "summer": -np.cos(year_angle),
        "midseason": np.sin(2 * year_angle),
        "equinox": -np.cos(2 * year_angle),
    }
    columns |= _season_features(inputs)
    for hours in _RAIN_HALF_LIFE_HOURS:
        columns[f"P_{hours}h"] = np.sqrt(past_mean(inputs["P"].clip(lower=0), hours))
    for name in ("SW_IN", "TA", "VPD"):
        columns[f"{name}_rise"] = inputs[name].diff().fillna(0)
        columns[f"{name}_next"] = -inputs[name].diff(-1).fillna(0)
        for hours in _HALF_LIFE_HOURS:
            columns[f"{name}_{hours}h"] = past_mean(inputs[name], hours)
    return pd.DataFrame(columns, index).dropna(axis=1, how="all")


def features_by_driver(table: pd.DataFrame) -> dict[str, list[str]]:
    """Group the features by the driver that they are made from.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `feature_table`.

    Returns
    -------
    dict of str to list of str
        For each driver, such as "TA" or "time of year", the names of its features.
    """
    listed = {feature: driver for driver, names in _FEATURES_OF_DRIVER.items() for feature in names}
    groups: dict[str, list[str]] = {}
    for feature in table:
        driver = listed.get(feature) or next(name for name in WEATHER if f"{feature}_".startswith(f"{name}_"))
        groups.setdefault(driver, []).append(feature)
    return groups


def features_for_flux(table: pd.DataFrame, name: str, measured: pd.Series, night: pd.Series) -> pd.DataFrame:
    """Adapt the features to one flux. Energy fluxes truly fall in calm air, but those of gases only seem to.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `feature_table`.
    name : str
        The flux, such as "NEE" or "LE".
    measured, night : pandas.Series of bool
        True where the flux was measured and accepted, and True at night.

    Returns
    -------
    pandas.DataFrame
        The table itself for LE and H, and the result of `replace_calm_turbulence` for a gas.
    """
    if name in _ENERGY_FLUXES:
        return table
    return replace_calm_turbulence(table, measured, night)


def replace_calm_turbulence(table: pd.DataFrame, measured: pd.Series, night: pd.Series) -> pd.DataFrame:
    """Give the gaps of very calm nights the usual turbulence of the measured nights.

    A filtered flux must be filled with what the ecosystem gave off, and not with the part of it that the tower would
    have seen. A gap is very calm if its u*, or without u* its wind speed, is below the 2nd percentile of the measured
    night records.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `feature_table`.
    measured, night : pandas.Series of bool
        True where the flux was measured and accepted, and True at night.

    Returns
    -------
    pandas.DataFrame
        The table, in which the wind speed and u* (m s-1) of those gaps are the medians of the measured night records.
        The drying power follows the new wind speed.
    """
    measured_nights = table.filter(_TURBULENCE)[night & measured]
    if measured_nights.empty:
        return table
    indicator = "USTAR" if "USTAR" in measured_nights else measured_nights.columns[0]
    calm = night & ~measured & (table[indicator] < measured_nights[indicator].quantile(_CALM_QUANTILE))
    usual = measured_nights.median()
    replaced = {name: table[name].mask(calm, usual[name]) for name in measured_nights}
    if "drying_power" in replaced:
        replaced["drying_power"] = table["VPD"] * replaced["WS"]
    return table.assign(**replaced)


def past_mean(values: pd.Series, half_life_hours: float) -> pd.Series:
    """Find the exponentially weighted mean of the past.

    Parameters
    ----------
    values : pandas.Series
        A variable in any unit, on a regular DatetimeIndex.
    half_life_hours : float
        The age (h) at which a value has half the weight of the present one.

    Returns
    -------
    pandas.Series
        The mean in the same unit, where the present value is known.
    """
    half_life_steps = half_life_hours * steps_in(values.index, hours=1)
    return values.ewm(halflife=half_life_steps).mean().where(values.notna())


def _season_features(inputs: pd.DataFrame) -> dict[str, pd.Series]:
    """Describe how far the season has come, since leaves follow the weather of weeks and not the calendar."""
    even = np.ones(steps_in(inputs.index, days=SEASON_DAYS))
    falling = np.linspace(1, 0, len(even))
    potential = _weighted_past(inputs["SW_IN_POT"].where(inputs["SW_IN"].notna()), falling)
    return {
        "season_temperature": _weighted_past(inputs["TA"], falling),
        "season_clearness": _weighted_past(inputs["SW_IN"], falling) / potential.clip(lower=_LOW_SUN),
        "degree_days": _weighted_past((inputs["TA"] - _GROWTH_BASE).clip(lower=0), even),
    }


def _weighted_past(values: pd.Series, weights: Floats) -> pd.Series:
    """Return the mean of the past, where the present value is known. The first weight is that of the present."""
    length = 2 ** (len(values) + len(weights)).bit_length()  # With this padding, the end does not wrap around.
    spectra = np.fft.rfft([values.fillna(0), values.notna()], length) * np.fft.rfft(weights, length)
    total, weight = np.fft.irfft(spectra, length)[:, : len(values)]
    means = np.round(total / np.maximum(weight, weights[0]), 6)  # The rounding keeps a constant feature constant.
    return pd.Series(means, values.index).where(values.notna())


def _ustar_from_weather(inputs: pd.DataFrame) -> pd.Series:
    """Estimate u* from the wind and the sunshine, since the sonic anemometer is often down in a real gap."""
    ustar = inputs["USTAR"].to_numpy()
    known = ~np.isnan(ustar)
    predictors = inputs[["WS", "WD", "SW_IN", "NETRAD", "VPD", "SW_IN_POT"]]
    predictors = predictors.loc[:, predictors[known].max() > predictors[known].min()]
    if known.all() or known.sum() < _LEAST_USTAR_RECORDS or predictors.empty:
        return inputs["USTAR"]
    values = predictors.to_numpy()
    return pd.Series(
        fit_boosted_trees(values[known], ustar[known], _TREES_OF_USTAR, seed=0).predict(values), inputs.index
    )
