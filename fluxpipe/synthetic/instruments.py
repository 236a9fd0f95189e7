"""What the synthetic site's instruments make of the truth: noise, spikes, and gaps that cluster in rain."""

import numpy as np
import pandas as pd

from fluxpipe.synthetic.forest import PLOT_AREAS

_BUCKET = 0.2  # mm
# Standard deviation of the noise, and decimals.
_WEATHER = {
    "USTAR": (0.012, 3), "WS": (0.05, 2), "WD": (0.0, 0), "TA": (0.04, 2), "RH": (0.3, 1), "PA": (0.004, 2),
    "SW_IN": (0.8, 1), "PPFD_IN": (1.0, 0), "LW_IN": (1.5, 1), "NETRAD": (3.0, 1), "G": (0.5, 1),
    "TS": (0.02, 2), "SWC": (0.05, 1), "CO2": (0.15, 1), "H2O": (0.03, 2),
}  # fmt: skip
# Random error as a + b·|flux| (Richardson et al. 2006), the size of a spike, and decimals.
_FLUXES = {"FC": (0.7, 0.14, 30, 2), "LE": (6, 0.15, 350, 1), "H": (9, 0.11, 350, 1)}


def outages(rng: np.random.Generator, size: int, count: int, mean_steps: float) -> np.ndarray:
    down = np.zeros(size, bool)
    for start, length in zip(rng.integers(size, size=count), rng.geometric(1 / mean_steps, count), strict=True):
        down[start : start + length] = True
    return down


def tower(rng: np.random.Generator, true: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tower's table from true values at its own steps, and where spikes were put into each flux."""
    size, raining = len(true), (true["P"] > 0.05).to_numpy()
    sonic_down = outages(rng, size, 14, 30) | (raining & (rng.random(size) < np.tanh(true["P"].to_numpy() / 2.5)))
    droplets = rng.random(size) < np.where(raining, 0.85, 0.45 * true["WET"])
    analyser_down = sonic_down | outages(rng, size, 16, 45) | droplets

    table, spikes = {}, {}
    for name, (least, relative, spike, decimals) in _FLUXES.items():
        flags = rng.choice(3, size, p=(0.74, 0.22, 0.04))
        spread = (least + relative * true[name].abs()) * np.where(flags == 2, 4, 1)
        down = sonic_down if name == "H" else analyser_down
        spikes[name] = (rng.random(size) < 0.003) & ~down
        errors = rng.laplace(0, spread / np.sqrt(2)) + spikes[name] * spike * rng.choice((-1, 1), size) * rng.uniform(
            0.7, 1.3, size
        )
        table[name] = (true[name] + errors).round(decimals).mask(down)
        table[f"{name}_SSITC_TEST"] = pd.Series(flags, true.index).mask(down)

    power_cut = outages(rng, size, 10, 6)
    for name, (noise, decimals) in _WEATHER.items():
        down = power_cut | {"USTAR": sonic_down, "CO2": analyser_down, "H2O": analyser_down}.get(name, False)
        table[name] = (true[name] + rng.normal(0, noise, size)).round(decimals).mask(down)
    table["USTAR"], table["WS"] = table["USTAR"].clip(lower=0.005), table["WS"].clip(lower=0)
    table["SW_IN"] -= 1.5 * (true["SW_IN"] == 0)  # a thermopile's offset at night
    frozen = size // 20
    table["WS"].iloc[frozen : frozen + size // 365] = 0.0  # ice holds the cups for a day

    table["P"] = (_BUCKET * (true["P"].cumsum() // _BUCKET).diff().fillna(0)).round(1)
    for level, stays_wet in enumerate((1.0, 1.3, 1.7), 1):  # lower leaves dry last
        wetness = 100 * np.clip(stays_wet * true["WET"] * rng.normal(1, 0.08, size), 0, 1)
        table[f"LEAF_WET_1_{level}_1"] = wetness.round().mask(power_cut)
    return pd.DataFrame(table).round(3), pd.DataFrame(spikes, true.index)


def profile(rng: np.random.Generator, true: pd.DataFrame) -> pd.DataFrame:
    """The pump fails now and then, and single inlets clog."""
    size, table = len(true), {}
    pump_down = outages(rng, size, 4, 90)
    for name, values in true.items():
        noise, decimals = {"CO2": (0.2, 1), "H2O": (0.015, 2), "TA": (0.02, 2)}[str(name).split("_")[0]]
        down = outages(rng, size, 2, 60) | (pump_down & (not str(name).startswith("TA")))
        table[name] = (values + rng.normal(0, noise, size)).round(decimals).mask(down)
    return pd.DataFrame(table)


def chambers(rng: np.random.Generator, true: pd.DataFrame) -> pd.DataFrame:
    """COSORE's columns, from true values at five-minute steps. Each port closes once an hour."""
    closures = []
    for place, port in enumerate(PLOT_AREAS):
        rows = true[true.index.minute == 5 + 20 * place]
        size = len(rows)
        table = {
            "CSR_PORT": port,
            "CSR_TIMESTAMP_BEGIN": rows.index,
            "CSR_TIMESTAMP_END": rows.index + pd.Timedelta(minutes=3),
            "CSR_FLUX_CO2": (rows[f"RS_{port}"] * rng.normal(1, 0.07, size)).round(2),
            "CSR_T5": (rows["TS"] + 0.4 * (place - 1) + rng.normal(0, 0.03, size)).round(2),
            "CSR_SM5": ((rows["SWC"] - 2 * place + rng.normal(0, 0.1, size)) / 100).round(3),
        }
        flooded = rng.random(size) < np.tanh(3 * rows["P"].to_numpy())
        closures.append(pd.DataFrame(table)[~(outages(rng, size, 12, 110) | flooded)])
    return pd.concat(closures).sort_index()
