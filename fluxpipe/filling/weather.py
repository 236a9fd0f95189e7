"""Filling the gaps of the weather.

A variable is first derived from other measurements, if it can be. Its gaps are then filled from the best source to
the weakest: interpolation, a second sensor, external weather, and marginal distribution sampling (MDS) or a formula.
The order and the quality that each source earns are fluxpipe's.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd

from fluxpipe.filling.drivers import fill_by_lines
from fluxpipe.filling.external_weather import BiasFit, correct_bias, with_vpd
from fluxpipe.filling.humidity import vpd_from_measures
from fluxpipe.filling.mds import fill_mds
from fluxpipe.filling.series import Filled, predict_by_regression, ratio_of, within_range
from fluxpipe.physics import air, radiation
from fluxpipe.physics.constants import PHOTONS_PER_JOULE
from fluxpipe.site.steps import MeteoSettings
from fluxpipe.timegrid import interpolate_gaps, long_gaps, short_gaps, steps_in
from fluxpipe.variables import HUMIDITY, MEASUREMENTS, Quality

_LOW_SUN = 30.0  # W m-2 of potential radiation. Below it, the clearness index means nothing.
_HELD_HOURS = 72
_SLOW_HOURS = 24  # Pressure and soil water change so slowly that a whole day can be interpolated.
_SCALED_BY_RATIO = ("P", "SW_IN", "PPFD_IN")  # A regression line would turn their zeros into something else.


class SiteConditions(NamedTuple):
    """What the filling needs to know of the site, apart from its measurements.

    Attributes
    ----------
    potential_radiation : pandas.Series
        Potential radiation (W m-2).
    elevation : float
        Elevation above sea level (m).
    wind_ratio : float
        The usual ratio of wind speed to friction velocity.
    max_gap_days : float
        The length (days) of the longest gap to fill from the series itself.
    external : dict of str to pandas.DataFrame
        External weather at the tower's time steps, by source, with the preferred source first.
    """

    potential_radiation: pd.Series
    elevation: float
    wind_ratio: float
    max_gap_days: float
    external: dict[str, pd.DataFrame]


class FilledWeather(NamedTuple):
    """The weather with its gaps filled.

    Attributes
    ----------
    series : dict of str to Filled
        Each variable in its standard unit, with the quality and the method of each value.
    fits : dict
        For each external source, and for each of its variables, the `BiasFit` to the tower.
    filled_by : dict
        For each external source, and for each of its variables, True at the records that it filled.
    """

    series: dict[str, Filled]
    fits: dict[str, dict[str, BiasFit]]
    filled_by: dict[str, dict[str, pd.Series]]


@dataclass(frozen=True)
class _Sources:
    """The sources from which gaps are filled. Each method returns the series with more of its gaps filled."""

    measured: pd.DataFrame
    spares: pd.DataFrame
    site: SiteConditions
    settings: MeteoSettings
    # `by_external_weather` adds to these two.
    fits: dict[str, dict[str, BiasFit]] = field(default_factory=dict)
    filled_by: dict[str, dict[str, pd.Series]] = field(default_factory=dict)

    def measurements(self, name: str) -> Filled:
        """Start a series with the measurements of a variable."""
        return Filled.measured(self.measured[name])

    def by_nearby_values(self, series: Filled, name: str, hours: float = 0) -> Filled:
        """Interpolate short gaps, then use the second sensor, and then external weather."""
        series = self.by_interpolation(series, hours)
        series = self.by_second_sensor(series, name)
        return self.by_external_weather(series, name)

    def by_interpolation(self, series: Filled, hours: float = 0) -> Filled:
        """Interpolate gaps as long as the settings allow, or as long as `hours` if that is more."""
        line = interpolate_gaps(series.value, max(hours, self.settings.interpolate_hours))
        return series.then(line, "interpolated", Quality.GOOD)

    def by_second_sensor(self, series: Filled, name: str) -> Filled:
        """Use the variable's second sensor, fitted to the first."""
        if name not in self.spares:
            return series
        spare = self.spares[name]
        if name in _SCALED_BY_RATIO:
            ratio = ratio_of(series.observed, spare)
            fitted = spare if ratio is None else spare * ratio
        else:
            fitted = within_range(predict_by_regression(spare, series.observed), name)
        return series.then(fitted, "second_sensor", Quality.GOOD)

    def by_external_weather(self, series: Filled, name: str) -> Filled:
        """Use each external source that has the variable, corrected for its bias, and note the fit."""
        for source, weather in self.site.external.items():
            if name in weather:
                corrected = correct_bias(name, weather[name], series.observed)
                self.fits.setdefault(source, {})[name] = corrected.fit
                was_open = series.value.isna()
                series = series.then(corrected.value, "elsewhere", Quality.MEDIUM)
                self.filled_by.setdefault(source, {})[name] = was_open & series.value.notna()
        return series

    def by_mds(self, series: Filled, *drivers: pd.Series) -> Filled:
        """Use MDS on the measured values, with light, temperature and VPD as far as they are given."""
        fillable = series.value.isna() & ~long_gaps(series.value, self.site.max_gap_days)
        if not fillable.any() or series.observed.isna().all():
            return series
        mds = fill_mds(series.observed, *drivers, max_gap_days=float("inf"), wanted=fillable.to_numpy())
        return series.then(mds["estimate"].where(fillable), "mds", mds["quality"])


