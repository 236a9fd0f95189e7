"""The model on a frame of weather."""

import math
from enum import IntFlag

import numpy as np
import pandas as pd

from fluxpipe.physics import air, sun
from fluxpipe.physics.constants import AIR_HEAT_CAPACITY, GRAVITY, ZERO_CELSIUS
from fluxpipe.site.svat import SvatSettings
from fluxpipe.svat import airflow, foliage, stepping
from fluxpipe.svat.closure import CELLS_PER_HEIGHT
from fluxpipe.svat.column import Column, Parameters, Weather, new_column
from fluxpipe.svat.leaf_water import jiao_model
from fluxpipe.svat.radiation import Band
from fluxpipe.timegrid import Floats, step_seconds

LEAST_WIND = 0.5  # m s-1
_MIXED_LAYER, _HEATING_SHARE = 1000.0, 0.3  # m, and of sunlight: they set the speed of convective gusts
_LEAF_AREA_STEP = 0.03  # the wind profile is solved anew when the leaf area has changed by this share
# These may be missing; a step with any other value missing has no result.
_OPTIONAL = ["ground_heat"]


class SvatFlag(IntFlag):
    NOT_CONVERGED = 1
    CALM = 2
    GROUND_HEAT_LIMITED = 4


def simulate(forcing: pd.DataFrame, relative_height: float, settings: SvatSettings) -> pd.DataFrame:
    """Run the model of Jiao et al. (2024) through a regular record.

    `forcing` has the columns SW_IN, PPFD_IN, LW_IN, TA, VPD, PA, CO2, WS, RAIN, LAI, RS and G in their
    standard units, and SINE of the sun's elevation. G may be missing. `relative_height` is the measurement
    height over the canopy's. Returns `stepping.RESULT_COLUMNS`, a `flag` of `SvatFlag` bits, and the
    residuals of each step's energy, water and carbon budgets.
    """
    weather = weather_table(forcing)
    known = weather.drop(columns=_OPTIONAL).notna().all(axis=1).to_numpy()
    seconds = step_seconds(forcing.index)
    out = np.zeros((len(forcing), len(stepping.RESULT_COLUMNS)))
    stepping.run(
        column_of(settings),
        parameters_of(settings),
        np.array(weather.to_numpy(float), order="C"),
        _airflows(weather["lai"].where(known).to_numpy(), relative_height, settings),
        seconds,
        math.ceil(seconds / 60 / settings.substep_minutes),
        out,
    )
    results = pd.DataFrame(out, forcing.index, stepping.RESULT_COLUMNS)
    flag = (
        SvatFlag.NOT_CONVERGED.value * (results["unconverged"] > 0)
        + SvatFlag.CALM.value * (weather["wind"] > forcing["WS"])
        + SvatFlag.GROUND_HEAT_LIMITED.value * (results["ground_heat_limited"] > 0)
    )
    stored = results["canopy_water"] - results["canopy_water"].shift().fillna(0)
    return results.assign(
        flag=flag.where(known),
        energy_residual=results["netrad"] - results["g"] - results["h"] - results["le"],
        water_residual=forcing["RAIN"] - results["throughfall"] - results["wet_evaporation"] - stored,
        carbon_residual=results["nee"] - results["carried_co2"],
    )


def least_wind(shortwave: pd.Series, temperature: pd.Series, heat_capacity: pd.Series) -> pd.Series:
    """The closure is neutral, so without wind it would trap all heat. Convection then stirs the air instead,
    at Deardorff's velocity w* (m s-1), as in Beljaars (1995)."""
    buoyancy_flux = GRAVITY / (temperature + ZERO_CELSIUS) * _HEATING_SHARE * shortwave / heat_capacity
    return np.cbrt(buoyancy_flux * _MIXED_LAYER).clip(lower=LEAST_WIND)


