"""Searching what was read for changes, and working out the corrections that would undo them."""

from collections import Counter
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.quality.change_periods import Change
from fluxpipe.quality.changes import find_changes
from fluxpipe.quality.mistaken_units import STANDARD, Unit
from fluxpipe.readers.harmonise import units
from fluxpipe.readers.harmonise.corrections import corrections_of, rows_of
from fluxpipe.readers.joined_parts import file_by_file, file_edges
from fluxpipe.readers.part import MAIN, Part
from fluxpipe.record import Record
from fluxpipe.site.inputs import Input
from fluxpipe.site.model import Site
from fluxpipe.variables import is_logger_flag
from fluxpipe.variables.input_names import is_diagnostic, without_single_level

ReadInputs = list[tuple[Input, list[Part]]]
_SHORTEST_RECORD = pd.Timedelta(days=2)
_LONGEST_WEATHER_STEP = pd.Timedelta(hours=1)


class Finding(NamedTuple):
    """A change with its times, which are None at an end of the record."""

    change: Change
    start: datetime | None
    end: datetime | None
    minutes_late: float
    unit: str  # the likely unit, as the user would write it
    place: str  # the file, or the column of a spare sensor
    corrections: list[dict[str, Any]]  # keys of `[[corrections]]`, apart from the period and the reason
    of_main_sensor: bool = True


def search(site: Site, record: Record, inputs: ReadInputs) -> tuple[list[Finding], pd.DataFrame]:
    """Return the changes in the tower's main and spare sensors and in other weather, and the repaired main sensors."""
    record = record.without_columns(filter(is_diagnostic, record.frame))
    tower = [(spec, parts) for spec, parts in inputs if spec.kind == "tower"]
    changes, repaired = _find(site, record.frame, tower)
    is_only_input = len({spec.path for spec, _ in inputs if spec.kind != "weather"}) == 1
    findings = []
    for change in changes:
        finding = _finding(site, change, record.frame, tower, name_input=not is_only_input)
        findings.append(_for_wrong_columns(finding, record, repaired, tower))

    spares = record.spares.drop(columns="LAI", errors="ignore")
    if len(spares.columns):
        frame = repaired.assign(**spares)
        for change in _find(site, frame, tower, only=[*spares.drop(columns="VPD", errors="ignore")])[0]:
            if not any(_overlap(change, other) for other in changes):
                findings += _of_spare(site, change, frame, record, tower, not is_only_input)

    weather = [(spec, parts) for spec, parts in inputs if spec.kind == "weather"]
    for source, other in zip(weather, record.external_weather, strict=True):
        if other.step <= _LONGEST_WEATHER_STEP:
            frame = other.frame.asfreq(other.step)
            for change in _find(site, frame, [source], only=[*frame.drop(columns="P", errors="ignore")])[0]:
                finding = _finding(site, change, frame, [source], name_input=True)
                findings.append(finding._replace(of_main_sensor=False))
    return findings, repaired


def _find(
    site: Site, frame: pd.DataFrame, inputs: ReadInputs, only: list[str] | None = None
) -> tuple[list[Change], pd.DataFrame]:
    parts = [part for _, parts in inputs for part in parts if part.step and len(part.frame)]
    if not parts or len(frame) < 2 or frame.index[-1] - frame.index[0] < _SHORTEST_RECORD:
        return [], frame
    from fluxpipe.physics import sun

    read_as, seconds = {}, {}
    for variable in frame:
        rows: Counter[tuple[Unit, float]] = Counter()
        for part in parts:
            if (variable, MAIN) in part.values and part.step:
                rows[_read_as(site, part, variable), part.step.total_seconds()] += len(part.frame)
        if rows:
            read_as[variable], seconds[variable] = rows.most_common(1)[0][0]
    potential = sun.potential_radiation(frame.index, site.site.latitude, site.site.longitude, site.site.utc_offset)
    return find_changes(frame, potential, file_edges(parts), read_as, seconds, only)


def _conversion(site: Site, part: Part, variable: str, unit: str) -> Unit | None:
    standard = site.vocabulary.unit(variable)
    conversion = units.conversion(unit, standard) if unit and standard else None
    if conversion is None or not part.step:
        return None
    return Unit(unit, conversion.factor * part.step.total_seconds() ** conversion.power_of_step, conversion.offset)


def _read_as(site: Site, part: Part, variable: str) -> Unit:
    found = _conversion(site, part, variable, part.units.get(part.columns.get(variable, ""), ""))
    return found._replace(name="") if found and found[1:3] != STANDARD[1:3] else STANDARD


