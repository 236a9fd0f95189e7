"""Testing the tower's rain gauge against the other measurements of a site-year."""

import pandas as pd

from fluxpipe.pipeline.step import Outcome
from fluxpipe.quality import dead_gauge, screens
from fluxpipe.record import Record
from fluxpipe.site.model import Site
from fluxpipe.variables import MEASUREMENTS, Flag

_WEATHER = ["P", "P_THROUGHFALL", "TA", "RH", "VPD", "SW_IN", "PPFD_IN", "WS", "USTAR", "SWC"]


def without_dead_gauge(
    screened: dict[str, screens.Screened], record: Record, site: Site, potential: pd.Series, outcome: Outcome
) -> dict[str, screens.Screened]:
    """Warn of each period in which the gauge missed rain, and reject its zeros as stuck where that is certain.

    Basic screening only warns.
    """
    if "P" not in screened or site.qc.stuck_hours.get("P") == 0:
        return screened
    accepted = {name: tested.values.mask(tested.flags() > 0) for name, tested in screened.items() if name in _WEATHER}
    other_gauges = pd.DataFrame(index=record.index)
    if "P" in record.spares:
        other_gauges["P"] = screens.accepted(MEASUREMENTS["P"], record.spares["P"], potential, site.qc)
    elsewhere = {source.name: source.frame["P"] for source in record.external_weather if "P" in source.frame}

    stuck = screened["P"].failures[Flag.STUCK]
    weather = pd.DataFrame(accepted).reindex(columns=_WEATHER)
    for silence in dead_gauge.silences(weather, potential, other_gauges, pd.DataFrame(elsewhere)):
        period = screens.in_period(record.index, silence.start, silence.end)
        is_rejected = silence.is_certain and site.qc.screening != "basic"
        if is_rejected:
            stuck = stuck | period
        if record.count(period):
            outcome.warn(_warning(silence, is_rejected))
    return screened | {"P": screened["P"].with_failures({Flag.STUCK: stuck})}


def _warning(silence: dead_gauge.Silence, is_rejected: bool) -> str:
    finding = f"P is zero from {silence.start:%Y-%m-%d} to {silence.end:%Y-%m-%d}"
    if silence.caught:
        finding += f", apart from {silence.caught:.1f} mm in single tips"
    finding += f", although {silence.rainy_days} days had signs of rain, such as dark and humid weather."
    if silence.confirmed_days:
        finding += f" The soil water or another gauge showed rain on {silence.confirmed_days} of them."
    if is_rejected:
        return (
            f"The rain gauge seems dead: {finding} These zeros are rejected, so rain and wet-canopy evaporation are "
            "unknown there unless another source has them. If the zeros are true, set qc.stuck_hours.P = 0."
        )
    verdict = f"may be dead: {finding} Fog can look the same, so the zeros are kept."
    if silence.is_certain:
        verdict = f"seems dead: {finding} Basic screening keeps the zeros."
    return (
        f"The rain gauge {verdict} If the gauge was dead, "
        "rain and wet-canopy evaporation are too low, and these lines in the site file reject its zeros:\n"
        "[[qc.exclude_periods]]\n"
        'variables = ["P"]\n'
        f"start = {silence.start:%Y-%m-%dT%H:%M:%S}\n"
        f"end = {silence.end:%Y-%m-%dT%H:%M:%S}\n"
        'reason = "dead rain gauge"'
    )
