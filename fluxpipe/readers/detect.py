"""Which format a file has, from its content."""

from pathlib import Path
from typing import NamedTuple

from fluxpipe.errors import FluxpipeError, suggestion
from fluxpipe.readers import ameriflux, cosore, parquet, reddyproc
from fluxpipe.readers.delimited import open_text
from fluxpipe.readers.format import Format, Times
from fluxpipe.readers.sheet import Cells, Heading, Sheet, find_heading
from fluxpipe.readers.stamps import read_stamps
from fluxpipe.site.inputs import Input, Time

FORMATS = (ameriflux.FORMAT, reddyproc.FORMAT, cosore.FORMAT)


class Detected(NamedTuple):
    format: Format
    time_headings: list[Heading]


def open_table(path: Path, content: bytes, spec: Input) -> tuple[Sheet, Detected]:
    if content.startswith(parquet.MAGIC):
        sheet = parquet.open_parquet(path, content)
    else:
        sheet = open_text(path, content, lambda headings: _detect(path, headings, spec.time) is not None)
    detected = _detect(path, sheet.headings, spec.time)
    if not detected:
        raise FluxpipeError(f"{path}: {_no_timestamps(sheet.headings, spec.time)}")
    if spec.time.column and not spec.time.marks and spec.kind != "chambers":
        raise FluxpipeError(
            f"{path}: it is not known whether {spec.time.column} gives the start, middle or end of a step. "
            'Add marks = "end" (or "start" or "middle") to the input\'s time table.'
        )
    if detected.format is cosore.FORMAT and spec.kind != "chambers":
        raise FluxpipeError(f'{path}: this is a chamber table. Add kind = "chambers" to its input.')
    return sheet, detected


def _declared_times(cells: Cells, headings: list[Heading], time: Time) -> Times:
    return Times(read_stamps(cells, headings[0], time.format), time.marks or "middle", headings[0])


def _detect(path: Path, headings: list[Heading], time: Time) -> Detected | None:
    formats = [Format("table", ((time.column,),), _declared_times, ameriflux.sensor)] if time.column else FORMATS
    for candidate in formats:
        for names in candidate.time_columns:
            found = [heading for name in names if (heading := find_heading(path, headings, name))]
            if len(found) == len(names):
                return Detected(candidate, found)
    return None


def _no_timestamps(headings: list[Heading], time: Time) -> str:
    names = [heading.text[:30] for heading in headings if heading.text]
    if time.column:
        return f"there is no time column '{time.column}'. {suggestion(time.column, names)}"
    return (
        f"no timestamps found among the columns {', '.join(names[:8])}{', ...' if len(names) > 8 else ''}. "
        "Use TIMESTAMP_START and TIMESTAMP_END, or Year, DoY and Hour, or name the column in the site file: "
        'time = { column = "NAME", marks = "end" }.'
    )
