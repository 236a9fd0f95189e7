"""Fluxes filled by marginal distribution sampling (MDS), and NEE again under each u* scenario."""

import pandas as pd

from fluxpipe.filling import method_choice
from fluxpipe.filling.mds_by_stretch import fill_mds_by_stretch
from fluxpipe.filling.series import Filled
from fluxpipe.pipeline.inputs import nights
from fluxpipe.pipeline.inputs.mds import (
    MDS_DRIVER_COLUMNS,
    MDS_DRIVERS,
    MDS_SETTINGS,
    filled_by_mds,
    gaps_filled_by_mds,
    mds_drivers,
)
from fluxpipe.pipeline.step import Need, Outcome, Step, percent
from fluxpipe.record import Record
from fluxpipe.site.model import Site
from fluxpipe.timegrid import long_gaps
from fluxpipe.variables import FLUXES, GAS_FLUX, SCENARIOS, Quality, by_mds, deviation, filled_columns, quality, under

_SUGGESTED_GAP_DAYS = (60, 90, 120, 180, 270, 365)


def run(record: Record, site: Site) -> Outcome:
    """Fill every flux that the site has."""
    outcome = Outcome(facts={"variant": site.mds.variant, "quality": {}})
    for name in (*FLUXES, *site.vocabulary.gas_fluxes):
        if record.has(name):
            _fill_flux(record, site, name, outcome)
    for scenario in SCENARIOS:
        threshold = under("USTAR_THRESHOLD", scenario)
        if record.has(threshold):
            filtered = record["NEE_UNFILTERED"].mask(nights.site_calm_records(record, site, record[threshold]))
            outcome.columns[under("NEE", scenario)] = gaps_filled_by_mds(record, site, filtered)
    _report_missing_inputs(record, site, outcome)
    return outcome


def _fill_flux(record: Record, site: Site, name: str, outcome: Outcome) -> None:
    flux = record[name]
    mds = filled_by_mds(record, site, flux)
    best = fill_mds_by_stretch(flux, mds_drivers(record), record.events, mds, site.mds.variant)
    if name == "NEE":
        series = method_choice.with_night_correction(flux, best, record[nights.NIGHT_FILL], site.ustar.correction)
    else:
        series = Filled.measured(flux).then(best["filled"], "mds", best["quality"])
    outcome.columns[by_mds(name)] = mds["filled"]
    outcome.columns[quality(by_mds(name))] = mds["quality"]
    outcome.columns[deviation(by_mds(name))] = mds["sd"]
    outcome.columns |= series.columns(name)
    outcome.facts["quality"][name] = [record.count(mds["quality"] == grade) for grade in Quality]

    open_share = record.share(mds["filled"].isna())
    if open_share:
        outcome.warn(
            f"{name} stays unfilled in {percent(open_share)} of the records, where its gaps are too long "
            f"(max_gap_days is {site.max_gap_days:g}). Sums over them are null. {_how_to_fill(record, flux)}"
        )


def _how_to_fill(record: Record, flux: pd.Series) -> str:
    enough = [days for days in _SUGGESTED_GAP_DAYS if not record.count(long_gaps(flux, days))]
    if not enough:
        return f"max_gap_days can be raised to {_SUGGESTED_GAP_DAYS[-1]}, but this gap is longer still."
    days = enough[-1] if _gap_covers_a_margin(record, flux) else enough[0]
    return (
        f"To fill them, raise max_gap_days in the site file, or try --set max_gap_days={days}. "
        "Other years of the site then help, and the intervals show the cost."
    )


def _gap_covers_a_margin(record: Record, flux: pd.Series) -> bool:
    """Tell whether a gap runs from the year through a whole margin, so that its length is not known here."""
    rows = record.year_rows
    before = flux.iloc[: rows.start + 1]
    after = flux.iloc[rows.stop - 1 :]
    return any(len(margin) > 1 and margin.count() == 0 for margin in (before, after))


def _report_missing_inputs(record: Record, site: Site, outcome: Outcome) -> None:
    absent_gases = [name for name in site.gases.fluxes if not record.has(name)]
    if absent_gases:
        outcome.warn(
            f"gases.fluxes names {', '.join(absent_gases)}, but there is no accepted value this year. If its column "
            "has another name, give that under the input's columns."
        )
    drivers = zip(MDS_DRIVERS, mds_drivers(record), strict=True)
    absent_drivers = [name for name, values in drivers if not record.count(values.notna())]
    if absent_drivers:
        basis = "the time of day" if "SW_IN" in absent_drivers else "radiation"
        outcome.fall_back(f"without {' and '.join(absent_drivers)}, MDS matches on {basis} alone.")
    if record.has("FC") and not record.has("NEE"):
        outcome.warn("There is FC but no NEE, which the storage step makes. For FC alone, set storage.sources = [].")


_ALL_FLUXES = (*FLUXES, GAS_FLUX)
STEP = Step(
    name="mds",
    run=run,
    needs=(Need("flux (NEE, LE or H)", _ALL_FLUXES),),
    uses=(
        *MDS_DRIVER_COLUMNS,
        "FC",
        "NEE_UNFILTERED",
        "USTAR",
        nights.NIGHT_FILL,
        *(under("USTAR_THRESHOLD", scenario) for scenario in SCENARIOS),
    ),
    gives=(
        *(column for name in _ALL_FLUXES for column in filled_columns(name)),
        *(by_mds(name) for name in _ALL_FLUXES),
        *(quality(by_mds(name)) for name in _ALL_FLUXES),
        *(deviation(by_mds(name)) for name in _ALL_FLUXES),
        *(under("NEE", scenario) for scenario in SCENARIOS),
    ),
    settings=("ustar.correction", *nights.CALM_SETTINGS, *MDS_SETTINGS),
)