def fill_weather(
    measured: pd.DataFrame, spares: pd.DataFrame, site: SiteConditions, settings: MeteoSettings
) -> FilledWeather:
    """Fill the gaps of each weather variable except the leaf area index.

    Light, temperature, humidity, precipitation, CO2 and the soil's variables stay open in gaps that are longer than
    `max_gap_days`, unless a second sensor or external weather covers them. Pressure and wind are estimated wherever
    the air temperature is known. Long-wave and net radiation are estimated by `fluxpipe.physics.radiation`.

    Parameters
    ----------
    measured : pandas.DataFrame
        The accepted measurements on a regular DatetimeIndex, with standard names and units, such as TA (°C),
        VPD (hPa), PA (kPa), P (mm) and SW_IN (W m-2). Any variable may be absent.
    spares : pandas.DataFrame
        The accepted values of second sensors, with the same names and units.
    site : SiteConditions
        The sun, the site's properties, and any external weather.
    settings : MeteoSettings
        The longest gap to interpolate, the albedo, and the wind speed to assume.

    Returns
    -------
    FilledWeather
        SW_IN, PPFD_IN, TA, PA, VPD, RH, P, LW_IN, NETRAD, WS, CO2, G, TS, SWC and WTD. A variable is all NaN if
        nothing is known of it.
    """
    sources = _Sources(measured.reindex(columns=[*MEASUREMENTS, *HUMIDITY]), spares, site, settings)
    weather = _fill_light(sources)
    light = weather["SW_IN"].observed
    weather["TA"] = _fill_by_usual_sources(sources, "TA", light)
    has_temperature = weather["TA"].value.notna()
    weather["PA"] = _fill_pressure(sources, has_temperature)
    weather |= _fill_humidity(sources, weather["TA"], weather["PA"].value, light)
    weather["P"] = _fill_precipitation(sources)
    weather["LW_IN"] = _fill_longwave(sources, weather)
    weather["NETRAD"] = _fill_net_radiation(sources, weather)

    mds_drivers = (light, weather["TA"].observed, weather["VPD"].observed)
    weather["WS"] = _fill_wind(sources, mds_drivers, has_temperature)
    weather["CO2"] = _fill_by_usual_sources(sources, "CO2", *mds_drivers)
    weather["G"] = _fill_by_usual_sources(sources, "G", *mds_drivers)
    weather["TS"] = _fill_by_usual_sources(sources, "TS")
    weather["SWC"] = _fill_soil_water(sources)
    weather["WTD"] = _fill_water_table(sources)
    return FilledWeather(weather, sources.fits, sources.filled_by)


def past_day_mean(temperature: pd.Series) -> pd.Series:
    """Average the air temperature over the past 24 hours, as a substitute for soil temperature.

    Parameters
    ----------
    temperature : pandas.Series
        Air temperature (°C), on a regular DatetimeIndex.

    Returns
    -------
    pandas.Series
        The mean (°C) of the 24 hours that end with each step. It is NaN where the temperature is.
    """
    mean = temperature.rolling(steps_in(temperature.index, days=1), min_periods=1).mean()
    return mean.where(temperature.notna())


def _fill_by_usual_sources(sources: _Sources, name: str, *mds_drivers: pd.Series) -> Filled:
    """Fill a variable from nearby values, and then by MDS."""
    series = sources.by_nearby_values(sources.measurements(name), name)
    return sources.by_mds(series, *mds_drivers)


