"""`fluxpipe example`."""

from pathlib import Path
from typing import Annotated

import typer

from fluxpipe.cli.terminal import console, plain
from fluxpipe.errors import FluxpipeError


def example(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")]) -> None:
    """Write the example site, one synthetic year of a rainy forest, into a folder."""
    from fluxpipe.synthetic.files import example_files

    files = example_files()
    try:
        for name, content in files.items():
            if (folder / name).exists() and (folder / name).read_bytes() != content:
                raise FluxpipeError(f"{folder / name} is already there, and is kept. Choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise FluxpipeError(f"Cannot write to {folder} ({error.strerror}). Choose another folder.") from None
    console.print(plain(f"Wrote a synthetic example site. Process it with:\n  fluxpipe run {folder / 'site.toml'}"))
