"""`fluxpipe run`."""

from pathlib import Path
from typing import Annotated

import typer


def run(
    site_files: Annotated[list[Path], typer.Argument(metavar="SITE.toml...", help="One site file for each site.")],
    year: Annotated[list[int] | None, typer.Option(help="Only this year; may be repeated.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The output folder.")] = Path("out"),
    skip: Annotated[list[str] | None, typer.Option(metavar="STEP", help="Leave out a step; may be repeated.")] = None,
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a site-file key; may be repeated.")
    ] = None,
    direct: Annotated[bool, typer.Option("--direct", help="Run the same steps without Prefect.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Let a partial run replace a complete one.")] = False,
) -> None:
    """Process every year of each site, and publish the results as Parquet."""
    from fluxpipe.site.loading import load_site, parse_override

    changes = dict(map(parse_override, overrides or []))
    sites = [load_site(path, changes) for path in dict.fromkeys(site_files)]

    from fluxpipe.cli.progress import TerminalListener
    from fluxpipe.jobs import precompile
    from fluxpipe.jobs.run import Request, run_request

    request = Request(sites, out, year or [], skip or [], force)
    request.check()
    with TerminalListener() as listener:
        has_canopy = any(site.site.canopy_height for site in sites)
        if has_canopy and "svat" not in request.skip and not precompile.is_compiled():
            listener.working("First run", "compiling the canopy model, about a minute")
            precompile.compile_apart()
        if direct:
            status = run_request(request, listener)
        else:
            from fluxpipe.flows.launch import run_as_flow

            status = run_as_flow(request, listener)
    raise typer.Exit(status)
