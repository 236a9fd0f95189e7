"""Taking a step's outcome from an earlier run, if the columns and the settings that it declares are the same."""

from operator import attrgetter
from pathlib import Path

import pandas as pd

from fluxpipe.cache import columns, entries, identity
from fluxpipe.cache.records import record_digest
from fluxpipe.notices import Notice, Severity
from fluxpipe.pipeline.step import Outcome, Step
from fluxpipe.record import Record
from fluxpipe.results.describe import as_json
from fluxpipe.site.model import Site

_COLUMNS = "_columns"  # Columns of unusual types are stored under this name, beside the outcome's tables.


class StepCache:
    """Runs steps through a folder of stored outcomes. With `reuse` off, outcomes are stored but not taken.

    Several threads may call it at once.
    """

    def __init__(self, folder: Path, reuse: bool) -> None:
        self.folder = folder
        self.reuse = reuse

    def __call__(self, step: Step, record: Record, site: Site) -> Outcome:
        if not entries.size_limit():
            return step.run(record, site)
        settings = [attrgetter(key)(site) for key in step.all_settings]
        path = self.folder / f"{step.name}-{identity.digest(identity.of_code(), record_digest(record), settings)}.zip"
        stored = entries.load(path) if self.reuse else None
        if stored:
            return _as_outcome(stored, record)
        outcome = step.run(record, site)
        entries.store(path, _as_entry(outcome, record))
        return outcome

    def trim(self) -> None:
        entries.trim(self.folder)


def _as_entry(outcome: Outcome, record: Record) -> entries.Entry:
    notices = [[notice.severity, notice.text] for notice in outcome.notices]
    packed = columns.pack(outcome.columns, record.frame)
    frames = outcome.tables | ({_COLUMNS: packed.others} if len(packed.others.columns) else {})
    header = {"facts": as_json(outcome.facts), "notices": notices, "columns": packed.recipes}
    return entries.Entry(header, frames, packed.arrays)


def _as_outcome(entry: entries.Entry, record: Record) -> Outcome:
    tables = dict(entry.frames)
    packed = columns.Packed(entry.header["columns"], entry.arrays, tables.pop(_COLUMNS, pd.DataFrame()))
    notices = [Notice(Severity(severity), text) for severity, text in entry.header["notices"]]
    return Outcome(columns.unpack(packed, record.frame), tables, entry.header["facts"], notices, reused=True)
