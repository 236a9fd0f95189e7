"""The result tables of a site-year."""

import pandas as pd
import pyarrow as pa

from fluxpipe.record import Record
from fluxpipe.results.schema import conform
from fluxpipe.results.sums import PERIODS, period_sums
from fluxpipe.variables import MEASUREMENTS, flag


def result_tables(record: Record, step_tables: dict[str, pd.DataFrame], utc_offset: float) -> dict[str, pa.Table]:
    """`fluxes` and its sums, without the margins, and the tables that steps gave, which have a row per step."""
    year = record.frame.index[record.in_year]
    fluxes = record.frame[year[0] : year[-1]]
    # A value that no test saw was not rejected.
    unflagged = {flag(name): 0 for name in MEASUREMENTS if name in fluxes and flag(name) not in fluxes}
    fluxes = pd.concat([fluxes, pd.DataFrame(unflagged, fluxes.index)], axis=1)

    step = pd.Timedelta(seconds=record.seconds)
    tables = {"fluxes": conform("fluxes", fluxes, fluxes.index + step, utc_offset)}
    tables |= {period: conform(period, *period_sums(fluxes, period), utc_offset) for period in PERIODS}
    return tables | {name: conform(name, frame, frame.index + step, utc_offset) for name, frame in step_tables.items()}
