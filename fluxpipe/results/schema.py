"""The one schema of each result table."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fluxpipe.results.checksums import sha256
from fluxpipe.results.encodings import encoding_options
from fluxpipe.threads import map_side_by_side
from fluxpipe.variables import Variable
from fluxpipe.variables.registry import TABLE_COLUMNS
from fluxpipe.version import FORMAT_VERSION

FORMAT_KEY = b"fluxpipe_format_version"
_ZSTD_LEVEL = 3  # Higher levels are slower, and gain next to nothing on computed numbers.

_TYPES = {
    "number": pa.float64(),
    "single": pa.float32(),
    "code": pa.int16(),
    "bits": pa.int32(),
    "count": pa.int32(),
    "text": pa.string(),
    "time": pa.timestamp("us"),
}


def _field(name: str, kind: pa.DataType, unit: str, description: str) -> pa.Field:
    return pa.field(name, kind, metadata={"unit": unit, "description": description})


def schema_of(columns: Iterable[Variable]) -> pa.Schema:
    """Return the schema of a table with these columns after the three timestamps."""
    times = [
        _field("TIMESTAMP_START", pa.timestamp("us"), "", "Start, in local standard time"),
        _field("TIMESTAMP_END", pa.timestamp("us"), "", "End, in local standard time"),
        _field("TIMESTAMP_UTC", pa.timestamp("us", "UTC"), "", "Start, in UTC"),
    ]
    fields = [_field(column.name, _TYPES[column.kind], column.unit, column.meaning) for column in columns]
    return pa.schema([*times, *fields], {FORMAT_KEY: str(FORMAT_VERSION)})


SCHEMAS = {name: schema_of(columns) for name, columns in TABLE_COLUMNS.items()}


def conform(
    table: str, frame: pd.DataFrame, step: pd.Timedelta, utc_offset: float, schema: pa.Schema | None = None
) -> pa.Table:
    """Put a frame that is indexed by its rows' starts into the schema of the named table.

    The columns that the frame lacks are null. Each row lasts for one `step`, unless the frame has `TIMESTAMP_END`.
    The `utc_offset` is in hours. A `schema` takes the place of the table's own.
    """
    starts = frame.index
    utc = (starts - pd.Timedelta(minutes=round(60 * utc_offset))).tz_localize("UTC")
    columns = {"TIMESTAMP_END": starts + step, **dict(frame.items()), "TIMESTAMP_START": starts, "TIMESTAMP_UTC": utc}
    schema = SCHEMAS[table] if schema is None else schema
    arrays = []
    for field in schema:
        if field.name in columns:
            arrays.append(_as_array(columns[field.name], field.type))
        else:
            arrays.append(pa.nulls(len(frame), field.type))
    return pa.Table.from_arrays(arrays, schema=schema)


def _as_array(column: pd.Series | pd.Index, kind: pa.DataType) -> pa.Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "f":
        array = _with_nulls(np.ascontiguousarray(column.to_numpy()))
    elif isinstance(column.dtype, np.dtype) and column.dtype.kind == "i":
        array = pa.array(column.to_numpy())
    else:
        array = pa.array(column, from_pandas=True)
    return array if array.type == kind else array.cast(kind)


def _with_nulls(values: np.ndarray) -> pa.Array:
    """Return numbers with null in place of NaN. NumPy finds those several times as fast as Arrow does."""
    is_valid = np.packbits(~np.isnan(values), bitorder="little")
    buffers = [pa.py_buffer(is_valid), pa.py_buffer(values)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def schema_digest(schema: pa.Schema) -> str:
    """Return a digest of the columns' names, types and order. Tables with the same digest can be read as one."""
    return sha256(repr([(field.name, str(field.type)) for field in schema]).encode())[:16]


def format_of(schema: pa.Schema) -> int:
    """Return the format version that a table states, or 0."""
    stated = (schema.metadata or {}).get(FORMAT_KEY, b"")
    return int(stated) if stated.isdigit() else 0


def from_parquet(content: bytes) -> pa.Table:
    """Read the content of a Parquet file."""
    return pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True).read()


def as_parquet(table: pa.Table) -> bytes:
    """Return a table as the content of a Parquet file."""
    sink = pa.BufferOutputStream()
    options = encoding_options(table)
    pq.write_table(table, sink, compression="zstd", compression_level=_ZSTD_LEVEL, write_page_checksum=True, **options)
    return sink.getvalue().to_pybytes()


def as_parquet_files(tables: Mapping[str, pa.Table]) -> dict[str, bytes]:
    """Return each table as the content of a Parquet file. They are encoded side by side."""
    return dict(zip(tables, map_side_by_side(as_parquet, tables.values()), strict=True))
