"""A run over whole sites: a task reads each site. Its raw stage, site level and changed years get flow runs."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from prefect import flow
from prefect.states import State

from fluxpipe.jobs.head_start import HeadStart
from fluxpipe.jobs.request import Listener, RawJob, RawResult, RunRequest, SiteRequest, SiteYearResult, Status, Workers
from fluxpipe.jobs.requesting import request_for
from fluxpipe.jobs.run import Run
from fluxpipe.site.loading import parse_overrides

from .artifacts import PrefectListener
from .handles import Handle, LocalHandle, TerminalHandle
from .states import run_state
from .tasks import read_site
from .turns import beside_other_runs

if TYPE_CHECKING:
    from fluxpipe.jobs.cluster import Cluster
    from fluxpipe.jobs.planning import SitePlan
    from fluxpipe.jobs.site_level import SiteJob
    from fluxpipe.jobs.site_year import Job
    from fluxpipe.pipeline.runner import SiteLevel


@flow(name="fluxpipe-run", persist_result=False)
def run_from_command_line(
    site_files: list[str],
    years: list[int],
    out: str,
    skip: list[str],
    settings: list[str],
    force: bool,
    workers: int,
    scheduler: str | None,
    terminal: TerminalHandle,
    head_start: LocalHandle | None = None,
) -> State:
    """Process the site-years that have changed. The parameters are the options of `fluxpipe run`.

    The `head_start` has the request that was made from them, and what was done of it while the server started.
    """
    begun: HeadStart | None = head_start.get() if head_start else None
    paths = [Path(name) for name in site_files]
    request = begun.request if begun else request_for(paths, out, years, skip, parse_overrides(settings), force=force)
    with beside_other_runs(request.out):
        return run_state(process_sites(request, Workers(workers, scheduler), terminal.get(), begun))


def process_sites(
    request: RunRequest, workers: Workers, terminal: Listener | None = None, head_start: HeadStart | None = None
) -> Status:
    """Do the work of every flow over whole sites."""
    listener = PrefectListener(terminal or Listener())
    run = Run(request, listener, head_start)
    last_read: list[Handle[SitePlan | None]] = []  # Prefect draws an edge from this task's result to each year.

    def plan(wanted: SiteRequest) -> "SitePlan | None":
        last_read[:] = [read_site(Handle(wanted.site.site.id, (run, wanted)))]
        return last_read[0].take()

    if workers.use_dask:
        from .workers import FlowCluster

        with FlowCluster(workers, listener) as cluster:
            jobs = run.jobs(lambda job: _raw_stage(job, listener, cluster), plan, cluster.fit_site_level)
            return run.finish(cluster.process(jobs))
    jobs = run.jobs(lambda job: _raw_stage(job, listener), plan, lambda job: _fit_site_level(job, listener))
    return run.finish(_process_year(job, listener, last_read) for job in jobs)


# An unchanged site should not wait for the science to be imported, so these import it themselves.
def _raw_stage(job: RawJob, listener: Listener, cluster: "Cluster | None" = None) -> RawResult:
    from .raw import run_raw_stage

    return run_raw_stage(job, listener, cluster.read_raw) if cluster else run_raw_stage(job, listener)


def _fit_site_level(job: "SiteJob", listener: Listener) -> "SiteLevel":
    from .site_level import screen_and_fit

    return screen_and_fit(job, listener)


def _process_year(job: "Job", listener: Listener, after: Sequence[object]) -> SiteYearResult:
    from .site_year import process_job

    return process_job(job, listener, after)
