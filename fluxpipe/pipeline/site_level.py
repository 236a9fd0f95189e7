"""The site level: what is fitted once to the closed years of a site, and handed to each of its years.

Each closed year is first screened as a site-year is. The screened years are then joined, and the site steps run on
that one record. The facts and tables of a site step go to the year's step of the same name, as `Record.site_fit`.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from fluxpipe.pipeline.chain import SCREENING_STEPS, SITE_STEPS
from fluxpipe.pipeline.runner import ChainRun, StepCaller, run_steps, without_cache
from fluxpipe.record import Record
from fluxpipe.site.model import Site

CLOSING_MONTH = 12  # A year closes when this month begins. The usual seasons of the u* threshold end there too.


def closed_record(whole: Record) -> Record | None:
    """Return the record up to its last 1 December, or None if nothing was measured before that day.

    This part stays the same while a file grows, so that earlier years are processed again only once a year. The date
    is before New Year, so that the last year of an archive counts even if it lacks its last days.
    """
    end = whole.last_measurement + pd.Timedelta(seconds=whole.seconds)
    closing = pd.Timestamp(end.year if end.month >= CLOSING_MONTH else end.year - 1, CLOSING_MONTH, 1)
    if whole.first_measurement > closing - pd.Timedelta(days=1):
        return None
    return whole.before(closing)


def screen_year(
    record: Record, site: Site, skip: Collection[str], call: StepCaller = without_cache
) -> pd.DataFrame | None:
    """Screen a closed year, and return the columns that the site steps read. Return None if a step has failed."""
    chain = run_steps(SCREENING_STEPS, record, site, skip, call=call)
    if any(report.status == "failed" for report in chain.reports.values()):
        return None
    wanted = frozenset().union(*(step.for_site(site).reads for step in SITE_STEPS))
    return chain.record.restricted_to(wanted).frame.iloc[record.year_rows].copy()  # This frees the margins.


def start_site_steps(
    closed: Record,
    screened: Mapping[int, pd.DataFrame],
    site: Site,
    skip: Collection[str],
    call: StepCaller = without_cache,
) -> ChainRun:
    """Join the screened years into one record without margins, and return the site steps ready to run on it."""
    frame = pd.concat([screened[year] for year in sorted(screened)]).reindex(closed.index)
    joined = replace(closed, frame=frame, readable=closed.readable.union(frame))
    return ChainRun(SITE_STEPS, joined, site, skip, call)
