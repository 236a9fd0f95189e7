"""Folders of small synthetic files, in several formats and with the faults that loggers and people cause."""

import gzip
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from fluxpipe import load_site

STEP = pd.Timedelta(minutes=30)
PLACE = {"id": "XX-Syn", "latitude": 36, "longitude": 137.5, "utc_offset": 9, "elevation": 400}
UNITS = {"FC": "umol m-2 s-1", "LE": "W m-2", "TA": "degC", "RH": "%", "P": "mm", "SW_IN": "W m-2", "CO2": "ppm"}
UNITS |= {"TAU": "kg m-1 s-2", "FC_SSITC_TEST": "", "TA_QC": "", "FC_SCF": "", "STATE": "", "WS": "m s-1"}
EDDYPRO_NAMES = {"FC": "co2_flux", "FC_SSITC_TEST": "qc_co2_flux", "FC_SCF": "co2_scf", "TA": "air_temperature"}


@cache
def _tower():
    tower = pd.read_csv(Path(__file__).parents[2] / "data/tower.csv.gz", comment="#", na_values=[-9999])
    tower.index = pd.to_datetime(tower["TIMESTAMP_START"].astype(str))
    more = {"TAU": -(tower["USTAR"] ** 2).round(4), "TA_QC": 0.0, "FC_SCF": 1.125, "STATE": "ok"}
    return tower.assign(**more)[list(UNITS)]


@dataclass
class Day:
    """What one file is to hold, and how it is saved."""

    rows: pd.DataFrame
    step: pd.Timedelta = STEP
    units: dict = field(default_factory=UNITS.copy)
    delimiter: str = ","
    decimal: str = "."
    encoding: str = "utf-8"
    damage: list = field(default_factory=list)  # functions from bytes to bytes


def _table(day, times, header_rows, missing, quote=""):
    columns = [[f"{quote}{time}{quote}" for time in column] for column in times]
    for _, values in day.rows.items():
        columns.append([missing if value != value else str(value).replace(".", day.decimal) for value in values])
    return "".join(day.delimiter.join(row) + "\n" for row in [*header_rows, *zip(*columns, strict=True)])


def _names_with_units(day):
    return [name if day.units.get(name) == UNITS.get(name) else f"{name} ({day.units[name]})" for name in day.rows]


def ameriflux(day):
    times = [moments.strftime("%Y%m%d%H%M") for moments in (day.rows.index, day.rows.index + day.step)]
    return _table(day, times, [["# Synthetic"], ["TIMESTAMP_START", "TIMESTAMP_END", *_names_with_units(day)]], "-9999")


def toa5(day):
    times = [(day.rows.index + day.step).strftime("%Y-%m-%d %H:%M:%S"), range(len(day.rows))]
    units = [day.units.get(name, "") for name in day.rows]
    header = [["TOA5", "synthetic"], ["TIMESTAMP", "RECORD", *day.rows], ["TS", "RN", *units]]
    quoted = [[f'"{cell}"' for cell in row] for row in header]
    return _table(day, times, quoted, '"NAN"', '"').replace("\n", "\r\n")


def eddypro(day):
    ends = day.rows.index + day.step
    names = ["date", "time", *(EDDYPRO_NAMES.get(name, name) for name in day.rows)]
    units = ["[yyyy-mm-dd]", "[HH:MM]", *(f"[{day.units.get(name) or '#'}]" for name in day.rows)]
    header = [["synthetic", ""], names, [unit.replace("umol", "µmol") for unit in units]]
    return _table(day, [ends.strftime("%Y-%m-%d"), ends.strftime("%H:%M")], header, "-9999")


def day_first(day):
    times = [(day.rows.index + day.step).strftime("%d/%m/%Y %H:%M")]
    return _table(day, times, [["TIMESTAMP_END", *_names_with_units(day)]], "")


FORMATS = (ameriflux, toa5, eddypro, day_first)


def _changed(**columns):
    def change(day):
        day.rows = day.rows.assign(**columns)

    return change


def _rows(choose):
    def change(day):
        day.rows = choose(day.rows)

    return change


def _saved_with(**settings):
    return lambda day: vars(day).update(settings)


def _damaged(damage):
    return lambda day: day.damage.append(damage)


def _with_line(line):
    def damage(content):
        lines = content.split(b"\n")
        return b"\n".join([*lines[:-9], line, *lines[-9:]])

    return _damaged(damage)


def _in_kelvin(day):
    day.rows, day.units["TA"] = day.rows.assign(TA=day.rows["TA"] + 273.15), "K"


