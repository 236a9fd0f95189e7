"""The column as a part of an atmospheric model, as in Pedruzo-Bagazgoitia et al. (2023)."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from fluxpipe.errors import FluxpipeError
from fluxpipe.physics import air
from fluxpipe.physics.constants import AIR_HEAT_CAPACITY, PHOTONS_PER_JOULE, WATER_TO_AIR_MASS
from fluxpipe.site.loading import explain
from fluxpipe.site.svat import SvatSettings
from fluxpipe.svat import column as layout
from fluxpipe.svat import stepping
from fluxpipe.svat.airflow import Airflow
from fluxpipe.svat.model import new_output, stack_airflows, weather_table
from fluxpipe.svat.parts import parameters_of
from fluxpipe.svat.relevance import without_effect
from fluxpipe.svat.transport import Chain
from fluxpipe.timegrid import Floats

_OF_A_SITE = r"^(calibrate|profiles|closure|layers|crown_shape|understory|drought|leaves_on|winter)|_(cos|sin)_"
_LEAST_WIND = 0.1  # m s-1, as convection stirs the air at a leaf; the drag uses the wind as given


class Sources(NamedTuple):
    """What each layer gives to the air, per ground area. The floor's part is in the lowest layer."""

    heat: Floats  # W m-2
    vapour: Floats  # kg m-2 s-1
    co2: Floats  # µmol m-2 s-1
    drag: Floats  # m2 s-2, against the wind
    net_radiation: float  # W m-2
    ground_heat: float  # W m-2
    throughfall: float  # mm
    converged: bool


