"""Running the steps of a site-year, one after another."""

import time
import traceback
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import pandas as pd

from fluxpipe.errors import ContractError, Skip
from fluxpipe.notices import Notice, StepReport
from fluxpipe.pipeline.contract import check_outcome, declared_inputs
from fluxpipe.pipeline.step import Outcome, Step
from fluxpipe.record import Record, SiteFit
from fluxpipe.site.model import Site
from fluxpipe.threads import one_thread_for_linear_algebra

Product = TypeVar("Product")
StepCaller = Callable[[Step, Record, Site], Outcome]  # It runs the step, or takes its outcome from a cache.

AS_ASKED = "as asked"


def without_cache(step: Step, record: Record, site: Site) -> Outcome:
    return step.run(record, site)


class UpstreamFailed(Exception):
    """A step cannot run because an earlier one failed."""


class Attempt(NamedTuple, Generic[Product]):
    """The result of some work that may have been skipped, or may have failed."""

    product: Product | None
    report: StepReport
    traceback: str = ""  # A log shows this for an unexpected error.


def attempt(work: Callable[[], Product]) -> Attempt[Product]:
    """Do the work, and report a skip or an error without raising it, so that the other steps' work is not lost."""
    started = time.perf_counter()
    product = None
    details = ""
    try:
        product = work()
        report = StepReport("done")
    except Skip as reason:
        report = StepReport("skipped", str(reason))
    except UpstreamFailed as reason:
        report = StepReport("failed", str(reason))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        report = StepReport("failed", f"{type(error).__name__} in {frames[-1].name}: {error}")
        details = traceback.format_exc()
    return Attempt(product, replace(report, seconds=round(time.perf_counter() - started, 3)), details)


class SiteLevel(NamedTuple):
    """What the site steps made of a site's closed years."""

    years: list[int]
    left_out: list[int]  # The closed years whose screening failed.
    end: pd.Timestamp
    reports: dict[str, StepReport]
    fits: dict[str, SiteFit]  # By the name of the step, for those that were done.


class ChainRun:
    """A site-year on its way through the steps. The flow and the direct run both call `run_step`.

    Attributes
    ----------
    record
        The input, with the columns of the steps that have run.
    tables
        The tables that those steps returned.
    reports
        What became of each of those steps.
    site_level
        The fits to the site's closed years, or None for a year that stands alone.
    """

    def __init__(
        self,
        steps: Sequence[Step],
        record: Record,
        site: Site,
        skip: Collection[str] = (),
        call: StepCaller = without_cache,
        site_level: SiteLevel | None = None,
    ) -> None:
        self.steps = {step.name: step.for_site(site) for step in steps}
        handed_on = [name for step in self.steps.values() for name in step.hands_on]
        self.record = replace(record, readable=record.readable.union(handed_on))
        self.site = site
        self.site_level = site_level
        self.tables: dict[str, pd.DataFrame] = {}
        self.reports: dict[str, StepReport] = {}
        self._skip = skip
        self._call = call

    @property
    def notices(self) -> list[Notice]:
        return [notice for report in self.reports.values() for notice in report.notices]

    def run_step(self, name: str) -> Attempt[Outcome]:
        """Run one step, and add what it returns to the record and the tables."""
        step = self.steps[name]
        self._require_turn(step)
        outcome, report, details = attempt(lambda: self._outcome_of(step))
        if outcome:
            self.record = self.record.with_columns(outcome.columns)
            self.tables |= outcome.tables
            report = replace(report, facts=outcome.facts, notices=tuple(outcome.notices), reused=outcome.reused)
        if report.status == "failed":
            # Values that the step should have filtered or corrected must not pass as if it had.
            self.record = self.record.without_columns(step.writes - set(step.refines))
        self.reports[name] = report
        return Attempt(outcome, report, details)

    def require_inputs(self, step: Step, record: Record) -> None:
        """Raise `Skip` or `UpstreamFailed` if the record lacks something that the step needs."""
        for need in step.needs:
            if any(record.has(column) for column in need.columns):
                continue
            sources = [name for name in self.reports if not self.steps[name].writes.isdisjoint(need.columns)]
            failed = [name for name in sources if self.reports[name].status == "failed"]
            if failed:
                raise UpstreamFailed(f"it needs {failed[0]}, which failed")
            left_out = [name for name in sources if self.reports[name].reason == AS_ASKED]
            if left_out:
                raise Skip(f"no {need.what} ({left_out[-1]} was skipped)")
            raise Skip(f"no {need.what}")
        step.ready(*declared_inputs(step, record, self.site))

    def require_no_failure(self) -> None:
        """Raise `Skip` if any step has failed."""
        for name, report in self.reports.items():
            if report.status == "failed":
                raise Skip(f"{name} failed ({report.reason})")

    def _require_turn(self, step: Step) -> None:
        """Refuse to run a step before one that it depends on, which would silently give it empty columns."""
        for earlier in self.steps.values():
            if earlier is step:
                return
            if earlier.name not in self.reports and step.depends_on(earlier):
                raise ContractError(f"The step {step.name} was started before {earlier.name}, which it depends on.")

    def _outcome_of(self, step: Step) -> Outcome:
        if step.name in self._skip:
            raise Skip(AS_ASKED)
        self.require_inputs(step, self.record)
        record = replace(self.record, site_fit=self._site_fit_for(step))
        with one_thread_for_linear_algebra():
            outcome = self._call(step, *declared_inputs(step, record, self.site))
        check_outcome(step, outcome, self.site)
        return outcome

    def _site_fit_for(self, step: Step) -> SiteFit | None:
        if self.site_level is None:
            return None
        report = self.site_level.reports.get(step.name)
        if report and report.status == "failed":  # The year's own fit would silently be another method.
            raise UpstreamFailed(
                f"its fit to all years failed ({report.reason}). With pool_years = false, each year is fitted alone"
            )
        return self.site_level.fits.get(step.name)


def run_steps(
    steps: Sequence[Step],
    record: Record,
    site: Site,
    skip: Collection[str] = (),
    site_level: SiteLevel | None = None,
    call: StepCaller = without_cache,
) -> ChainRun:
    """Run all the given steps, in their order."""
    chain = ChainRun(steps, record, site, skip, call, site_level)
    for step in steps:
        chain.run_step(step.name)
    return chain
