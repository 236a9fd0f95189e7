"""The true fluxes of the synthetic forest: one big leaf with Jarvis's stomata and an explicit energy balance."""

import numpy as np
import pandas as pd

from fluxpipe.synthetic.weather import PER_HOUR, SECONDS, lagged, saturation

LAI, CANOPY_HEIGHT, MEASUREMENT_HEIGHT = 4.5, 20.0, 30.0
ALBEDO, LATENT_HEAT = 0.1, 2.47e6
PLOT_AREAS = {"1": 0.5, "2": 0.3, "3": 0.2}
_PLOT_RATES = {"1": 1.5, "2": 2.1, "3": 1.1}  # µmol m-2 s-1 at 10 °C
_CAPACITY, _COVER = 0.95, 0.88  # mm, and the share of rain that strikes leaves
_SOIL_DEPTH, _FIELD_CAPACITY = 400.0, 32.0  # mm, %


def true_fluxes(weather: pd.DataFrame) -> pd.DataFrame:
    """At the weather's steps. Water is in mm a step, and other units are the standard ones."""
    water = _water_and_energy(weather)
    return water.join(_carbon(weather, water))


def _water_and_energy(weather: pd.DataFrame) -> pd.DataFrame:
    celsius, deficit = weather["TA"].to_numpy(), weather["VPD"].to_numpy()
    air_mass = 1000 * weather["PA"].to_numpy() / (287.05 * (celsius + 273.15))
    aerodynamic = 1 / (weather["WS"] / weather["USTAR"] ** 2 + 6.2 * weather["USTAR"] ** -0.667).to_numpy() + 0.004
    light = weather["PPFD_IN"].to_numpy()
    stomatal = 2e-4 + 0.0125 * light / (light + 350) / (1 + deficit / 11) * np.clip((celsius + 3) / 14, 0.1, 1)
    ground = (
        0.03 * lagged(weather["SW_IN"], 1.5) - 0.03 * lagged(weather["SW_IN"], 36) + 3 * weather["SUMMER"].to_numpy()
    )
    arriving = ((1 - ALBEDO) * weather["SW_IN"] + weather["LW_IN"]).to_numpy() - ground
    per_hectopascal = air_mass * 0.0622 / weather["PA"].to_numpy()  # kg of vapour in a cubic metre
    vapour, heating = saturation(celsius) - deficit, 1005 * air_mass * aerodynamic
    rain = np.where(celsius > 1.5, weather["P"], 0)  # snow falls through

    rows = np.empty((len(weather), 6))
    store, soil, surface = 0.0, _FIELD_CAPACITY, float(celsius[0])
    for i, precipitation in enumerate(weather["P"].to_numpy()):
        caught = (_CAPACITY - store) * -np.expm1(-_COVER * rain[i] / _CAPACITY * 1.6)  # Aston (1979)
        caught = min(caught, _COVER * rain[i])
        store += caught
        wet = min(1.25 * store / _CAPACITY, 1.0) if store > 0.02 else 5 * store
        open_stomata = stomatal[i] * min((soil - 12) / 9, 1)
        wet_path, dry_path = (wet * _COVER * aerodynamic[i], (1 - wet) / (1 / aerodynamic[i] + 1 / open_stomata))
        evaporating = LATENT_HEAT * per_hectopascal[i] * (wet_path + dry_path)
        for _ in range(3):
            saturated, glow = float(saturation(surface)), 5.67e-8 * (surface + 273.15) ** 4
            excess = arriving[i] - glow - heating[i] * (surface - celsius[i]) - evaporating * (saturated - vapour[i])
            surface += excess / (4 * glow / (surface + 273.15) + heating[i] + evaporating * 0.065 * saturated)
        drawn = per_hectopascal[i] * (float(saturation(surface)) - vapour[i]) * SECONDS
        evaporated = min(max(wet_path * drawn, 0.0), store) if store > 0.002 or rain[i] else store
        store -= evaporated
        soil += 100 * (precipitation - caught - dry_path * drawn) / _SOIL_DEPTH
        soil -= max(soil - _FIELD_CAPACITY, 0) / (14 * PER_HOUR)
        rows[i] = dry_path * drawn, evaporated, store, wet, soil, surface

    frame = pd.DataFrame(
        rows, weather.index, ["TRANSPIRATION", "WET_EVAPORATION", "CANOPY_WATER", "WET", "SWC", "SURFACE"]
    )
    frame["ET"] = frame["TRANSPIRATION"] + frame["WET_EVAPORATION"]
    frame["LE"], frame["G"] = frame["ET"] * LATENT_HEAT / SECONDS, ground
    frame["NETRAD"] = arriving + ground - 5.67e-8 * (frame.pop("SURFACE") + 273.15) ** 4
    frame["H"] = frame["NETRAD"] - frame["G"] - frame["LE"]
    return frame


def _carbon(weather: pd.DataFrame, water: pd.DataFrame) -> pd.DataFrame:
    warmth = np.exp(308.56 * (1 / 56.02 - 1 / (weather["TS"] + 46.02)))  # Lloyd and Taylor (1994)
    moisture = np.exp(-(((water["SWC"] - 32) / 14) ** 2))
    pulse = 1 + 0.45 * np.tanh(lagged(weather["P"], 7) * PER_HOUR * 1.5)  # rain wakes the litter
    plots = {f"RS_{port}": rate * warmth * moisture * pulse for port, rate in _PLOT_RATES.items()}
    soil = sum(area * plots[f"RS_{port}"] for port, area in PLOT_AREAS.items())

    most = 30 * np.exp(-(((weather["TA"] - 22) / 17) ** 2)) / (1 + (weather["VPD"] / 24) ** 2)
    light = (0.036 + 0.014 * weather["CLOUDS"]) * weather["PPFD_IN"]
    gpp = light * most / (light + most) * (1 - 0.35 * water["WET"])
    reco = soil + 0.95 * np.exp(0.06 * (weather["TA"] - 10))
    return pd.DataFrame({**plots, "RS": soil, "GPP": gpp, "RECO": reco, "NEE": reco - gpp})
