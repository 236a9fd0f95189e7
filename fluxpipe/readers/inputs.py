"""All inputs of a site."""

from dataclasses import asdict
from typing import Any, NamedTuple

import pyarrow as pa

from fluxpipe.readers import files
from fluxpipe.readers.merge import merge
from fluxpipe.readers.one_file import Part, read_file
from fluxpipe.record import Record
from fluxpipe.site.model import Site


class Reading(NamedTuple):
    record: Record
    sources: list[dict[str, Any]]  # for the manifest: each file's hash, format and columns
    warnings: list[str]


def require_files(site: Site) -> None:
    """Raise for an input without a file, at no more cost than listing folders."""
    for spec in site.inputs:
        files.find_files(spec.path, site.path)


def read_inputs(site: Site) -> Reading:
    parts: list[Part] = []
    sources = []
    for spec in site.inputs:
        step = None
        for path in files.find_files(spec.path, site.path):
            content, source = files.load(path, site.path)
            part = read_file(path, content, spec, site.site.utc_offset, step)
            step = part.step
            parts.append(part)
            sources.append({**asdict(source), "kind": part.kind, "format": part.format, "columns": part.columns})
    pa.default_memory_pool().release_unused()  # or Arrow keeps what the text took for the whole run
    record, overlaps = merge(parts)
    return Reading(record, sources, [*(note for part in parts for note in part.notes), *overlaps])
