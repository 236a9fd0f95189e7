"""Hata et al. (2023), table 2: leaf area and photosynthetic capacity held at the record's maximum."""

import pandas as pd

from fluxpipe.experiments.experiment import Chart, Experiment, NoEffect, Setup
from fluxpipe.physics.constants import CARBON_MOLAR_MASS
from fluxpipe.svat.seasons import forest_state
from fluxpipe.timegrid import SECONDS_PER_DAY, step_seconds

CASES = {"Control": (), "Case 1": ("lai",), "Case 2": ("season",), "Case 3": ("lai", "season")}
# µmol s-1 of Vcmax25 for a gram of leaf nitrogen. The paper's line is not printed, so this one is assumed.
_CAPACITY_PER_NITROGEN = 25.0


def run(setup: Setup) -> pd.DataFrame:
    """Monthly means, as rates per day. The efficiencies are the overstory's. Drought and cold act in all cases."""
    state = forest_state({name: column.to_numpy() for name, column in setup.drivers.items()}, setup.settings)
    if not any(pd.Series(state[name]).nunique() > 1 for name in CASES["Case 3"]):
        raise NoEffect("neither leaf area nor capacity follows the season; use svat.preset=hata, or give a season")
    grams = SECONDS_PER_DAY * CARBON_MOLAR_MASS * 1e-6
    steps_per_day = SECONDS_PER_DAY / step_seconds(setup.drivers.index)
    tables = []
    for case, held in CASES.items():
        steps = setup.run(setup.drivers.assign(**{name: pd.Series(state[name]).max() for name in held}))
        steps["overstory_capacity"] *= state["season"].max() if "season" in held else state["season"]
        means = steps.groupby(steps.index.month).mean()
        uptake = (means["gpp_overstory"] - means["respiration_overstory"]) * grams
        transpiration = means["transpiration_overstory"] * steps_per_day
        nitrogen = means["overstory_capacity"] * setup.settings.vcmax25 / _CAPACITY_PER_NITROGEN
        columns = {
            "CASE": case,
            "MONTH": means.index,
            "NEE": means["nee"] * grams,
            "UPTAKE_OVERSTORY": uptake,
            "UPTAKE_UNDERSTORY": (means["gpp_understory"] - means["respiration_understory"]) * grams,
            "TRANSPIRATION": means["transpiration"] * steps_per_day,
            "LEAF_NITROGEN": nitrogen,
            "NUE": uptake / nitrogen.where(nitrogen > 0),
            "WUE": uptake / transpiration.where(transpiration > 0),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


EXPERIMENT = Experiment(
    name="seasons",
    title="Leaf area (Cases 1 and 3) and capacity (Cases 2 and 3) held at their maximum",
    preset="hata",
    run=run,
    units={
        **dict.fromkeys(("NEE", "UPTAKE_OVERSTORY", "UPTAKE_UNDERSTORY"), "gC m-2 d-1"),
        **{"TRANSPIRATION": "mm d-1", "LEAF_NITROGEN": "gN m-2", "NUE": "gC gN-1 d-1", "WUE": "gC kg-1"},
    },
    chart=Chart(x="MONTH", series="CASE", panels=("NEE", "TRANSPIRATION", "NUE", "WUE")),
)
