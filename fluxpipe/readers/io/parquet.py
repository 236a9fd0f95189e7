"""Parquet tables. A unit is taken from a field's `unit` or `units` metadata."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from fluxpipe.errors import FluxpipeError
from fluxpipe.readers.io.no_data import Damaged, NoData
from fluxpipe.readers.io.sheet import Cells, Heading, Sheet, require_few_columns, require_few_rows

MAGIC = b"PAR1"


def open_parquet(path: Path, content: Path | bytes) -> Sheet:
    """Return the file's table as a sheet."""

    def damaged(error: Exception) -> FluxpipeError:
        return Damaged(path, f"the Parquet file is damaged ({error})", "Copy or write it again.")

    import pyarrow.parquet as pq  # It is slow to import, and most inputs are text.

    try:
        file = pq.ParquetFile(content if isinstance(content, Path) else pa.BufferReader(content))
    except (OSError, pa.ArrowException) as error:
        raise damaged(error) from None
    if not file.metadata.num_rows:
        raise NoData(path, "there are columns but no data")
    fields = list(file.schema_arrow)
    require_few_columns(path, len(fields))
    require_few_rows(path, file.metadata.num_rows)

    def read(wanted: list[Heading]) -> Cells:
        names = {heading.position: fields[heading.position].name for heading in wanted}
        try:
            table = file.read(list(names.values()))
        except (OSError, pa.ArrowException) as error:
            raise damaged(error) from None
        columns = {position: plain_column(table[name].combine_chunks()) for position, name in names.items()}
        return Cells(path, columns, np.arange(1, table.num_rows + 1), row_word="row")

    return Sheet(path, [_heading(position, field) for position, field in enumerate(fields)], read)


def _heading(position: int, field: pa.Field) -> Heading:
    heading = Heading.parse(position, field.name)
    metadata = field.metadata or {}
    unit = metadata.get(b"unit") or metadata.get(b"units")
    return replace(heading, unit=unit.decode(errors="replace")) if unit else heading


def plain_column(column: pa.Array) -> pa.Array:
    """Return the column with categories and long strings as ordinary strings."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    return column.cast(pa.string()) if pa.types.is_large_string(column.type) else column