def _at_step(minutes):
    def change(day):
        day.step = pd.Timedelta(minutes=minutes)
        index = pd.date_range(day.rows.index[0].floor("D"), periods=1440 // minutes, freq=day.step)
        day.rows = day.rows[~day.rows.index.duplicated()].sort_index().reindex(index, method="nearest")

    return change


FAULTS = {
    "an empty column": _changed(FC=np.nan),
    "no values": _rows(lambda rows: rows.map(lambda value: np.nan)),
    "a further column": _changed(H=12.5),
    "a column less": _rows(lambda rows: rows.drop(columns="LE", errors="ignore")),
    "a stated unit": _in_kelvin,
    "a wrong unit": _changed(RH=0.75),
    "a density": _changed(CO2=16.5),
    "a recurring code": _changed(WS=7999.0),
    "a rare code": _changed(WS=lambda rows: rows["WS"].mask(np.arange(len(rows)) < 3, 7999.0)),
    "the other sign of TAU": _changed(TAU=0.25),
    "grades": _changed(FC_SSITC_TEST=lambda rows: 1.0 + np.arange(len(rows)) % 9),
    "filled values": _changed(TA_QC=lambda rows: np.arange(len(rows)) % 4.0),
    "an impossible diagnostic": _changed(FC_SCF=-1.0),
    "text in a diagnostic": _changed(FC_SCF="high"),
    "text in a flux": _changed(FC="broken"),
    "a state to reject": _changed(STATE="wet"),
    "hours": _at_step(60),
    "ten minutes": _at_step(10),
    "every second row": _rows(lambda rows: rows.iloc[::2]),
    "lost rows": _rows(lambda rows: rows[np.arange(len(rows)) % 7 > 0]),
    "one row": _rows(lambda rows: rows.iloc[:1]),
    "no rows": _damaged(lambda content: content[: content.find(b"2023")].rpartition(b"\n")[0] + b"\n"),
    "no midnight": _rows(lambda rows: rows.iloc[:30]),
    "a repeated row": _rows(lambda rows: pd.concat([rows, rows.iloc[-1:].assign(TA=3.0)])),
    "rows backwards": _rows(lambda rows: rows.iloc[::-1]),
    "an overlap": _rows(lambda rows: rows.set_axis(rows.index - 5 * STEP)),
    "off the grid": _rows(lambda rows: rows.set_axis(rows.index + STEP / 3)),
    "semicolons": _saved_with(delimiter=";"),
    "decimal commas": _saved_with(delimiter=";", decimal=","),
    "cp1252": _saved_with(encoding="cp1252"),
    "UTF-16": _saved_with(encoding="utf-16"),
    "nothing at all": _damaged(lambda content: b""),
    "no last line end": _damaged(lambda content: content.rstrip()),
    "a cut cell": _damaged(lambda content: content.rstrip()[:-1]),
    "a cut row": _damaged(lambda content: content.rstrip()[:-25]),
    "zeros": _damaged(lambda content: content[:-25] + b"\0" * 64),
    "two downloads": _damaged(lambda content: content * 2),
    "a comment": _with_line(b"# The sensor was cleaned."),
    "an empty line": _with_line(b""),
    "a short line": _with_line(b"2023,1"),
    "an open quote": _with_line(b'"2023,1'),
    "gzip": _damaged(gzip.compress),
}

_CORRECTION = {"start": "2023-06-12T06:00", "end": "2023-06-13", "reason": "a test"}
SETTINGS = (
    {},
    {"qc": {"rules": [{"reject": ["FC"], "column": "STATE", "equals": "wet", "reason": "a test"}]}},
    {"corrections": [_CORRECTION | {"variables": ["TA"], "offset": 1}]},
    {"corrections": [_CORRECTION | {"shift_minutes": 60}]},
    {"inputs": [{"path": "day*", "time": {"clock": "Europe/Berlin"}}]},
    {"inputs": [{"path": "day*"}, {"path": "day[2-7]*"}]},
)


def days_of_june(count):
    """The days reach past the twelfth, after which a date shows whether its day or its month is first."""
    return [Day(_tower().loc[f"2023-06-{9 + number:02}"]) for number in range(count)]


def save(folder, days, saved_as=ameriflux, settings=None):
    """Write the files, and return their site."""
    for number, day in enumerate(days):
        content = saved_as(day).encode(day.encoding)
        for damage in day.damage:
            content = damage(content)
        (folder / f"day{number}.csv").write_bytes(content)
    given = {"site": PLACE, "inputs": [{"path": "day*"}], **(settings or {})}
    return load_site(given | {"inputs": [spec | {"path": str(folder / spec["path"])} for spec in given["inputs"]]})
