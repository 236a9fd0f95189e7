"""The main job: every wanted year of some sites, from their files to published results."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Protocol

from fluxpipe.errors import FluxpipeError
from fluxpipe.jobs.process import choose_years, process_year
from fluxpipe.pipeline.order import require_steps
from fluxpipe.pipeline.runner import Executor, Product, directly
from fluxpipe.readers.inputs import Reading, read_inputs, require_files
from fluxpipe.results.layout import SiteYear
from fluxpipe.results.manifest import Manifest
from fluxpipe.results.publish import exclusive, publish, published_manifest, settle_all
from fluxpipe.site.model import Site


class Status(IntEnum):
    """The exit status. That of a run is the worst of its site-years'."""

    DONE = 0
    FAILED = 1
    BAD_INPUT = 2


@dataclass(frozen=True)
class Request:
    sites: list[Site]
    out: Path
    years: list[int]  # none means all
    skip: list[str]
    force: bool

    def check(self) -> None:
        """Raise for what can be found wrong without reading any data."""
        require_steps(self.skip)
        for site in self.sites:
            require_files(site)
        if self.out.exists() and not self.out.is_dir():
            raise FluxpipeError(f"{self.out} is a file. Give a folder as --out.")


class Listener(Protocol):
    def working(self, subject: str, task: str) -> None: ...

    def published(self, manifest: Manifest, place: SiteYear) -> None: ...

    def problem(self, message: str) -> None: ...


def run_request(request: Request, listener: Listener, execute: Executor = directly) -> Status:
    """One bad site or year does not stop the others."""

    def announce_and_execute(name: str, subject: str, work: Callable[[], Product]) -> Product:
        listener.working(subject, name)
        return execute(name, subject, work)

    try:
        request.out.mkdir(parents=True, exist_ok=True)
        settle_all(request.out)
    except OSError as error:
        listener.problem(_cannot_write(request.out, error))
        return Status.BAD_INPUT

    worst = Status.DONE
    claimed: dict[tuple[str, int], Path] = {}
    for site in request.sites:
        try:
            reading = announce_and_execute("read", site.site.id, partial(read_inputs, site))
            years = choose_years(site, reading, request.years)
            _claim(claimed, site, years)
        except FluxpipeError as error:
            listener.problem(str(error))
            worst = Status.BAD_INPUT
            continue
        for year in years:
            worst = max(worst, _run_year(request, site, reading, year, listener, announce_and_execute))
    return worst


def _claim(claimed: dict[tuple[str, int], Path], site: Site, years: list[int]) -> None:
    for year in years:
        if (first := claimed.setdefault((site.site.id, year), site.path)) != site.path:
            raise FluxpipeError(
                f"{site.path}: {site.site.id} {year} also comes from {first}, whose results it would replace. "
                "Give it another id, or run it with another --out."
            )


def _run_year(
    request: Request, site: Site, reading: Reading, year: int, listener: Listener, execute: Executor
) -> Status:
    place, subject = SiteYear(request.out, site.site.id, year), f"{site.site.id} {year}"
    try:
        with exclusive(place, partial(listener.working, subject, "waiting for another run to finish")):
            tables, manifest = process_year(site, reading, year, request.skip, execute)
            if not request.force and (loss := _would_lose(published_manifest(place), manifest)):
                listener.problem(f"{subject}: {loss}. The earlier results are kept; --force replaces them.")
                return Status.FAILED
            execute("publish", subject, partial(publish, place, tables, manifest))
    except OSError as error:
        listener.problem(f"{subject}: {_cannot_write(request.out, error)}")
        return Status.FAILED
    listener.published(manifest, place)
    return Status.DONE if manifest["status"] == "complete" else Status.FAILED


def _would_lose(old: Manifest | None, new: Manifest) -> str | None:
    """Why the new results should not replace the old, if they should not."""
    if old is None:
        return None
    old_days, new_days = (run["record"]["rows"] * run["record"]["step_minutes"] / 1440 for run in (old, new))
    if new_days < old_days / 2:  # such as the few hours that next year's file has of this one
        return f"these inputs cover {new_days:.1f} days of the year, and the published run {old_days:.0f}"
    if old["status"] == "complete" and new["status"] != "complete":
        name, step = next(item for item in new["steps"].items() if item[1]["status"] == "failed")
        return f"{name} failed ({step['reason']}), and the published run is complete"
    return None


def _cannot_write(out: Path, error: OSError) -> str:
    return f"cannot write to {error.filename or out} ({error.strerror}). Check space and permissions, or change --out."
