"""The columns of a site-year that learned filling and its error model use."""

from typing import NamedTuple

import pandas as pd

from fluxpipe.filling import driver_features, features, gaps, method_choice
from fluxpipe.filling.event_features import event_features
from fluxpipe.filling.learned_model import MEMBERS
from fluxpipe.pipeline.inputs import drivers
from fluxpipe.pipeline.inputs.mds import MDS_DRIVER_COLUMNS
from fluxpipe.record import Record
from fluxpipe.site.model import Site
from fluxpipe.variables import filled, quality

# A step that calls the functions below declares these columns.
LEARNING_COLUMNS = (
    *(filled(name) for name in features.WEATHER),
    *(quality(filled(name)) for name in features.WEATHER),
    *features.MODELLED,
    *features.FROM_SONIC,
    *MDS_DRIVER_COLUMNS,
    "SW_IN_F_METHOD",
    "TA_F_METHOD",
)
# The site level learns from these alone, since each year has its own canopy water and canopy model.
WEATHER_COLUMNS = (*(filled(name) for name in features.WEATHER), "SW_IN_POT", *features.FROM_SONIC)
# `with_further_drivers` reads these.
FURTHER_COLUMNS = ("WTD_F", *drivers.DRIVER_COLUMNS)
# The learned step hands on these features, from which the size of the errors is learned.
CONDITION_COLUMNS = {name: f"FEATURE_{name}" for name in (*features.ERROR_CONDITIONS, *features.CALENDAR)}


class Features(NamedTuple):
    """What one flux is learned from."""

    table: pd.DataFrame
    by_driver: dict[str, list[str]]  # The names of the features that are made from each driver.


def trial_columns(name: str) -> dict[str, str]:
    """Name, for each kind of gap, the unpublished column with the trial errors of the method that fills it."""
    return {kind: f"{name}_TRIAL_{kind}" for kind in gaps.TRIAL_HOURS}


def member_columns(name: str) -> dict[str, str]:
    """Name, for each learned model, the unpublished column with its difference from the mean of the three."""
    return {member: f"{name}_MEMBER_{member}" for member in MEMBERS}


def year_spread_column(name: str) -> str:
    """Name the unpublished column with the spread of the other years' estimates in long gaps."""
    return f"{name}_YEAR_SPREAD"


def event_spread_column(name: str) -> str:
    """Name the unpublished column with the further error of the fills after events."""
    return f"{name}_EVENT_SPREAD"


def handed_on_columns(names: tuple[str, ...]) -> tuple[str, ...]:
    """List the columns that the learned step hands to the uncertainty step for these fluxes."""
    columns = list(CONDITION_COLUMNS.values())
    for name in names:
        columns += trial_columns(name).values()
        columns += member_columns(name).values()
        columns += [year_spread_column(name), event_spread_column(name)]
    return tuple(columns)


def site_features(record: Record, modelled: tuple[str, ...] = features.MODELLED) -> pd.DataFrame:
    """Return the features from which the site's fluxes are learned, with these of the modelled columns."""
    weather = {name: record[filled(name)] for name in features.WEATHER}
    others = {name: record[name] for name in modelled + features.FROM_SONIC}
    # From the wind direction, a model would learn to fill the rejected records with the neighbour's flux.
    if record.boundary:
        del others["WD"]
    return features.feature_table(pd.DataFrame(weather | others))


def error_conditions(record: Record) -> pd.DataFrame:
    """Return the features that the learned step has handed on, or all `site_features` if it did not run."""
    handed_on = {name: record[column] for name, column in CONDITION_COLUMNS.items() if column in record}
    return pd.DataFrame(handed_on) if handed_on else site_features(record)


def with_further_drivers(record: Record, site: Site, name: str, table: pd.DataFrame) -> Features:
    """Add to `site_features` the events, the water table, the user's drivers, and what a trace gas depends on."""
    further: list[tuple[str, pd.DataFrame]] = []  # A driver can be here twice, as when the user names PA.
    if name in site.vocabulary.gas_fluxes:
        further += driver_features.gas_features(table).items()
        further += driver_features.with_history(drivers.soil_temperatures(record)).items()
    further += driver_features.with_history(drivers.extra_drivers(record, site).assign(WTD=record["WTD_F"])).items()
    if record.events:
        by_kind = event_features(record.events, table["saturating_light"])
        further += [(f"time since {kind}", columns) for kind, columns in by_kind.items()]

    by_driver = features.features_by_driver(table)
    frames = [table]
    for driver, columns in further:
        known = by_driver.setdefault(driver, [])
        frames.append(columns.add_prefix(f"{driver}: ").drop(columns=known, errors="ignore"))
        known.extend(frames[-1].columns)
    return Features(pd.concat(frames, axis=1), by_driver)


def weather_lost(record: Record) -> pd.Series:
    """Return True where the weather is itself filled by the time of day, as in a power cut."""
    return method_choice.weather_is_lost(
        sw_in_method=record["SW_IN_F_METHOD"],
        sw_in_quality=record["SW_IN_F_QC"],
        ta_method=record["TA_F_METHOD"],
        netrad_quality=record["NETRAD_F_QC"],
    )
