"""A calibration as a fragment of a site file."""

import json

from fluxpipe.svat.calibration import Calibration


def calibration_fragment(fit: Calibration, subject: str) -> str:
    """A whole `[svat]` table: the user's own keys, and the fitted ones with their standard errors."""
    lines = [f"# Fitted to {fit.records} dry-canopy records of {subject}. On weeks left out:"]
    lines += [f"#   {flux}: RMSE {skill.rmse:.3g}, Nash-Sutcliffe {skill.nse:.2f}" for flux, skill in fit.skill.items()]
    lines += ["[svat]", "calibrate = false"]
    own = {name: value for name, value in fit.settings.given().items() if name not in ("calibrate", *fit.estimates)}
    lines += [f"{name} = {json.dumps(value)}" for name, value in own.items()]
    for name, estimate in fit.estimates.items():
        remark = f"± {estimate.error:.2g}{', on a bound' if estimate.on_bound else ''}"
        lines.append(f"{name} = {estimate.value:.5g}".ljust(36) + f" # {remark}")
    return "\n".join(lines) + "\n"
