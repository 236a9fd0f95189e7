"""Which parameters a calibration fits unless told otherwise, and how far each may be expected to move."""

import pandas as pd

from fluxpipe.site.svat import SvatSettings

_FARQUHAR = ("vcmax25", "jmax_ratio", "respiration_ratio", "used_light")
_OF_LEAF = {
    "leuning": (*_FARQUHAR, "stomatal_slope", "stomatal_deficit"),
    "medlyn": (*_FARQUHAR, "medlyn_slope", "nitrogen_gradient"),
    "ags": ("ags_capacity", "ags_mesophyll", "ags_internal_ratio", "ags_deficit_response", "ags_light_use"),
}
_SEASON = ("vcmax_cos_1", "vcmax_sin_1", "vcmax_cos_2", "vcmax_sin_2")
_DROUGHT = ("drought_onset", "drought_stomata", "drought_capacity", "drought_floor")
_MONTHS_FOR_SEASONS = 9
_COLD_DAYS = 5.0  # °C: a record with days as cold can show a cold limitation

# Clumping also sets how much rain the leaves catch, which a fit to dry weather cannot see.
LEAST_FITTED = {"clumping": 0.35}

# A parameter's spread is otherwise half of its starting value.
_SPREADS = {
    **dict.fromkeys(_SEASON, 0.2),
    **dict.fromkeys((*_DROUGHT, "drought_respiration", "floor_moisture"), 0.4),
    "vcmax25": 40.0,
    "stomatal_slope": 5.0,
    "stomatal_deficit": 2.0,
    "stomatal_minimum": 0.01,
    "leaf_reflectance": 0.15,
    "cold_threshold": 5.0,
    "ags_internal_ratio": 0.15,
    "ags_deficit_response": 0.15,
}


def usual_parameters(settings: SvatSettings, drivers: pd.DataFrame, observed: pd.DataFrame) -> list[str]:
    """Those that the observed fluxes can tell about, less those that the user has set."""
    seen = drivers.loc[observed.dropna(how="all").index]
    names = [*_OF_LEAF[settings.leaf], "stomatal_minimum", "clumping"]
    if "LE" in observed:
        names.append("floor_moisture")
    if "H" in observed:
        names += ["leaf_reflectance", "leaf_drag"]
    by_q10 = "NEE" in observed and seen["RS"].isna().mean() > 0.5
    if by_q10:
        names += ["floor_respiration", "floor_q10"]
    elif "NEE" in observed:
        names.append("stem_respiration")
    if seen.index.month.nunique() >= _MONTHS_FOR_SEASONS:
        names += [*_SEASON, *_DROUGHT, *(["drought_respiration"] if by_q10 else [])]
        if settings.winter_nitrogen_gradient is not None:
            names.append("winter_nitrogen_gradient")
        if seen["ACCLIMATION"].quantile(0.05) < _COLD_DAYS:
            names += ["cold_threshold", "cold_width"]
    return [name for name in names if name not in settings.given()]


def prior(settings: SvatSettings, name: str) -> tuple[float, float]:
    """Where a parameter starts, and its spread. One that is switched off starts from a usual value."""
    start = getattr(settings, name)
    if start is None:
        start = {"cold_threshold": 0.0, "winter_nitrogen_gradient": settings.nitrogen_gradient}[name]
    low, high = SvatSettings.ranges()[name]
    return start, min(_SPREADS.get(name, abs(start) / 2 or (high - low) / 8), (high - low) / 2)
