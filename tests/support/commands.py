"""The command line, in this process or in one of its own."""

import io
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

import pytest

from fluxpipe.cli import run_command


class Finished(NamedTuple):
    status: int
    out: str
    err: str


def command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    argv = ["fluxpipe", *map(str, arguments)]
    with patch("sys.argv", argv), redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
        run_command()
    return Finished(stop.value.code or 0, out.getvalue(), err.getvalue())


def run(*arguments):
    return command("run", *arguments, "--direct")


def in_own_process(*arguments, **options):
    done = subprocess.run(
        [sys.executable, "-m", "fluxpipe", *map(str, arguments)], capture_output=True, text=True, **options
    )
    return Finished(done.returncode, done.stdout, done.stderr)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
