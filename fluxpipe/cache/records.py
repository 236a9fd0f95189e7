"""Digests that tell whether a site-year's data has changed."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fluxpipe.cache.identity import digest
from fluxpipe.record import ExternalWeather, Record


def record_digest(record: Record) -> str:
    """Return a digest of the time grid and of every value in the record."""
    side_frames = {}
    for kind, frames in (("profile", record.profiles), ("chamber", record.chambers), ("pool", record.pools)):
        for name, frame in frames.items():
            columns = _column_digests(frame)
            if columns:
                side_frames[f"{kind} {name}"] = columns
    if record.rule_matches:
        side_frames["rules"] = _column_digests(record.rule_matches)
    sensors = _column_digests({repr(label): values for label, values in record.sensors.items()})
    external = [_external_digest(weather) for weather in record.external_weather if len(weather.frame)]
    fit = None
    if record.site_fit:
        facts, tables = record.site_fit
        fit = facts, {name: _column_digests(table.reset_index()) for name, table in tables.items()}
    grid = record.year, record.index[0], len(record.index), record.seconds
    main_frames = _column_digests(record.frame), _column_digests(record.spares)
    boundary = hashlib.sha256(record.boundary or b"").hexdigest()
    return digest(grid, main_frames, side_frames, sensors, external, fit, record.events, boundary)


def _external_digest(weather: ExternalWeather) -> str:
    with_times = weather.frame.reset_index(drop=True).assign(_at=weather.frame.index.asi8)
    return digest(weather.name, weather.step, weather.frame.index[0], _column_digests(with_times))


def _column_digests(columns: pd.DataFrame | Mapping[Any, pd.Series]) -> dict[str, str]:
    """Leave out columns without values, since the steps treat them like absent ones."""
    digests = {}
    for name, column in columns.items():
        content = _content(column)
        if content is not None:
            digests[str(name)] = hashlib.sha256(content).hexdigest()
    return digests


def _content(column: pd.Series) -> bytes | None:
    """Return the bytes that stand for a column's values, or None if it has none."""
    if pd.api.types.is_numeric_dtype(column.dtype):
        values = column.to_numpy(float)
        is_missing = np.isnan(values)
        if is_missing.all():
            return None
        return (np.where(is_missing, np.nan, values) if is_missing.any() else values).tobytes()  # NaN has many forms.
    if pd.api.types.is_datetime64_dtype(column.dtype):
        return column.to_numpy("datetime64[s]").tobytes() if column.notna().any() else None
    codes, texts = pd.factorize(column.to_numpy(object))
    return codes.astype(np.int32).tobytes() + repr(list(map(str, texts))).encode() if len(texts) else None
