"""A thousand daily files of synthetic data: read beside one file of the same rows, and run again after one new day.

The rows are those of the synthetic example, repeated, with three sensors that each fail for some weeks. Each figure is
a median of three. `--reading` leaves out the runs, and `--days` sets the number of files.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import fluxpipe
import harness
from fluxpipe.readers.inputs import read_inputs

REPEATS = 3
ROWS_A_DAY = 48
STEP = pd.Timedelta(minutes=30)
OUTAGES = {("FC", "LE"): (100, 112), ("SWC",): (105, 150), ("NETRAD",): (400, 420)}  # from and to which day
SITE = """# Synthetic data. No such site exists.
[site]
id = "XX-Syn"
latitude = 36.0
longitude = 137.5
elevation = 400
utc_offset = 9
measurement_height = 30
canopy_height = 20
lai = 4.5

[[inputs]]
path = "*.csv"
"""
UNITS = {"FC": "µmol m-2 s-1", "PPFD_IN": "µmol m-2 s-1", "USTAR": "m s-1", "WS": "m s-1", "WD": "degrees"}
UNITS |= dict.fromkeys(("LE", "H", "SW_IN", "LW_IN", "NETRAD", "G"), "W m-2") | {"TA": "degC", "TS": "degC", "RH": "%"}
UNITS |= {"PA": "kPa", "SWC": "%", "CO2": "µmol mol-1", "H2O": "mmol mol-1", "P": "mm"}
EDDYPRO_NAMES = {"FC": "co2_flux", "FC_SSITC_TEST": "qc_co2_flux", "LE_SSITC_TEST": "qc_LE", "H_SSITC_TEST": "qc_H"}
EDDYPRO_NAMES |= {"USTAR": "u*", "WS": "wind_speed", "WD": "wind_dir", "TA": "air_temperature", "PA": "air_pressure"}

Text = tuple[str, list[str]]  # a header, and the lines under it


def synthetic_rows(days: int) -> pd.DataFrame:
    year = pd.read_csv(harness.ROOT / "data/tower.csv.gz", comment="#", na_values=[-9999]).iloc[:, 2:]
    rows = year.iloc[np.arange(days * ROWS_A_DAY) % len(year)].astype(float)
    rows.index = pd.date_range("2021", periods=len(rows), freq=STEP)
    for names, (first, end) in OUTAGES.items():
        rows.loc[rows.index[first * ROWS_A_DAY : end * ROWS_A_DAY], list(names)] = np.nan
    return rows


def lines_of(times: dict[str, object], rows: pd.DataFrame, missing: str, **options: object) -> list[str]:
    table = pd.concat([pd.DataFrame(times, rows.index), rows], axis=1)
    return table.to_csv(index=False, header=False, na_rep=missing, **options).splitlines(keepends=True)


def ameriflux(rows: pd.DataFrame) -> Text:
    times = {"start": rows.index.strftime("%Y%m%d%H%M"), "end": (rows.index + STEP).strftime("%Y%m%d%H%M")}
    return f"# Synthetic data\nTIMESTAMP_START,TIMESTAMP_END,{','.join(rows)}\n", lines_of(times, rows, "-9999")


def toa5(rows: pd.DataFrame) -> Text:
    times = {"end": (rows.index + STEP).strftime("%Y-%m-%d %H:%M:%S"), "record": range(len(rows))}
    units = [UNITS.get(name, "").replace("µ", "u") for name in rows]
    header = [["TOA5", "Synthetic data"], ["TIMESTAMP", "RECORD", *rows], ["TS", "RN", *units]]
    header.append(["", "", *["Avg"] * len(units)])
    quoted = "".join(",".join(f'"{cell}"' for cell in row) + "\r\n" for row in header)
    return quoted, lines_of(times, rows, "NAN", quoting=2, lineterminator="\r\n")


def eddypro(rows: pd.DataFrame) -> Text:
    ends = rows.index + STEP
    times = {"file": "synthetic.ghg", "date": ends.strftime("%Y-%m-%d"), "time": ends.strftime("%H:%M")}
    names = ",".join(EDDYPRO_NAMES.get(name, name) for name in rows)
    units = ",".join(f"[{UNITS.get(name, '#')}]" for name in rows)
    header = f"Synthetic data,,\nfilename,date,time,{names}\n,[yyyy-mm-dd],[HH:MM],{units}\n"
    return header, lines_of(times, rows, "-9999")


def write(folder: Path, text: Text, rows_a_file: int) -> Path:
    header, lines = text
    folder.mkdir()
    for number, first in enumerate(range(0, len(lines), rows_a_file)):
        (folder / f"{number:05}.csv").write_bytes((header + "".join(lines[first : first + rows_a_file])).encode())
    (folder / "site.toml").write_text(SITE)
    return folder / "site.toml"


def reading(folder: Path, rows: pd.DataFrame, saved_as: Callable[[pd.DataFrame], Text]) -> None:
    """Nothing is cached."""
    name, text = saved_as.__name__, saved_as(rows)
    one = fluxpipe.load_site(write(folder / f"{name}-one", text, len(rows)))
    many = fluxpipe.load_site(write(folder / f"{name}-many", text, ROWS_A_DAY))
    pd.testing.assert_frame_equal(read_inputs(many).record.frame, read_inputs(one).record.frame, check_like=True)
    of_one, of_many = (harness.median_seconds(partial(read_inputs, site), REPEATS) for site in (one, many))
    print(f"{name}: one file {of_one:.2f} s, daily files {of_many:.2f} s, ratio {of_many / of_one:.2f}", flush=True)


def run(site: Path, out: Path) -> float:
    started = time.perf_counter()
    command = [sys.executable, "-m", "fluxpipe", "run", site, "--out", out, "--direct"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def scheduled(folder: Path, rows: pd.DataFrame) -> None:
    """The first run is not timed, since it may compile."""
    site = write(folder / "site", ameriflux(rows), ROWS_A_DAY)
    newest, out = max(site.parent.glob("*.csv")), folder / "out"
    content = newest.read_bytes()
    run(site, out)
    full, after_a_day = [], []
    for _ in range(REPEATS):
        shutil.rmtree(out)
        newest.unlink()
        full.append(run(site, out))
        newest.write_bytes(content)
        after_a_day.append(run(site, out))
    of_full, of_day = statistics.median(full), statistics.median(after_a_day)
    print(f"A full run {of_full:.1f} s, a run after one new day {of_day:.1f} s, ratio {of_day / of_full:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--reading", action="store_true")
    options = parser.parse_args()
    print(f"{options.days} days of synthetic data, {os.cpu_count()} cores")
    rows = synthetic_rows(options.days)
    with tempfile.TemporaryDirectory() as folder:
        for saved_as in (ameriflux, toa5, eddypro):
            reading(Path(folder), rows, saved_as)
        if not options.reading:
            scheduled(Path(folder), rows)


if __name__ == "__main__":
    main()
