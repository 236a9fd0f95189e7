"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import os
import sys
from copy import copy
from typing import Annotated

import typer

from fluxpipe.cli import (
    calibrate,
    check,
    example,
    experiment,
    export,
    init,
    raw,
    run,
    serve,
    validate,
    verify,
    versions,
)
from fluxpipe.cli.sum import sum_command
from fluxpipe.cli.terminal import print_error
from fluxpipe.compiler import background
from fluxpipe.errors import FluxpipeError
from fluxpipe.interpreter import tune
from fluxpipe.threads import thread_count
from fluxpipe.version import VERSION

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(init.init)
app.command()(check.check)
app.command()(raw.raw)
app.command()(run.run)
app.command()(serve.serve)
app.command("sum")(sum_command)
app.command()(versions.history)
app.command()(versions.diff)
app.command()(versions.restore)
app.command()(verify.verify)
app.command()(export.export)
app.command()(example.example)
app.command()(validate.validate)
app.command()(calibrate.calibrate)
app.command()(experiment.experiment)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"fluxpipe {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Carbon, water and energy budgets from a flux tower's eddy-covariance records."""
    thread_count()  # A wrong number is raised here as bad usage, and not later as the failure of a step.


def main() -> None:
    """Run the command in a process of its own."""
    tune()
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # pydantic would search every package for them.
    run_command()


def run_command() -> None:
    if hasattr(sys.stdout, "reconfigure"):  # a log file's code page may lack µ or °
        sys.stdout.reconfigure(errors="replace")
    try:
        _app_for(sys.argv[1:])(prog_name="fluxpipe")
    except FluxpipeError as error:
        print_error(str(error))
        sys.exit(2)
    finally:
        background.stop()


def _app_for(arguments: list[str]) -> typer.Typer:
    """Leave out the commands that are not called, since typer would build the options of them all."""
    for command in app.registered_commands:
        if command.callback and arguments[:1] == [command.name or command.callback.__name__]:
            with_one_command = copy(app)
            with_one_command.registered_commands = [command]
            return with_one_command
    return app
