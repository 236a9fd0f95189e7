"""Small text files, and several of them with the same header as if they were one file."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from fluxpipe.errors import FluxpipeError
from fluxpipe.readers.io.files import Source, Stored, source_name
from fluxpipe.readers.io.unfinished import BINARY_STARTS

_MOST_BYTES = 2**21  # A larger file gains nothing by being read with others.
_IRREGULAR = (b"\r", b"\0", b"\x1a")  # Reading a file with any of these can change its lines.


class SmallText(NamedTuple):
    """The content of a file, with a line feed as its line end."""

    number: int  # its place among the files of its input
    source: Source
    content: bytes

    @property
    def is_ended(self) -> bool:
        return self.content.endswith(b"\n")

    def rows_under(self, header: bytes) -> bytes | None:
        """Return the lines under this header, or None unless the file has it, and some plain ASCII below it."""
        rows = self.content[len(header) :].rstrip(b"\n")
        return rows + b"\n" if rows and rows.isascii() and self.content.startswith(header) else None


def small_text(path: Path, number: int, site_file: Path) -> SmallText | None:
    """Load a file, or return None if it is large, is no regular text, or cannot be read."""
    with suppress(FluxpipeError):  # Reading it alone gives the error.
        stored = Stored.at(path)
        if stored.size > _MOST_BYTES:
            return None
        content = stored.head(_MOST_BYTES + 1)
        text = content.replace(b"\r\n", b"\n") if b"\r" in content else content
        if len(content) > _MOST_BYTES or text.startswith(BINARY_STARTS) or any(byte in text for byte in _IRREGULAR):
            return None
        if stored.gzipped or stored.member:
            return SmallText(number, stored.source(site_file), text)
        source = Source(source_name(path, site_file), hashlib.sha256(content).hexdigest(), stored.size)
        return SmallText(number, source, text) if len(content) == stored.size else None
    return None


@dataclass(frozen=True)
class JoinedText(Stored):
    """A header with the rows of several files under it."""

    header: bytes = b""
    rows: Sequence[bytes] = ()  # of each file

    def blocks(self, size: int = 0) -> Iterator[bytes]:
        """Yield the first file alone, since the search for an encoding takes the whole of the first block."""
        yield self.header + b"".join(self.rows[:1])
        if len(self.rows) > 1:
            yield b"".join(self.rows[1:])

    def head(self, size: int) -> bytes:
        return self.header[:size]
