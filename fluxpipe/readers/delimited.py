"""Text tables however they were saved: any encoding, line end and delimiter, with titles and empty rows."""

import codecs
import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from fluxpipe.errors import FluxpipeError
from fluxpipe.readers.sheet import Cells, Heading, Sheet
from fluxpipe.site.loading import decode

_DELIMITERS = (",", "\t", ";", "|", " ")
_HEAD_LINES = 300  # the header is looked for in these
_SUBHEADER_LINES = 3  # units and the like
_LINE = re.compile(rb"([^\n]*)\n|([^\n]+)")
_STARTS_AS_NUMBER = re.compile(r"[-+.]?\d[\d\s:/.,eET+Z-]*")


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    width: int
    header_rows: list[list[str]]
    first_line: int  # the number of the first line of data
    offset: int  # and its place in the bytes


def open_text(path: Path, content: bytes, has_time: Callable[[list[Heading]], bool]) -> Sheet:
    """The table in a text file. Its header is the first line in which `has_time` finds the timestamps.

    Where no line has them, the sheet has the likeliest header, for the caller's message.
    """
    content = _as_utf8(path, content)
    head = _head(content)
    number, delimiter = _find_header([text for text, _ in head], has_time)
    if delimiter == " ":
        content = re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]+", b" ", content))
        head = _head(content)

    rows = [_split(head[number][0].lstrip("# "), delimiter)]
    for text, _ in head[number + 1 :]:
        cells = _split(text.lstrip("# "), delimiter)
        if len(rows) > _SUBHEADER_LINES or any(_is_data(cell) for cell in cells):
            break
        number += 1
        if any(cells) and (len(cells) == len(rows[0]) or not text.startswith("#")):
            rows.append(cells)

    headings = _headings(rows[0])
    for position, unit in enumerate(rows[1][: len(headings)] if len(rows) > 1 else []):
        headings[position] = replace(headings[position], unit=headings[position].unit or unit)
    layout = _Layout(delimiter, len(headings), rows, number + 2, head[number][1])
    return Sheet(path, headings, lambda wanted: _read_cells(path, content, layout, wanted))


def _as_utf8(path: Path, content: bytes) -> bytes:
    content = content.removeprefix(codecs.BOM_UTF8)
    if content[1:2] == content[3:4] == b"\0":  # UTF-16 without its mark
        content = codecs.BOM_UTF16_LE + content
    if not content.isascii():
        content = decode(content).replace("\ufeff", "").replace("\xa0", " ").encode()
    content = content.rstrip(b"\0\x1a")
    if b"\0" in content[:4096]:
        raise FluxpipeError(f"{path}: this is not a text or Parquet table. Save it as CSV.")
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in content else content


def _head(content: bytes) -> list[tuple[str, int]]:
    """The first lines, each with the offset of its end."""
    lines = islice(_LINE.finditer(content), _HEAD_LINES)
    return [(line[0].decode(errors="replace").rstrip("\n"), line.end()) for line in lines] or [("", 0)]


def _split(line: str, delimiter: str) -> list[str]:
    text = " ".join(line.split()) if delimiter == " " else line
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _headings(cells: list[str]) -> list[Heading]:
    return [Heading.parse(position, cell) for position, cell in enumerate(cells)]


def _is_data(cell: str) -> bool:
    return cell != "1" and bool(_STARTS_AS_NUMBER.fullmatch(cell))  # "1" is also a unit


def _find_header(lines: list[str], has_time: Callable[[list[Heading]], bool]) -> tuple[int, str]:
    numbered = list(enumerate(lines))
    plain = [(number, line) for number, line in numbered if not line.lstrip('"').startswith("#")]
    commented = [(number, line.lstrip("# ")) for number, line in reversed(numbered) if line.startswith("#")]
    for candidates, delimiters in ((plain, _DELIMITERS[:-1]), (plain, " "), (commented, _DELIMITERS)):
        for number, line in candidates:
            for delimiter in delimiters:
                cells = _split(line, delimiter) if delimiter in line else []
                if cells and not any(map(_is_data, cells)) and has_time(_headings(cells)):
                    return number, delimiter
    widths = {(number, mark): len(line.split(mark)) for number, line in plain for mark in _DELIMITERS[:-1]}
    return max(widths, key=lambda place: widths[place], default=(0, ","))


