"""Taking a whole site level from an earlier run, so that a new day need not go through the closed years again."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from fluxpipe.cache import entries, identity
from fluxpipe.notices import Notice, Severity, StepReport
from fluxpipe.pipeline.runner import SiteLevel
from fluxpipe.record import SiteFit
from fluxpipe.site.model import Site


class StoredSiteLevel(NamedTuple):
    """The place in the cache of one site level. With `reuse` off, it is stored but not taken."""

    path: Path
    reuse: bool

    @classmethod
    def of(cls, folder: Path, closed_digest: str, site: Site, skip: Collection[str], reuse: bool) -> "StoredSiteLevel":
        key = identity.digest(identity.of_code(), identity.of_settings(site, skip), closed_digest)
        return cls(folder / f"site-level-{key}.zip", reuse)

    def load(self) -> SiteLevel | None:
        entry = entries.load(self.path) if self.reuse and entries.size_limit() else None
        if entry is None:
            return None
        header = entry.header
        reports = {}
        for name, stored in header["reports"].items():
            notices = tuple(Notice(Severity(severity), text) for severity, text in header["notices"][name])
            is_done = stored["status"] == "done"
            reports[name] = replace(StepReport.from_json(stored), seconds=0.0, notices=notices, reused=is_done)
        fits = {}
        for name, (facts, table_names) in header["fits"].items():
            fits[name] = SiteFit(facts, {table: entry.frames[f"{name} {table}"] for table in table_names})
        return SiteLevel(header["years"], [], pd.Timestamp(header["end"]), reports, fits)

    def store(self, level: SiteLevel) -> None:
        """Keep the site level, unless anything failed in it. The next run then tries that again."""
        has_failed = level.left_out or any(report.status == "failed" for report in level.reports.values())
        if has_failed or not entries.size_limit():
            return
        header = {
            "years": level.years,
            "end": level.end.isoformat(),
            "reports": {name: report.to_json() for name, report in level.reports.items()},
            "notices": {
                name: [(notice.severity, notice.text) for notice in report.notices]
                for name, report in level.reports.items()
            },
            "fits": {name: (fit.facts, list(fit.tables)) for name, fit in level.fits.items()},
        }
        frames = {f"{name} {table}": frame for name, fit in level.fits.items() for table, frame in fit.tables.items()}
        entries.store(self.path, entries.Entry(header, frames))
