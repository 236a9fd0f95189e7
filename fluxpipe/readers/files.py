"""Finding an input's files and getting their bytes."""

import glob
import gzip
import hashlib
import io
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from fluxpipe.errors import FluxpipeError

MAX_BYTES = 4 * 2**30  # of one file, packed or unpacked

_GZIP, _ZIP, _OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_TABLE_SUFFIXES = (".csv", ".txt", ".tsv", ".dat", ".parquet")


@dataclass(frozen=True)
class Source:
    """What the manifest keeps of a file."""

    path: str  # relative to the site file, where it lies below that
    sha256: str
    bytes: int


def find_files(pattern: str, site_file: Path) -> list[Path]:
    folder = site_file.parent
    literal = folder / Path(pattern).expanduser()
    if literal.is_file():  # a name may hold brackets that would read as a pattern
        return [literal]
    found = glob.glob(str(Path(pattern).expanduser()), root_dir=folder, recursive=True)  # noqa: PTH207
    files = sorted(folder / name for name in found if (folder / name).is_file())
    if not files:
        remedy = f'Name its files, as in "{pattern}/*.csv".' if literal.is_dir() else "Correct the path."
        raise FluxpipeError(
            f"{site_file}: no file matches the input '{pattern}'. Paths are relative to {folder}. {remedy}"
        )
    return files


def load(path: Path, site_file: Path) -> tuple[bytes, Source]:
    """The unpacked content of a file, and its identity."""
    try:
        _require_small(path, path.stat().st_size)
        stored = path.read_bytes()
    except OSError as error:
        raise FluxpipeError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None
    try:
        content = _unpack(path, stored)
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise FluxpipeError(f"{path}: cannot be unpacked ({error}). Copy or download it again.") from None
    if not content or content.isspace():
        raise FluxpipeError(f"{path}: the file is empty. Restore it, or take it out of the inputs.")
    name = path.relative_to(site_file.parent) if path.is_relative_to(site_file.parent) else path
    return content, Source(name.as_posix(), hashlib.sha256(stored).hexdigest(), len(stored))


def _unpack(path: Path, stored: bytes) -> bytes:
    spreadsheet = FluxpipeError(f"{path}: this is a spreadsheet, which cannot be read. Save it as CSV.")
    if stored.startswith(_OLD_EXCEL):
        raise spreadsheet
    if stored.startswith(_GZIP):
        return _read_bounded(path, gzip.GzipFile(fileobj=io.BytesIO(stored)))  # type: ignore[arg-type]
    if not stored.startswith(_ZIP):
        return stored
    archive = zipfile.ZipFile(io.BytesIO(stored))
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise spreadsheet
    tables = [
        member
        for member in archive.infolist()
        if member.filename.lower().endswith(_TABLE_SUFFIXES) and not member.filename.startswith("__MACOSX")
    ]
    if len(tables) != 1:
        raise FluxpipeError(f"{path}: the archive holds {len(tables)} tables. Unpack it and name the one to read.")
    _require_small(path, tables[0].file_size)
    return _read_bounded(path, archive.open(tables[0]))


def _read_bounded(path: Path, stream: IO[bytes]) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(2**24):
        content.write(chunk)
        _require_small(path, content.tell())
    return content.getvalue()


def _require_small(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise FluxpipeError(
            f"{path}: holds more than {MAX_BYTES / 2**30:g} GiB, the limit for one file. "
            "Split it by year and name the parts with a * pattern."
        )
