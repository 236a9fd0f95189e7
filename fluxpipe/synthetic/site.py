"""One draw of the synthetic site."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.synthetic import instruments
from fluxpipe.synthetic.air_space import air_space
from fluxpipe.synthetic.forest import true_fluxes
from fluxpipe.synthetic.weather import synthetic_weather

EXAMPLE_SEED = 1
_SUMMED = ("P", "ET", "TRANSPIRATION", "WET_EVAPORATION")
# The columns of the truth, and their decimals.
_TRUTH = {
    "NEE": 3, "GPP": 3, "RECO": 3, "RS": 3, "SC": 2, "LE": 1, "H": 1,
    "P": 4, "ET": 4, "TRANSPIRATION": 4, "WET_EVAPORATION": 4, "CANOPY_WATER": 3,
}  # fmt: skip


class SyntheticSite(NamedTuple):
    tower: pd.DataFrame
    profile: pd.DataFrame
    chambers: pd.DataFrame
    truth: pd.DataFrame


def draw_site(seed: int = EXAMPLE_SEED, minutes: int = 30) -> SyntheticSite:
    """The seed alone fixes the weather and the truth, so one year can be observed at several step lengths."""
    nature, measurement = np.random.default_rng(seed).spawn(2)
    weather = synthetic_weather(nature)
    truth = true_fluxes(weather)
    air = air_space(nature, weather, truth)

    def at_step(frame: pd.DataFrame) -> pd.DataFrame:
        rules = {
            name: "sum" if name in _SUMMED else "last" if name in ("WD", "CANOPY_WATER") else "mean" for name in frame
        }
        return frame.resample(f"{minutes}min").agg(rules)

    everything = weather.join(truth)
    at_top = everything.assign(**air.fluxes, CO2=air.profiles["CO2_1_1_1"], H2O=air.profiles["H2O_1_1_1"])
    tower, spikes = instruments.tower(measurement, at_step(at_top))
    known = at_step(everything.assign(SC=air.fluxes["SC"])[list(_TRUTH)]).round(_TRUTH)
    return SyntheticSite(
        tower=tower,
        profile=instruments.profile(measurement, at_step(air.profiles)),
        chambers=instruments.chambers(measurement, everything),
        truth=known.join(spikes.astype(int).add_suffix("_SPIKE")),
    )