class CanopyColumn:
    """A canopy on a host model's grid. Each `step` takes the air in its layers and returns their sources.

    `leaf_area` is each layer's leaf area index, from the floor up. `settings` are keys of the `[svat]` table;
    the preset is `dales` unless they name another. The column has one storey and no seasons.
    """

    def __init__(self, leaf_area: ArrayLike, **settings: Any) -> None:
        self._area = np.array(leaf_area, float, ndmin=1)
        if self._area.ndim > 1 or not len(self._area) or not (np.isfinite(self._area) & (self._area >= 0)).all():
            raise FluxpipeError("leaf_area must have one number, zero or more, for each layer.")
        try:
            self._settings = SvatSettings.model_validate({"preset": "dales", **settings})
        except ValidationError as error:
            raise FluxpipeError(explain(error, SvatSettings)) from None
        of_a_site = {name for name in SvatSettings.model_fields if re.search(_OF_A_SITE, name)}
        if unused := sorted((without_effect(self._settings) | of_a_site) & set(settings)):
            raise FluxpipeError(f"{', '.join(unused)} would have no effect in this column. Leave that out.")
        self._parameters = parameters_of(self._settings, hosted=True)
        share = self._area / (self._area.sum() or 1)
        self._column = layout.new_column(share, np.full(len(share), layout.OVERSTORY))

    def step(
        self,
        seconds: float,
        *,
        wind: ArrayLike,
        temperature: ArrayLike,
        humidity: ArrayLike,
        co2: ArrayLike,
        pressure: float,
        direct: float,
        diffuse: float,
        longwave: float,
        sun_elevation: float,
        soil_temperature: float,
        rain: float = 0.0,
    ) -> Sources:
        """By layer: wind speed (m s-1), temperature (°C), specific humidity (kg kg-1) and CO2 (µmol mol-1).

        At the top: pressure (kPa), radiation on a level surface (W m-2), the sun's elevation (°) and rain (mm).
        """
        speed = self._profile("wind", wind, 0, 100)
        celsius, fraction = self._profile("temperature", temperature, -70, 70), self._profile("co2", co2, 10, 5000)
        specific = self._profile("humidity", humidity, 0, 0.1)
        limits = {"seconds": (seconds, 1e-6, 86400), "pressure": (pressure, 30, 120), "direct": (direct, 0, 2000)}
        limits |= {"diffuse": (diffuse, 0, 2000), "longwave": (longwave, 0, 1000), "rain": (rain, 0, 1000)}
        limits |= {"sun_elevation": (sun_elevation, -90, 90), "soil_temperature": (soil_temperature, -70, 70)}
        for name, (value, low, high) in limits.items():
            if np.ndim(value) or not low <= value <= high:
                raise FluxpipeError(f"{name} must be one number, from {low} to {high}.")
        if direct > 0 and sun_elevation < -1:
            raise FluxpipeError("There is direct radiation, but sun_elevation is below the horizon. Correct either.")

        top, sunlight = float(celsius[-1]), direct + diffuse
        gamma, latent_heat = air.psychrometric_constant(top, pressure), air.latent_heat(top)
        vapour = 10 * pressure * specific / (WATER_TO_AIR_MASS + (1 - WATER_TO_AIR_MASS) * specific) / gamma
        drivers = {
            "sine": max(math.sin(math.radians(sun_elevation)), 0),
            "shortwave": sunlight,
            "par": PHOTONS_PER_JOULE * sunlight,
            "diffuse_fraction": diffuse / sunlight if sunlight else 1,
            "heat_capacity": air.density(top, pressure) * AIR_HEAT_CAPACITY,
            "molar_density": air.molar_density(top, pressure),
            **{"longwave": longwave, "temperature": top, "humidity": vapour[-1], "co2": fraction[-1], "rain": rain},
            **{"pressure": pressure, "gamma": gamma, "latent_heat": latent_heat, "wind": 1, "ground_heat": np.nan},
            **{"LAI": self._area.sum(), "RS": np.nan, "TS": soil_temperature, "ACCLIMATION": top},
            **{"WATER": 1, "PHASE": 0.5, "season": 1, "LAI_IS_CONSTANT": False, "DAY": 180},
        }
        weather = weather_table({name: np.array([value], float) for name, value in drivers.items()}, self._settings)
        results = self._solve(seconds, weather, np.maximum(speed, _LEAST_WIND), celsius, vapour, fraction)

        sources = self._column.state.sources
        heat = sources[:, layout.SENSIBLE].copy()
        water = (sources[:, layout.TRANSPIRATION] + sources[:, layout.EVAPORATION]) / seconds
        carbon = sources[:, layout.RESPIRATION] - sources[:, layout.PHOTOSYNTHESIS]
        drag = self._settings.leaf_drag * self._area * speed**2
        heat[0] += results["floor_h"]
        water[0] += results["floor_le"] / latent_heat
        carbon[0] += weather[0, layout.Weather._fields.index("respiration")]
        drag[0] += self._settings.floor_transfer * speed[0] ** 2
        converged = not results["unconverged"]
        return Sources(heat, water, carbon, drag, results["netrad"], results["g"], results["throughfall"], converged)

    def _profile(self, name: str, values: ArrayLike, low: float, high: float) -> Floats:
        given = np.asarray(values, float)
        if given.shape not in ((), self._area.shape) or not ((given >= low) & (given <= high)).all():
            raise FluxpipeError(f"{name} must be from {low} to {high}, in one number or one for each layer.")
        return np.broadcast_to(given, self._area.shape)

    def _solve(
        self, seconds: float, weather: Floats, speed: Floats, celsius: Floats, vapour: Floats, co2: Floats
    ) -> dict[str, float]:
        state, none = self._column.state, np.zeros_like(speed)
        state.ambient[:, layout.TEMPERATURE] = np.append(celsius, celsius[0])
        state.ambient[:, layout.HUMIDITY] = np.append(vapour, vapour[0])
        state.temperature[:] = state.ambient[:, [layout.TEMPERATURE]]
        state.co2[:] = co2
        flows = stack_airflows([Airflow(speed, Chain(none, none, none), speed[0], 0, 1)], np.zeros(1, int))
        out = new_output(1, len(speed), with_profiles=False)
        stepping.run(self._column, self._parameters, stepping.Schedule(weather, flows, float(seconds), 1), out)
        return dict(zip(stepping.RESULT_COLUMNS, out.results[0].tolist(), strict=True))
