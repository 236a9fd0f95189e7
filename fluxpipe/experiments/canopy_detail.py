"""Pedruzo-Bagazgoitia et al. (2023), table 1: how much the detail of the canopy matters, in one column."""

import pandas as pd

from fluxpipe.experiments.experiment import Chart, Experiment, Setup
from fluxpipe.physics import sun
from fluxpipe.variables import CO2_FLUX, ENERGY_FLUX

_FLUXES = {"NEE": CO2_FLUX, "LE": ENERGY_FLUX, "H": ENERGY_FLUX, "NETRAD": ENERGY_FLUX}


def run(setup: Setup) -> pd.DataFrame:
    """The mean daily course. RAD splits the light by Orgill and Hollands, not Erbs; BULK has a single layer."""
    other_split = sun.diffuse_fraction(setup.drivers["shortwave"], setup.drivers["sine"].to_numpy(), "orgill_hollands")
    runs = {
        "REF": setup.run(),
        "RAD": setup.run(setup.drivers.assign(diffuse_fraction=other_split)),
        "COARSE": setup.run(layers=max(setup.settings.layers // 2, 1)),
        "BULK": setup.run(layers=1),
    }
    courses = {
        name: steps.rename(columns=str.upper)[list(_FLUXES)].groupby(steps.index.hour).mean()
        for name, steps in runs.items()
    }
    return pd.concat(courses, names=["CASE", "HOUR"]).reset_index()


EXPERIMENT = Experiment(
    name="canopy-detail",
    title="The mean daily course with fewer layers, or another split of the light",
    preset="dales",
    run=run,
    units=_FLUXES,
    chart=Chart(x="HOUR", series="CASE", panels=tuple(_FLUXES)),
)