def weather_table(forcing: pd.DataFrame) -> pd.DataFrame:
    """The fields of `Weather`, a row for each step."""
    celsius, pressure, shortwave = forcing["TA"], forcing["PA"], forcing["SW_IN"].clip(lower=0)
    gamma = air.psychrometric_constant(celsius, pressure)
    heat_capacity = air.density(celsius, pressure) * AIR_HEAT_CAPACITY
    weather = Weather(
        lai=forcing["LAI"],
        sine=forcing["SINE"],
        shortwave=shortwave,
        # Light that a sensor reports well after sunset is its offset.
        par=forcing["PPFD_IN"].clip(lower=0).mask((forcing["SINE"] == 0) & (forcing["PPFD_IN"] < 10), 0),
        diffuse_fraction=sun.diffuse_fraction(shortwave, forcing["SINE"].to_numpy()),  # type: ignore[arg-type]
        longwave=forcing["LW_IN"],
        temperature=celsius,
        humidity=air.vapour_pressure(celsius, forcing["VPD"]) / gamma,
        co2=forcing["CO2"],
        pressure=pressure,
        wind=np.maximum(forcing["WS"], least_wind(shortwave, celsius, heat_capacity)),
        rain=forcing["RAIN"].clip(lower=0),
        ground_heat=forcing["G"],
        floor_respiration=forcing["RS"],
        gamma=gamma,
        heat_capacity=heat_capacity,
        molar_density=air.molar_density(celsius, pressure),
        latent_heat=air.latent_heat(celsius),
    )
    return pd.DataFrame(weather._asdict(), forcing.index)


def parameters_of(settings: SvatSettings) -> Parameters:
    same_name = {name: float(getattr(settings, name)) for name in Parameters._fields if hasattr(settings, name)}
    solar = (settings.leaf_reflectance, settings.leaf_transmittance, settings.floor_albedo)
    par = (settings.leaf_reflectance_par, settings.leaf_transmittance_par, settings.floor_albedo_par)
    return Parameters(
        angles=foliage.leaf_angles(settings.leaf_angle, float(settings.clumping)),
        solar=Band(*map(float, solar)),
        par=Band(*map(float, par)),
        wetting=jiao_model(settings.model, float(settings.leaf_water_capacity)),
        separate_leaves=False,
        **same_name,
    )


def column_of(settings: SvatSettings) -> Column:
    """Layers whose capacity falls with the share of the leaf area above them (A.27)."""
    share = foliage.leaf_shares(settings.crown_shape, settings.layers)
    above, depth = 1 - np.cumsum(share), settings.vcmax_extinction * share
    within = np.divide(-np.expm1(-depth), depth, out=np.ones_like(depth), where=depth > 0)
    return new_column(share, settings.vcmax25 * np.exp(-settings.vcmax_extinction * above) * within)


def _airflows(lai: Floats, relative_height: float, settings: SvatSettings) -> stepping.Airflows:
    """The airflow at each of a ladder of leaf areas. Steps without weather, whose LAI is NaN, get row -1."""
    known = ~np.isnan(lai)
    rungs = np.round(np.log(lai[known] + 0.1) / _LEAF_AREA_STEP)
    row = np.full(len(lai), -1)
    row[known] = np.unique(rungs, return_inverse=True)[1]
    cells = foliage.leaf_shares(settings.crown_shape, CELLS_PER_HEIGHT)
    heights = foliage.layer_heights(settings.crown_shape, settings.layers)
    flows = [
        airflow.airflow(
            airflow.turbulence(area * cells, settings.leaf_drag, settings.floor_transfer), heights, relative_height
        )
        for area in ([np.median(lai[row == rung]) for rung in range(row.max() + 1)] or [0.0])
    ]
    resistance, near_above, near_below = (
        np.array(parts) for parts in zip(*(flow.chain for flow in flows), strict=True)
    )
    scalars = np.array([(flow.floor_wind, flow.floor_resistance, flow.reference_wind) for flow in flows])
    return stepping.Airflows(np.array([flow.wind for flow in flows]), resistance, near_above, near_below, scalars, row)
