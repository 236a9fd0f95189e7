"""The u* threshold, and calm nights taken out of NEE."""

import math

import pandas as pd

from fluxpipe.carbon.ustar import LEAST_FOR_SEASONS, POOLED, Threshold, moving_point_threshold
from fluxpipe.pipeline import shared_inputs as shared
from fluxpipe.pipeline.step import Need, Outcome, Step
from fluxpipe.record import Record
from fluxpipe.site.model import Site
from fluxpipe.variables import Flag

_FILTERED_SURVIVAL = 0.25  # of NEE on the calmest nights, relative to windy ones


def run(record: Record, site: Site) -> Outcome:
    settings, night = site.ustar, shared.night(record, site)
    outcome = Outcome(facts={"method": "fixed"})
    threshold = settings.threshold
    if threshold is None:
        found = _estimate(record, night)
        outcome.facts = {"method": "moving_point", "seasons": found.seasons, "night_records": found.records}
        threshold = found.value
        if math.isnan(threshold):
            threshold, outcome.facts["method"] = settings.fallback, "fallback"
            outcome.fall_back(
                f"no u* threshold was found ({_why_none(record, night, found)}), so {threshold:g} m s-1 is used. "
                "Set ustar.threshold if you know the site's."
            )
        elif POOLED in found.seasons:
            outcome.fall_back(
                f"no season gives a u* threshold of its own ({_why_none(record, night, found)}), "
                f"so it is found from all nights together: {threshold:.2f} m s-1."
            )

    tested = night | settings.filter_day
    calm = tested & (record["USTAR"] < threshold)
    if settings.drop_next:
        calm |= calm.shift(fill_value=False)
    outcome.columns = shared.rejected(record, "NEE", calm, Flag.CALM)
    outcome.columns["USTAR_THRESHOLD"] = pd.Series(threshold, record.index)
    outcome.facts["threshold"] = threshold
    outcome.facts["rejected"] = {"NEE": {"calm": record.count(calm & record["NEE"].notna())}}
    if untested := record.count(tested & record["USTAR"].isna() & outcome.columns["NEE"].notna()):
        outcome.warnings.append(f"{untested} records of NEE have no u*, and are kept untested.")
    return outcome


def _estimate(record: Record, night: pd.Series) -> Threshold:
    """From the year's own nights; with the margins, where those give none."""
    series = (record["NEE"].where(night), record["USTAR"], shared.observed(record, "TA"))
    found = moving_point_threshold(*(values[record.in_year] for values in series))
    return moving_point_threshold(*series) if math.isnan(found.value) and not record.in_year.all() else found


def _why_none(record: Record, night: pd.Series, found: Threshold) -> str:
    reason = "night-time NEE shows no plateau against u*"
    if found.records < LEAST_FOR_SEASONS:
        reason = f"only {found.records} night records have NEE, u* and temperature"
    ustar, measured = record["USTAR"].where(night), record["NEE"].notna()
    calm, windy = measured[ustar <= ustar.quantile(0.1)], measured[ustar > ustar.median()]
    filtered = len(calm) >= 20 and calm.mean() < _FILTERED_SURVIVAL * windy.mean()
    return f"{reason}; most calm nights are already filtered out" if filtered else reason


STEP = Step(
    name="ustar",
    run=run,
    needs=(Need("NEE", ("NEE",)), Need("friction velocity (USTAR)", ("USTAR",))),
    uses=("NEE_FLAG", *shared.MDS_DRIVER_COLUMNS),
    gives=("NEE", "NEE_FLAG", "USTAR_THRESHOLD"),
)
