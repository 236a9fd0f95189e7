"""ET, split into transpiration and wet-canopy evaporation."""

from fluxpipe.physics import air
from fluxpipe.pipeline.shared_inputs import best
from fluxpipe.pipeline.step import Need, Outcome, Step, percent
from fluxpipe.record import Record
from fluxpipe.site.model import Site
from fluxpipe.water.hybrid import split_evapotranspiration

_USUAL_TEMPERATURE = 15.0  # °C, where none is known; 10 K of error is 1% of ET


def run(record: Record, site: Site) -> Outcome:
    outcome, known_temperature = Outcome(), best(record, "TA")
    temperature = known_temperature.fillna(_USUAL_TEMPERATURE)
    total, dry = (air.water_depth(record[name], temperature, record.seconds) for name in ("LE_F", "LE_DRY"))
    transpiration, evaporation = split_evapotranspiration(
        total, dry, record["WET_EVAPORATION_MODEL"], record["WET_FRACTION"]
    )
    unknown = record["WET_FRACTION"].isna()
    outcome.columns = {
        "ET": total,
        "TRANSPIRATION": transpiration.mask(unknown),
        "WET_EVAPORATION": evaporation.mask(unknown),
    }
    if share := record.share(total.notna() & known_temperature.isna()):
        outcome.fall_back(
            f"ET assumes {_USUAL_TEMPERATURE:g} °C in the {percent(share)} of records without temperature."
        )
    if unknown.all():
        outcome.columns = {"ET": total}
    if share := record.share(total.notna() & (unknown | transpiration.isna())):
        outcome.warnings.append(
            f"ET is not split in {percent(share)} of the records, where hybrid gave no canopy water."
        )
    return outcome


STEP = Step(
    name="evaporation",
    run=run,
    needs=(Need("filled latent heat flux (LE)", ("LE_F",)),),
    uses=("TA", "TA_F", "LE_DRY", "WET_EVAPORATION_MODEL", "WET_FRACTION"),
    gives=("ET", "TRANSPIRATION", "WET_EVAPORATION"),
)
