"""The result tables of a site-year."""

import pandas as pd
import pyarrow as pa

from fluxpipe.record import Record
from fluxpipe.results.balances import BalanceScope, balance_columns, scope_of_year
from fluxpipe.results.manifest import Verdict
from fluxpipe.results.schema import conform
from fluxpipe.results.sums import period_sums, with_intervals
from fluxpipe.site.model import Site
from fluxpipe.timegrid import PERIODS
from fluxpipe.uncertainty.ensemble_sums import correlations
from fluxpipe.variables import Gas, Total, Variable, by_mds, deviation, filled, flag, method, quality
from fluxpipe.variables.balances import EVENTS_TABLE

_GAS_SUM = Variable("FLUX_F", "", "", Total.TRACE, basis="FLUX")


def result_tables(
    record: Record, step_tables: dict[str, pd.DataFrame], site: Site, verdict: Verdict
) -> dict[str, pa.Table]:
    """Return `fluxes` without the margins, its sums, and the tables that the steps returned, each in its schema."""
    fluxes = _with_all_flags(record.frame.iloc[record.year_rows], site)
    frames = {"fluxes": fluxes, **step_tables}
    ensemble, parts = (step_tables.get(name, pd.DataFrame()) for name in ("ensemble", "ensemble_parts"))
    scope = scope_of_year(record, site)
    sums = {period: period_sums(fluxes, period) for period in PERIODS}
    together = with_intervals(pd.concat(sums.values()), ensemble, parts)  # The ensemble is then laid out only once.
    first = 0
    for period, rows in sums.items():
        frames[period] = _with_balances(together.iloc[first : first + len(rows)], ensemble, scope)
        first += len(rows)
    if len(scope.event_rows):
        frames[EVENTS_TABLE] = scope.event_rows
    reasons = " ".join(map(str, verdict.reasons))
    frames["annual"] = frames["annual"].assign(VERDICT=verdict.mark, VERDICT_REASONS=reasons)
    frames |= _gas_tables(fluxes, site)
    step = pd.Timedelta(seconds=record.seconds)
    return {name: conform(name, frame, step, site.site.utc_offset) for name, frame in frames.items()}


def _with_balances(sums: pd.DataFrame, ensemble: pd.DataFrame, scope: BalanceScope) -> pd.DataFrame:
    together = correlations(ensemble, pd.DatetimeIndex(sums.index), pd.DatetimeIndex(sums["TIMESTAMP_END"]))
    return sums.join(balance_columns(sums, together, scope))


def _with_all_flags(fluxes: pd.DataFrame, site: Site) -> pd.DataFrame:
    """Add a flag of 0 for each measurement that no test saw, since none of its values was rejected."""
    untested = [name for name in site.vocabulary.measurements if name in fluxes and flag(name) not in fluxes]
    flags = pd.DataFrame({flag(name): 0 for name in untested}, fluxes.index)
    return pd.concat([fluxes, flags], axis=1)


def _gas_tables(fluxes: pd.DataFrame, site: Site) -> dict[str, pd.DataFrame]:
    """Return the tables `gases` and `gas_sums`, if the site has the flux of a trace gas."""
    all_rows = []
    all_sums = []
    for gas in site.vocabulary.gases:
        if gas.flux.name not in fluxes:
            continue
        rows = _gas_rows(fluxes, gas)
        all_rows.append(rows.assign(GAS=gas.flux.name))
        for period in PERIODS:
            all_sums.append(period_sums(rows, period, [_GAS_SUM]).assign(GAS=gas.flux.name, PERIOD=period))
    if not all_rows:
        return {}
    return {"gases": pd.concat(all_rows), "gas_sums": pd.concat(all_sums)}


def _gas_rows(fluxes: pd.DataFrame, gas: Gas) -> pd.DataFrame:
    """Return one gas's columns, under the names that all gases share."""
    flux = gas.flux.name
    storage = gas.storage.name
    shared_names = {
        flux: "FLUX",
        flag(flux): "FLUX_FLAG",
        storage: "STORAGE",
        method(storage): "STORAGE_METHOD",
        filled(flux): "FLUX_F",
        quality(filled(flux)): "FLUX_F_QC",
        deviation(by_mds(flux)): "FLUX_F_SD",
        method(filled(flux)): "FLUX_F_METHOD",
    }
    return fluxes.filter(list(shared_names)).rename(columns=shared_names)
