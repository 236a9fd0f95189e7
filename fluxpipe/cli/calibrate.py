"""`fluxpipe calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from fluxpipe.cli.options import OneYear, Out, Overrides, SiteFile, site_from
from fluxpipe.cli.terminal import console, plain, print_table


def calibrate(
    site_file: SiteFile,
    parameter: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A key of the svat table to fit; may be repeated.")
    ] = None,
    year: OneYear = None,
    out: Out = Path("out"),
    overrides: Overrides = None,
) -> None:
    """Fit the canopy model to the site's dry-canopy fluxes, and write the parameters for its site file."""
    site = site_from(site_file, overrides)
    from fluxpipe.jobs.canopy_tools import calibrate_site

    with console.status("Calibrating ..."):
        fit, path, prepared = calibrate_site(site, year, parameter or [], out)
    print_table(
        f"{site.site.id} {prepared.place.year}: fitted to {fit.records} dry-canopy records",
        ["parameter", "start", "fitted", "standard error"],
        [(name, estimate.start, estimate.value, estimate.error) for name, estimate in fit.estimates.items()],
    )
    print_table(
        "Skill on weeks left out",
        ["flux", "records", "RMSE before", "RMSE", "NSE before", "NSE"],
        [(flux, s.records, s.rmse_before, s.rmse, s.nse_before, s.nse) for flux, s in fit.skill.items()],
    )
    warnings = [
        f"Warning: {name} ended on a bound, at {estimate.value:.3g}, so its standard error means little."
        for name, estimate in fit.estimates.items()
        if estimate.on_bound
    ]
    if not fit.converged:
        warnings.append("Warning: the search stopped before it converged. Fit fewer parameters.")
    if not fit.improves:
        warnings.append("Warning: on weeks left out, the fitted parameters do worse than those that it started from.")
    for line in (*prepared.warnings, *warnings, f"To use these, copy the svat table in {path} into the site file."):
        console.print(plain(line))