def _fill_light(sources: _Sources) -> dict[str, Filled]:
    """Fill SW_IN and PPFD_IN, each of which can be derived from the other."""
    potential = sources.site.potential_radiation
    measured_photons = sources.measured["PPFD_IN"]
    shortwave = sources.measurements("SW_IN")
    photons_per_joule = ratio_of(measured_photons, shortwave.value) or PHOTONS_PER_JOULE
    shortwave = shortwave.then(measured_photons / photons_per_joule, "derived", Quality.MEASURED)

    # The clearness index is interpolated in place of the radiation, so that the fill follows the sun.
    clearness = (shortwave.value / potential.where(potential > _LOW_SUN)).clip(upper=1)
    in_short_gap = short_gaps(shortwave.value, sources.settings.interpolate_hours)
    interpolated = (clearness.interpolate(limit_direction="both") * potential).where(in_short_gap)
    shortwave = shortwave.then(interpolated, "interpolated", Quality.GOOD)
    shortwave = sources.by_second_sensor(shortwave, "SW_IN")
    shortwave = sources.by_external_weather(shortwave, "SW_IN")
    if shortwave.value.notna().any():
        darkness = potential.where((potential == 0) & ~long_gaps(shortwave.value, sources.site.max_gap_days))
        shortwave = shortwave.then(darkness, "estimated", Quality.GOOD)
    shortwave = sources.by_mds(shortwave)

    photons = sources.by_second_sensor(sources.measurements("PPFD_IN"), "PPFD_IN")
    photons = photons.then(shortwave.value * photons_per_joule, "derived", shortwave.quality)
    return {"SW_IN": shortwave, "PPFD_IN": photons}


def _fill_pressure(sources: _Sources, wanted: pd.Series) -> Filled:
    """Fill PA, in the end with its median or with the standard atmosphere."""
    pressure = sources.by_nearby_values(sources.measurements("PA"), "PA", _SLOW_HOURS)
    if pressure.observed.notna().any():
        usual = pressure.observed.median()
    else:
        usual = air.pressure_at_elevation(sources.site.elevation)
    return pressure.then(_constant_where(usual, wanted), "estimated", Quality.MEDIUM)


def _fill_humidity(sources: _Sources, temperature: Filled, pressure: pd.Series, light: pd.Series) -> dict[str, Filled]:
    """Fill VPD, and derive the missing RH from it."""
    celsius = temperature.value
    humidity = sources.measurements("RH")
    vpd = sources.measurements("VPD")
    vpd = vpd.then(air.vpd_from_humidity(celsius, humidity.value), "derived", temperature.quality)
    has_usual_humidity = vpd.value.notna().any()
    vpd = vpd.then(vpd_from_measures(sources.measured, celsius, pressure), "derived", temperature.quality)
    if not has_usual_humidity:
        # The gas analyser drifts, and fails in rain, so it is the last resort.
        vapour_pressure = sources.measured["H2O"] * pressure / 100  # mmol mol-1 times kPa is Pa; this is hPa.
        from_analyser = (air.saturation_vapour_pressure(celsius) - vapour_pressure).clip(lower=0)
        vpd = vpd.then(from_analyser, "derived", temperature.quality)

    vpd = sources.by_interpolation(vpd)
    vpd = sources.by_second_sensor(vpd, "VPD")
    second_humidity = sources.by_second_sensor(humidity, "RH").value
    vpd = vpd.then(air.vpd_from_humidity(celsius, second_humidity), "second_sensor", Quality.GOOD)
    external = {name: with_vpd(weather, celsius, pressure) for name, weather in sources.site.external.items()}
    vpd = replace(sources, site=sources.site._replace(external=external)).by_external_weather(vpd, "VPD")
    if vpd.value.isna().all() and "RH" in sources.spares:  # There is nothing to fit it to.
        vpd = vpd.then(air.vpd_from_humidity(celsius, sources.spares["RH"]), "second_sensor", Quality.MEDIUM)
        vpd = sources.by_interpolation(vpd)
    # With a constant as its third driver, MDS matches on light and temperature alone.
    vpd = sources.by_mds(vpd, light, temperature.observed, pd.Series(0.0, light.index))

    worse_quality = vpd.quality.clip(lower=temperature.quality)
    humidity = humidity.then(air.humidity_from_vpd(celsius, vpd.value), "derived", worse_quality)
    return {"VPD": vpd, "RH": humidity}


def _fill_precipitation(sources: _Sources) -> Filled:
    """Fill P from other gauges, and then with zero. Rain cannot be interpolated."""
    precipitation = sources.by_second_sensor(sources.measurements("P"), "P")
    precipitation = sources.by_external_weather(precipitation, "P")
    if precipitation.value.isna().all():
        return precipitation
    zero = pd.Series(0.0, precipitation.value.index).mask(long_gaps(precipitation.value, sources.site.max_gap_days))
    return precipitation.then(zero, "assumed_zero", Quality.POOR)


