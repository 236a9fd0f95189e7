"""NEE, LE and H filled by marginal distribution sampling."""

from fluxpipe.filling.mds import fill_mds
from fluxpipe.filling.series import Filled
from fluxpipe.pipeline.shared_inputs import MDS_DRIVER_COLUMNS, MDS_DRIVERS, mds_drivers
from fluxpipe.pipeline.step import Need, Outcome, Step, percent
from fluxpipe.record import Record
from fluxpipe.site.model import Site
from fluxpipe.variables import FLUXES, by_mds, filled_columns, quality


def run(record: Record, site: Site) -> Outcome:
    drivers = mds_drivers(record)
    outcome = Outcome(facts={"variant": site.mds.variant, "quality": {}})
    for name in filter(record.has, FLUXES):
        mds = fill_mds(record[name], *drivers, variant=site.mds.variant, max_gap_days=site.max_gap_days)
        outcome.columns |= {by_mds(name): mds["filled"], quality(by_mds(name)): mds["quality"]}
        outcome.columns |= Filled.measured(record[name]).then(mds["filled"], "mds", mds["quality"]).columns(name)
        outcome.facts["quality"][name] = [record.count(mds["quality"] == grade) for grade in range(4)]
        if left_open := record.share(mds["filled"].isna()):
            outcome.warnings.append(
                f"{name} stays unfilled in {percent(left_open)} of the records, where its gaps are too long "
                f"(max_gap_days is {site.max_gap_days:g}). Sums over them are null."
            )
    absent = [name for name, driver in zip(MDS_DRIVERS, drivers, strict=True) if not record.count(driver.notna())]
    if absent:
        basis = "the time of day" if "SW_IN" in absent else "radiation"
        outcome.fall_back(f"without {' and '.join(absent)}, MDS matches on {basis} alone.")
    if record.has("FC") and not record.has("NEE"):
        outcome.warnings.append(
            "There is FC but no NEE, which the storage step makes. For FC alone, set storage.sources = []."
        )
    return outcome


STEP = Step(
    name="mds",
    run=run,
    needs=(Need("flux (NEE, LE or H)", FLUXES),),
    uses=(*MDS_DRIVER_COLUMNS, "FC"),
    gives=tuple(c for name in FLUXES for c in (*filled_columns(name), by_mds(name), quality(by_mds(name)))),
)
