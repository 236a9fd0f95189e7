"""The air below the synthetic tower's instruments: what it stores, and what drains away on calm nights."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.synthetic.forest import LATENT_HEAT, MEASUREMENT_HEIGHT
from fluxpipe.synthetic.weather import SECONDS, lagged, saturation, wander

INLETS = (30.0, 22.0, 16.0, 9.0, 3.0, 0.5)  # m, from the top
USTAR_THRESHOLD = 0.3  # m s-1; below it, some of the night's CO2 drains away unseen
_BUILD_UP_DEPTH = 9.0  # m: what builds up falls off exponentially with height


class AirSpace(NamedTuple):
    profiles: pd.DataFrame  # CO2_1_1_1 and so on
    fluxes: pd.DataFrame  # the storage terms, and the turbulent fluxes FC, LE and H at the top


def air_space(rng: np.random.Generator, weather: pd.DataFrame, truth: pd.DataFrame) -> AirSpace:
    moles = 1000 * weather["PA"] / (8.314 * (weather["TA"] + 273.15))
    drained = 0.75 * np.clip(1 - weather["USTAR"] / USTAR_THRESHOLD, 0, 1) ** 0.7 * (weather["SW_IN"] < 10)
    seen = truth["NEE"] * (1 - drained)
    flushing_seconds = (200 + 9000 / (1 + (weather["USTAR"] / 0.11) ** 2.5)).to_numpy()

    def shape(height: np.ndarray | float) -> np.ndarray:
        return np.exp(-height / _BUILD_UP_DEPTH) - np.exp(-MEASUREMENT_HEIGHT / _BUILD_UP_DEPTH)

    depth = shape(np.linspace(0, MEASUREMENT_HEIGHT, 3001)).mean() * MEASUREMENT_HEIGHT
    tops = {
        "CO2": 421
        - 5 * weather["SUMMER"]
        - 0.012 * lagged(weather["SW_IN"], 3)
        + 2 * lagged(wander(rng, len(moles), 20), 2),
        "H2O": 100 * (saturation(weather["TA"]) - weather["VPD"]) / weather["PA"],
        "TA": weather["TA"],
    }
    at_floor = {
        "CO2": _built_up(seen.clip(lower=-4).to_numpy(), flushing_seconds) / (moles * depth),
        "H2O": 0.004 * lagged(truth["LE"], 1),
        "TA": -0.35 * (weather["TA"] - lagged(weather["TA"], 3)),
    }
    profiles = {
        f"{name}_1_{level}_1": top + at_floor[name] * shape(height)
        for name, top in tops.items()
        for level, height in enumerate(INLETS, 1)
    }
    change = {name: np.gradient(MEASUREMENT_HEIGHT * tops[name] + depth * at_floor[name], SECONDS) for name in tops}
    stored = {
        "SC": moles * change["CO2"],
        "SLE": moles * change["H2O"] * 18.015e-6 * LATENT_HEAT,
        "SH": moles * 29.1 * change["TA"],
    }
    at_top = {"FC": seen - stored["SC"], "LE": truth["LE"] - stored["SLE"], "H": truth["H"] - stored["SH"]}
    return AirSpace(pd.DataFrame(profiles), pd.DataFrame(stored | at_top))


def _built_up(source: np.ndarray, flushing_seconds: np.ndarray) -> np.ndarray:
    """µmol m-2 in a leaky box."""
    amounts, amount = np.empty(len(source)), 0.0
    for i, kept in enumerate(np.exp(-SECONDS / flushing_seconds)):
        amounts[i] = amount = amount * kept + source[i] * flushing_seconds[i] * (1 - kept)
    return amounts