def _fill_longwave(sources: _Sources, weather: dict[str, Filled]) -> Filled:
    """Fill LW_IN, in the end from net radiation at night, or from temperature, humidity and clouds."""
    celsius = weather["TA"].value
    potential = sources.site.potential_radiation
    clouds = radiation.cloud_fraction(weather["SW_IN"].value, potential, sources.site.elevation)
    clouds = clouds.mask(weather["P"].value > 0, 1)
    from_sky = radiation.incoming_longwave(celsius, air.vapour_pressure(celsius, weather["VPD"].value), clouds)
    from_net_radiation = radiation.longwave_from_net(celsius, sources.measured["NETRAD"].where(potential == 0))
    longwave = sources.by_nearby_values(sources.measurements("LW_IN"), "LW_IN")
    return _by_estimate(longwave, from_net_radiation.fillna(from_sky), "LW_IN")


def _fill_net_radiation(sources: _Sources, weather: dict[str, Filled]) -> Filled:
    """Fill NETRAD from its four components, which are measured or else estimated."""
    measured = sources.measured
    from_components = measured["SW_IN"] - measured["SW_OUT"] + measured["LW_IN"] - measured["LW_OUT"]
    net = sources.measurements("NETRAD").then(from_components, "derived", Quality.MEASURED)
    net = sources.by_second_sensor(net, "NETRAD")

    shortwave = weather["SW_IN"].value
    longwave = weather["LW_IN"].value
    reflected = measured["SW_OUT"].fillna(sources.settings.albedo * shortwave)
    emitted = measured["LW_OUT"].fillna(radiation.outgoing_longwave(weather["TA"].value, longwave))
    # The estimate follows the sun and the clouds, so it is better than a line even in short gaps.
    net = _by_estimate(net, shortwave - reflected + longwave - emitted, "NETRAD")
    net = sources.by_nearby_values(net, "NETRAD")
    return sources.by_mds(net, weather["SW_IN"].observed)


def _fill_wind(sources: _Sources, mds_drivers: tuple[pd.Series, ...], wanted: pd.Series) -> Filled:
    """Fill WS from nearby values, from u*, by MDS, and in the end with its median or an assumed speed."""
    wind = sources.by_nearby_values(sources.measurements("WS"), "WS")
    ustar = interpolate_gaps(sources.measured["USTAR"], sources.settings.interpolate_hours)
    wind = wind.then(within_range(ustar * sources.site.wind_ratio, "WS"), "estimated", Quality.MEDIUM)
    wind = sources.by_mds(wind, *mds_drivers)
    usual = wind.value.median() if wind.value.notna().any() else sources.settings.assumed_wind
    return wind.then(_constant_where(usual, wanted), "assumed", Quality.POOR)


def _fill_soil_water(sources: _Sources) -> Filled:
    """Fill SWC from nearby values, and then with straight lines, since it has no daily course for MDS to use."""
    soil_water = sources.by_nearby_values(sources.measurements("SWC"), "SWC", _SLOW_HOURS)
    line = interpolate_gaps(soil_water.value, hours=24 * sources.site.max_gap_days)
    soil_water = soil_water.then(line, "interpolated", Quality.POOR)
    # A line needs a value on each side. At the end of a record or the tip of a long gap, the nearest value is held.
    too_long = long_gaps(soil_water.value, sources.site.max_gap_days)
    at_an_end = short_gaps(soil_water.value.mask(too_long, 0), _HELD_HOURS)
    forward = soil_water.value.ffill(limit=steps_in(soil_water.value.index, hours=_HELD_HOURS))
    return soil_water.then(forward.bfill().where(at_an_end), "interpolated", Quality.POOR)


def _fill_water_table(sources: _Sources) -> Filled:
    """Fill WTD from nearby values, and then with straight lines. It may have been read by hand once a week."""
    water_table = sources.by_nearby_values(sources.measurements("WTD"), "WTD", _SLOW_HOURS)
    return fill_by_lines(water_table, sources.site.max_gap_days)


def _by_estimate(series: Filled, estimate: pd.Series, name: str) -> Filled:
    """Fill with an estimate from formulas, which is first fitted to the measurements if there are enough."""
    fitted = predict_by_regression(estimate, series.observed)
    if fitted is not None:
        estimate = fitted
    return series.then(within_range(estimate, name), "estimated", Quality.MEDIUM)


def _constant_where(value: float, wanted: pd.Series) -> pd.Series:
    return pd.Series(float(value), wanted.index).where(wanted)