def _read_cells(path: Path, content: bytes, layout: _Layout, wanted: list[Heading]) -> Cells:
    positions = sorted({0, *(heading.position for heading in wanted)})
    body = pa.py_buffer(content)[layout.offset :]
    columns, odd_rows = _parse(path, body, layout, positions)
    regular = np.ones(len(columns[0]) + len(odd_rows), bool)
    regular[list(odd_rows)] = False
    lines = np.flatnonzero(regular) + layout.first_line

    unfinished = -1 if content.endswith(b"\n") else len(regular) - 1
    mended = _mend(path, odd_rows, layout, unfinished)
    if mended:
        lines = np.concatenate((lines, np.array(list(mended)) + layout.first_line))
        order = np.argsort(lines)
        lines = lines[order]
        for position in positions:
            extra = pa.array([cells[position] for cells in mended.values()], pa.string())
            columns[position] = pa.concat_arrays([columns[position], extra]).take(order)

    keep = ~_is_filler(columns, layout)
    if not keep.any():
        raise FluxpipeError(f"{path}: there is a header but no data. Restore it, or take it out of the inputs.")
    kept = {position: column.filter(keep) for position, column in columns.items()}
    return Cells(path, kept, lines[keep])


def _parse(
    path: Path, body: pa.Buffer, layout: _Layout, positions: list[int]
) -> tuple[dict[int, pa.Array], dict[int, str]]:
    """The wanted columns of the rows that are as wide as the header, and the text of the others by row."""
    odd_rows: dict[int, str] = {}
    if not body.size:
        return {position: pa.array([], pa.string()) for position in positions}, odd_rows

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd_rows[row.number - 1] = row.text
        return "skip"

    names = [str(position) for position in positions]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            # One thread, because only then are the odd rows numbered.
            arrow_csv.ReadOptions(column_names=[str(n) for n in range(layout.width)], use_threads=False),
            arrow_csv.ParseOptions(delimiter=layout.delimiter, ignore_empty_lines=False, invalid_row_handler=set_aside),
            arrow_csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid as error:
        raise FluxpipeError(f"{path}: not a well-formed table ({error}). Look for a stray quote.") from None
    return {int(name): pc.utf8_trim(table[name].combine_chunks(), ' \t"') for name in names}, odd_rows


def _mend(path: Path, odd_rows: dict[int, str], layout: _Layout, unfinished: int) -> dict[int, list[str]]:
    """Cells of the odd rows that hold data. They may differ from the header only by empty cells at the end."""
    named = max((position + 1 for position, name in enumerate(layout.header_rows[0]) if name), default=0)
    mended = {}
    for row, text in odd_rows.items():
        cells = _split(text, layout.delimiter)
        if not any(cells) or cells[0].startswith("#"):
            continue
        if len(cells) < named and row == unfinished:  # the logger is still writing it
            continue
        if len(cells) < named or any(cells[layout.width :]):
            raise FluxpipeError(
                f"{path}, line {row + layout.first_line}: {len(cells)} cells where the header has {named}, "
                f"so they cannot be matched to columns: '{text[:60]}'. Mend or delete the line."
            )
        mended[row] = cells + [""] * layout.width
    return mended


def _is_filler(columns: dict[int, pa.Array], layout: _Layout) -> np.ndarray:
    """Comments, empty rows, and the header again where files were joined."""

    def everywhere(texts: list[str]) -> np.ndarray:
        padded = texts + [""] * layout.width
        equal = [np.asarray(pc.equal(column, padded[position])) for position, column in columns.items()]
        return np.logical_and.reduce(equal)

    comments = np.asarray(pc.starts_with(columns[0], "#"))
    return np.logical_or.reduce([comments, *(everywhere(row) for row in ([], *layout.header_rows))])
