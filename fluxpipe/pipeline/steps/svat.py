"""The multilayer model, with the chambers' respiration as its floor flux."""

import pandas as pd

from fluxpipe.carbon.q10 import Q10
from fluxpipe.physics import sun
from fluxpipe.pipeline.shared_inputs import past_day_temperature
from fluxpipe.pipeline.step import Need, Outcome, Skip, Step, percent
from fluxpipe.record import Record
from fluxpipe.site.model import Site
from fluxpipe.svat.model import SvatFlag, simulate

_SPIN_UP = pd.Timedelta(days=7)  # for the water on the leaves
_WEATHER = ("SW_IN", "PPFD_IN", "LW_IN", "TA", "VPD", "PA", "CO2", "WS", "LAI", "G")
_RESULTS = (
    *("nee", "gpp", "reco", "le", "h", "netrad", "g", "flag"),
    *("transpiration", "wet_evaporation", "soil_evaporation", "throughfall", "canopy_water"),
)


def run(record: Record, site: Site) -> Outcome:
    outcome, height = Outcome(), relative_height(site)
    weather = forcing(record, site, outcome)
    year = record.index[record.in_year]
    results = simulate(weather[year[0] - _SPIN_UP : year[-1]], height, site.svat).reindex(record.index)
    outcome.columns = {f"SVAT_{name.upper()}": results[name] for name in _RESULTS}

    own = results[record.in_year].dropna()
    if own.empty:
        raise Skip("no record with complete weather")
    flagged = {str(bit.name).lower(): int((own["flag"].astype(int) & bit.value > 0).sum()) for bit in SvatFlag}
    outcome.facts = {
        "steps": len(own),
        **flagged,
        "converged_share": 1 - flagged["not_converged"] / len(own),
        "max_energy_residual_w_m2": own["energy_residual"].abs().max(),
        "max_water_residual_mm": own["water_residual"].abs().max(),
        "max_carbon_residual_umol_m2_s": own["carbon_residual"].abs().max(),
    }
    if flagged["not_converged"]:
        outcome.warnings.append(f"{flagged['not_converged']} steps did not converge; SVAT_FLAG marks them.")
    if share := 1 - len(own) / len(year):
        outcome.warnings.append(f"The model has no result in {percent(share)} of the records, which lack weather.")
    return outcome


def relative_height(site: Site) -> float:
    instruments, canopy = site.site.measurement_height, site.site.canopy_height
    if not (instruments and canopy):
        raise Skip("no measurement_height and canopy_height in the site file")
    if instruments <= canopy:
        raise Skip("measurement_height is not above canopy_height")
    return instruments / canopy


def forcing(record: Record, site: Site, outcome: Outcome) -> pd.DataFrame:
    """The model's weather, with its fallbacks named in the outcome."""
    weather = pd.DataFrame({name: record[f"{name}_F"] for name in _WEATHER})
    station, settings = site.site, site.svat
    weather["SINE"] = sun.sine_of_elevation(record.index, station.latitude, station.longitude, station.utc_offset)

    def stand_in(name: str, own: pd.Series, other: pd.Series | float, message: str) -> None:
        weather[name] = own.fillna(other)
        if share := record.share(own.isna() & weather["TA"].notna()):
            outcome.fall_back(f"{message} in {percent(share)} of the records.")

    co2 = weather["CO2"].median() if record.has("CO2_F") else global_co2(record.year or record.index[0].year)
    stand_in("CO2", weather["CO2"], co2, f"CO2 is assumed to be {co2:.0f} µmol mol-1")
    stand_in("RAIN", record["RAIN"], 0.0, "rain is not known, so the model's leaves get none,")
    floor = Q10(settings.floor_respiration, settings.floor_q10).respiration(
        record["TS_F"].fillna(past_day_temperature(record))
    )
    driver = "soil" if record.has("TS_F") else "the past day's air"
    stand_in("RS", record["RS_F"], floor, f"without RS_F, the floor respires by Q10 on {driver} temperature")
    if share := record.share(weather["G"].isna() & weather["TA"].notna()):
        outcome.fall_back(
            f"ground heat is a fixed share of the floor's net radiation in {percent(share)} of the records."
        )
    return weather


def global_co2(year: int) -> float:
    """µmol mol-1: a parabola through the global means of 1980 (339), 2000 (369) and 2020 (412)."""
    return 369 + 1.825 * (year - 2000) + 0.01625 * (year - 2000) ** 2


STEP = Step(
    name="svat",
    run=run,
    needs=(
        Need("radiation (SW_IN or PPFD_IN)", ("SW_IN_F",)),
        Need("air temperature (TA)", ("TA_F",)),
        Need("humidity (VPD or RH)", ("VPD_F",)),
        Need("leaf area index (lai in the site file)", ("LAI_F",)),
    ),
    uses=(*(f"{name}_F" for name in _WEATHER), "RAIN", "RS_F", "TS_F"),
    gives=tuple(f"SVAT_{name.upper()}" for name in _RESULTS),
)