def _finding(site: Site, change: Change, frame: pd.DataFrame, inputs: ReadInputs, name_input: bool) -> Finding:
    index = frame.index
    step = index[1] - index[0]
    has_values = frame[list(change.variables)].notna().any(axis=1).to_numpy()
    first, last = index[change.start], index[change.stop - 1] + step
    start = first.to_pydatetime() if has_values[: change.start].any() else None
    end = last.to_pydatetime() if has_values[change.stop :].any() else None
    minutes_late = change.late_steps * step.total_seconds() / 60
    unit = site.vocabulary.unit(change.variables[0]) if change.unit == STANDARD.name else change.unit

    corrections = []
    files = []
    for spec, parts in inputs:
        held = [(part, _variables_within(part, first, last)) for part in file_by_file(parts)]
        held = [(part, names) for part, names in held if names & set(change.variables)]
        if not held:
            continue
        files += [part.name for part, _ in held]
        present = set().union(*(names for _, names in held))
        wrong = list(dict.fromkeys(without_single_level(name) for name in change.variables if name in present))
        keys: dict[str, Any] = {"input": spec.path} if name_input else {}
        if change.kind != "clock" or not present <= set(change.variables):
            keys["variables"] = wrong
        if change.kind == "clock":
            keys["shift_minutes"] = -minutes_late
        elif change.kind == "swap":
            keys |= {"variables": list(change.variables), "swap": True}
        elif all(_unit_undoes(site, spec, part, change, unit, (first, last)) for part, _ in held):
            keys["unit"] = unit
        else:
            keys |= {key: value for key, value in (("scale", change.scale), ("offset", change.offset)) if value}
        corrections.append(keys)
    if change.kind == "swap" and len(corrections) > 1:
        corrections = []  # Columns of two inputs cannot be swapped.
    place = " to ".join(dict.fromkeys(files[:1] + files[-1:]))
    return Finding(change, start, end, minutes_late, unit, place, corrections)


def _variables_within(part: Part, start: pd.Timestamp, end: pd.Timestamp) -> set[str]:
    rows = (part.frame.index >= start) & (part.frame.index < end)
    if not rows.any():
        return set()
    with_data = part.frame.columns[part.frame[rows].notna().any().to_numpy()]
    return {variable for variable, role in with_data if role == MAIN and not is_logger_flag(variable)}


def _unit_undoes(
    site: Site, spec: Input, part: Part, change: Change, unit: str, period: tuple[pd.Timestamp, pd.Timestamp]
) -> bool:
    """Tell whether giving this unit makes a file's values right. If not, a scale and an offset do."""
    variable = change.variables[0]
    times = part.frame.index[(part.frame.index >= period[0]) & (part.frame.index < period[1])]
    for correction in corrections_of(site, spec).values():
        is_named = correction.variables is None or variable in correction.variables
        if correction.changes_values and is_named and rows_of(correction, times).any():
            return False
    standard = site.vocabulary.unit(variable)
    if unit and units.is_density(unit, standard):
        has_air = "TA" in part.variables and ("PA" in part.variables or site.site.elevation is not None)
        return has_air and _read_as(site, part, variable) is STANDARD
    true_unit = _conversion(site, part, variable, unit)
    if true_unit is None:
        return False
    effect = true_unit.after(_read_as(site, part, variable))
    return bool(np.allclose([effect.scale, effect.offset], [change.scale, change.offset], rtol=0.01, atol=1e-9))


def _for_wrong_columns(finding: Finding, record: Record, repaired: pd.DataFrame, tower: ReadInputs) -> Finding:
    """A correction acts on all sensors of a variable. If some of them are right, the wrong ones must be named."""
    change = finding.change
    if change.kind in ("clock", "swap"):
        return finding
    main = {
        part.columns[name] for _, parts in tower for part in parts for name in change.variables if name in part.columns
    }
    verdicts = {}
    for label, values in record.sensors.items():
        if label.variable in change.variables and label.column not in main and values.iloc[change.rows].notna().any():
            right = repaired[label.variable].to_numpy()[change.rows]
            verdicts[label.column] = _is_wrong_too(values.to_numpy()[change.rows], right, change)
    if all(verdicts.values()):
        return finding
    columns = sorted(main | {column for column, is_wrong in verdicts.items() if is_wrong})
    return finding._replace(corrections=[keys | {"columns": columns} for keys in finding.corrections])


def _is_wrong_too(values: np.ndarray, right: np.ndarray, change: Change) -> bool:
    if change.kind == "sign":
        return bool(np.nansum(values * right) < 0)
    if change.offset:
        typical, target = np.nanmedian(values), np.nanmedian(right)
        return bool(abs(typical * change.scale + change.offset - target) < abs(typical - target))
    excess = np.log(max(np.nanmean(np.abs(values)), 1e-30) / max(np.nanmean(np.abs(right)), 1e-30))
    return bool(abs(excess + np.log(change.scale)) < abs(excess))


def _overlap(first: Change, second: Change) -> bool:
    is_alike = first.variables[0] in second.variables and first.kind == second.kind
    return is_alike and first.start < second.stop and second.start < first.stop


def _of_spare(
    site: Site, change: Change, frame: pd.DataFrame, record: Record, tower: ReadInputs, name_input: bool
) -> list[Finding]:
    variable = change.variables[0]
    change = change._replace(variables=(variable,))
    spare = frame[variable].iloc[change.rows]
    columns = [
        label.column
        for label, values in record.sensors.items()
        if label.variable == variable and (values.iloc[change.rows] == spare).sum() > spare.count() / 2
    ]
    if not columns:
        return []
    finding = _finding(site, change, frame, tower, name_input)
    corrections = [keys | {"columns": columns} for keys in finding.corrections]
    place = f"column {', '.join(columns)} of {finding.place}"
    return [finding._replace(place=place, corrections=corrections, of_main_sensor=False)]
