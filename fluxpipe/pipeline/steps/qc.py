"""Quality control: flags, and the measured values that passed."""

import pandas as pd

from fluxpipe.pipeline.shared_inputs import potential_radiation
from fluxpipe.pipeline.step import Need, Outcome, Step, percent
from fluxpipe.quality import clock, screens
from fluxpipe.record import Record
from fluxpipe.site.model import Site
from fluxpipe.variables import LOGGER_FLAGS, MEASUREMENTS, TURBULENT, Flag, flag, logger_flag

_GAS_FLUXES = ("NEE", "FC", "LE")
_SUSPICIOUS_SHARE = 0.05  # of a sensor's values; so many are not out of range or stuck by chance


def run(record: Record, site: Site) -> Outcome:
    outcome, potential = Outcome(), potential_radiation(record, site)
    names = [name for name in MEASUREMENTS if name in record.frame]
    rejections = {}
    for name in sorted(names, key=lambda name: name in TURBULENT):  # fluxes last: their tests use accepted weather
        values, tests = screens.screen(name, record[name], potential, site.qc)
        if name in TURBULENT:
            tests |= _flux_tests(name, record.with_columns(outcome.columns), site)
        tests = {reason: failed & values.notna() for reason, failed in tests.items()}
        flags = sum((reason.value * failed for reason, failed in tests.items()), pd.Series(0, record.index))
        outcome.columns |= {name: values.mask(flags > 0), flag(name): flags}
        counts = {reason: count for reason, failed in tests.items() if (count := record.count(failed))}
        if counts:
            rejections[name] = {str(reason.name).lower(): count for reason, count in counts.items()}
            outcome.warnings += _doubts(name, counts, record.count(values.notna()))
    outcome.facts["rejected"] = rejections
    if site.qc.open_path and not record.has("P"):
        outcome.warnings.append("open_path is set, but without precipitation no flux can be rejected for rain.")
    if site.qc.exclude_sectors and not record.has("WD"):
        outcome.warnings.append("Sectors are excluded, but without wind direction no flux can be rejected for it.")
    _check_clock(record, site, potential, outcome)
    return outcome


def _flux_tests(name: str, record: Record, site: Site) -> dict[Flag, pd.Series]:
    own_flag = record[logger_flag(name)]
    if name == "NEE":  # it is made from FC
        own_flag = own_flag.fillna(record[logger_flag("FC")])
    tests = {
        Flag.LOGGER: own_flag >= site.qc.reject_flag,
        Flag.SECTOR: screens.in_sectors(record["WD"], site.qc.exclude_sectors),
    }
    if site.qc.open_path and name in _GAS_FLUXES:
        tests[Flag.RAIN] = screens.in_rain(record["P"], site.qc.hours_after_rain)
    return tests


def _doubts(name: str, counts: dict[Flag, int], present: int) -> list[str]:
    outside, stuck = (counts.get(reason, 0) / present for reason in (Flag.RANGE, Flag.STUCK))
    doubts = []
    if outside > _SUSPICIOUS_SHARE or (outside and name == "P"):  # one cloudburst can be much of a year's rain
        doubts.append(
            f"{name} is out of range in {counts[Flag.RANGE]} records ({percent(outside)}). Check that it is in "
            f"{MEASUREMENTS[name].unit}; if the values are real, widen qc.ranges.{name}."
        )
    if stuck > _SUSPICIOUS_SHARE:
        doubts.append(f"{name} is stuck on one value in {percent(stuck)} of its records, which are rejected.")
    return doubts


def _check_clock(record: Record, site: Site, potential: pd.Series, outcome: Outcome) -> None:
    # The raw values: under a wrong clock, the night's zeros are rejected as a stuck sensor.
    light = record["SW_IN"] if record.has("SW_IN") else record["PPFD_IN"]
    lags = clock.monthly_lags(light[record.in_year], potential[record.in_year])
    outcome.facts["clock_lag_hours"] = lags.round(2).to_dict()
    if cause := clock.likely_cause(lags, site.site.utc_offset, site.site.longitude):
        suspect = lags[lags.abs() >= clock.SUSPECT_LAG]
        outcome.warnings.append(
            f"The clock is off: daylight comes {abs(suspect.median()):.1f} h "
            f"{'late' if suspect.median() > 0 else 'early'} in {', '.join(suspect.index)}. {cause}"
        )


STEP = Step(
    name="qc",
    run=run,
    needs=(Need("tower measurements", tuple(MEASUREMENTS)),),
    uses=LOGGER_FLAGS,
    gives=(*MEASUREMENTS, *map(flag, MEASUREMENTS)),
)
