"""Water on the canopy, and LE filled by the model-stats hybrid."""

import pandas as pd

from fluxpipe.filling.mds import fill_mds
from fluxpipe.filling.series import Filled
from fluxpipe.physics import air
from fluxpipe.pipeline import shared_inputs as shared
from fluxpipe.pipeline.step import Need, Outcome, Step, percent
from fluxpipe.record import Record
from fluxpipe.site.model import Site
from fluxpipe.timegrid import long_gaps
from fluxpipe.variables import Quality, filled_columns
from fluxpipe.water import forcing
from fluxpipe.water.canopy import canopy_water
from fluxpipe.water.hybrid import hybrid_estimate

_HUMIDITY_ERROR = 2.0  # % of relative humidity: a good sensor's accuracy
_STORE_COLUMNS = {
    "store": "CANOPY_WATER",
    "evaporation": "WET_EVAPORATION_MODEL",
    "throughfall": "THROUGHFALL",
    "wet_fraction": "WET_FRACTION",
}


def run(record: Record, site: Site) -> Outcome:
    outcome = Outcome()
    resistance, deficit = _resistance(record, site, outcome), _deficit(record, site, outcome)

    def store_with(deficit: pd.Series) -> pd.DataFrame:
        rate = shared.wet_surface_rate(record, resistance, deficit)
        potential = air.water_depth(rate, record["TA_F"], record.seconds)
        return canopy_water(record["RAIN"], potential, resistance, record["LAI_F"], site.hybrid)

    canopy = store_with(deficit)
    drier = store_with(deficit + air.saturation_pressure(record["TA_F"]) * _HUMIDITY_ERROR / 100)
    outcome.columns = {column: canopy[name] for name, column in _STORE_COLUMNS.items()}
    outcome.facts |= {
        "parameters": site.hybrid.model_dump(),
        "wet_share": record.share(canopy["wet_fraction"] > 0),
        "snow_mm": (record["P_F"] - record["RAIN"])[record.in_year].sum(),
        "modelled_evaporation_mm": canopy["evaporation"][record.in_year].sum(),
        "modelled_evaporation_mm_if_2_percent_drier": drier["evaporation"][record.in_year].sum(),
    }
    if not record.has("G_F"):
        outcome.fall_back("there is no ground heat flux, so all net radiation is available to the wet canopy.")
    if record.has("LE"):
        _fill_latent_heat(record, site, canopy, outcome)
    return outcome


def _resistance(record: Record, site: Site, outcome: Outcome) -> pd.Series:
    resistance = forcing.resistance(record["WS_F"], record["USTAR"], shared.wind_ratio(record, site), record["P"] > 0)
    outcome.facts["resistance_bounded_share"] = record.share(resistance.bounded)
    if share := record.share(resistance.from_profile):
        station = site.site
        heights = record.has("USTAR") or (station.measurement_height and station.canopy_height)
        guess = "" if heights else " The site file lacks a height, so the instruments are put at twice the canopy's."
        outcome.fall_back(f"u* comes from the wind profile in {percent(share)} of the records.{guess}")
    return resistance.value


def _deficit(record: Record, site: Site, outcome: Outcome) -> pd.Series:
    if not site.hybrid.correct_humidity:
        return record["VPD_F"]
    humidity = air.humidity_from_deficit(record["TA_F"], shared.observed(record, "VPD"))
    ceiling = forcing.humidity_ceiling(humidity, record["RAIN"])
    soaked = forcing.soaked_sensor(humidity, record["SW_IN_F"], record["RAIN"], ceiling)
    outcome.facts |= {"humidity_ceiling_percent": ceiling, "soaked_humidity_records": record.count(soaked)}
    if ceiling < 100 - _HUMIDITY_ERROR / 2:
        outcome.warnings.append(
            f"Humidity tops out at {ceiling:.1f}%, which is taken as saturation for the wet canopy."
        )
    if count := record.count(soaked):
        outcome.warnings.append(
            f"Humidity stays saturated in sunshine in {count} records; the wet canopy uses an estimate."
        )
    return forcing.corrected_deficit(record["TA_F"], record["VPD_F"], record["SW_IN_F"], ceiling, soaked)


def _fill_latent_heat(record: Record, site: Site, canopy: pd.DataFrame, outcome: Outcome) -> None:
    measured, wetness = record["LE"], canopy["wet_fraction"]
    fillable = ~long_gaps(measured, site.max_gap_days)

    def by_mds(flux: pd.Series) -> pd.DataFrame:
        return fill_mds(flux, *shared.mds_drivers(record), variant=site.mds.variant, max_gap_days=float("inf"))

    # Where the gauge was out, nobody knows whether the canopy was dry.
    no_gauge = (record["P_F_QC"] == Quality.POOR) & (wetness == 0)
    maybe_wet = (wetness > 0) | no_gauge | forcing.before_rain(record["RAIN"], site.hybrid.drizzle_hours)
    dry = by_mds(measured.mask(maybe_wet))
    plain = by_mds(measured)
    dry_flux = dry["estimate"].fillna(plain["estimate"]).where(fillable)
    grade = dry["quality"].fillna(Quality.POOR).clip(lower=Quality.GOOD)
    if share := record.share(dry["estimate"].isna() & dry_flux.notna()):
        outcome.fall_back(f"too few dry records, so dry-canopy LE comes from all records in {percent(share)} of them.")

    evaporation = canopy["evaporation"] * air.latent_heat(record["TA_F"]) / record.seconds
    estimate = hybrid_estimate(dry_flux, evaporation, wetness)
    # A wet fill is no better than the weather behind it.
    weather_grade = record.frame.filter(["TA_F_QC", "VPD_F_QC", "NETRAD_F_QC", "WS_F_QC", "P_F_QC"]).max(axis=1)
    latent = (
        Filled.measured(measured)
        .then(estimate.where(wetness > 0), "hybrid", grade.clip(lower=weather_grade))
        .then(estimate.mask(no_gauge), "mds_dry", grade)
        .then(plain["filled"].where(fillable), "mds", plain["quality"])
    )
    if share := record.share(latent.method == "mds"):
        outcome.fall_back(
            f"LE is filled by plain MDS in {percent(share)} of the records, where rain or weather is unknown."
        )
    outcome.columns |= {**latent.columns("LE"), "LE_F_MSH": latent.value, "LE_DRY": dry_flux}
    outcome.facts["methods"] = latent.method[record.in_year].value_counts().to_dict()


STEP = Step(
    name="hybrid",
    run=run,
    needs=(
        Need("precipitation (P)", ("P_F",)),
        Need("air temperature (TA)", ("TA_F",)),
        Need("humidity (VPD or RH)", ("VPD_F",)),
        Need("radiation (NETRAD, SW_IN or PPFD_IN)", ("NETRAD_F",)),
        Need("leaf area index (lai in the site file)", ("LAI_F",)),
    ),
    uses=(
        *("LE", "P", "RAIN", "WS", "WS_F", "USTAR", "NETRAD_F_QC", "WS_F_QC", "P_F_QC"),
        *shared.PENMAN_COLUMNS,
        *shared.MDS_DRIVER_COLUMNS,
    ),
    gives=(*_STORE_COLUMNS.values(), *filled_columns("LE"), "LE_F_MSH", "LE_DRY"),
    refines=filled_columns("LE"),
)
