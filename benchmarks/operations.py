"""An unchanged site, twenty site-years on one core and on two Dask workers, and a site with ten times the years.

All sites are synthetic: they are copies of US-Me2's year, under other names or with shifted dates. It needs Linux.
"""

import argparse
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil

import harness

SOURCE = harness.TOWERS / "US-Me2"
RECORD = "US-Me2_2005.csv"
TIME_FORMAT = "%Y%m%d%H%M"

# Work of a fixed size that shares nothing. If two processes of it do not scale, the machine is the cause.
CONTROLS = {
    "interpreter": "for _ in range(25): sum(number * number for number in range(500_000))",
    "arithmetic": "for _ in range(4000): square @ square",
    "fresh pages": "for _ in range(25): mmap.mmap(-1, len(block), mmap.MAP_PRIVATE).write(block)",
}
CONTROL_PROGRAM = """
import mmap, time, numpy
square, block = numpy.ones((160, 160)), b"1" * 30_000_000
print(flush=True)
input()
started = time.perf_counter()
{work}
print(time.perf_counter() - started)
"""


class Usage(NamedTuple):
    """What a command and all its processes used, and what else its cores did meanwhile. Times are in seconds."""

    wall: float
    user: float
    system: float
    other: float
    idle: float
    steal: float  # The host ran another virtual machine.
    page_faults: int
    megabytes: float  # The peak of all processes together.

    def __str__(self) -> str:
        return (
            f"wall {self.wall:.1f} s, user {self.user:.1f}, system {self.system:.1f}, other programs {self.other:.1f}, "
            f"idle {self.idle:.1f}, steal {self.steal:.1f}; {self.page_faults:,} page faults, {self.megabytes:.0f} MB"
        )


def two_cores() -> list[int]:
    return sorted(os.sched_getaffinity(0))[:2]


def machine_seconds(cores: Sequence[int]) -> pd.Series:
    every_core = psutil.cpu_times(percpu=True)
    return pd.DataFrame([every_core[core] for core in cores]).sum()


def run(arguments: Sequence[object], cores: Sequence[int]) -> Usage:
    command = [sys.executable, "-m", "fluxpipe", "run", *map(str, arguments)]
    own_before, machine_before = resource.getrusage(resource.RUSAGE_CHILDREN), machine_seconds(cores)
    started = time.perf_counter()
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, preexec_fn=partial(os.sched_setaffinity, 0, cores))
    peak = 0
    status = None
    while status is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(member.memory_info().rss for member in (process, *process.children(recursive=True))))
        with suppress(psutil.TimeoutExpired):
            status = process.wait(0.25)
    wall = time.perf_counter() - started
    if status:
        sys.exit(f"{' '.join(command)} failed")
    own, machine = resource.getrusage(resource.RUSAGE_CHILDREN), machine_seconds(cores) - machine_before
    user, system = own.ru_utime - own_before.ru_utime, own.ru_stime - own_before.ru_stime
    other = machine[["user", "nice", "system", "irq", "softirq"]].sum() - user - system
    idle = machine["idle"] + machine["iowait"]
    faults = own.ru_minflt - own_before.ru_minflt
    return Usage(wall, user, system, max(other, 0), idle, machine["steal"], faults, peak / 1e6)


def control_seconds(work: str, cores: Sequence[int]) -> float:
    """Start the work on each of the cores at the same moment, and return its mean time."""
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", CONTROL_PROGRAM.format(work=work)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            preexec_fn=partial(os.sched_setaffinity, 0, [core]),
        )
        for core in cores
    ]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        process.stdin.write(b"\n")
    return statistics.mean(float(process.communicate()[0]) for process in processes)


def control_scaling() -> str:
    """Tell how many times as much two plain processes get done as one, just now."""
    results = []
    for name, work in CONTROLS.items():
        alone, together = control_seconds(work, two_cores()[:1]), control_seconds(work, two_cores())
        results.append(f"{name} {2 * alone / together:.2f} ({alone:.2f} s alone)")
    return ", ".join(results)


def site_copies(folder: Path, count: int) -> list[Path]:
    """Write the site under other ids and seeds."""
    shutil.copy(SOURCE / RECORD, folder)
    paths = [folder / f"{number}.toml" for number in range(count)]
    for number, path in enumerate(paths):
        text = (SOURCE / "site.toml").read_text().replace('"US-Me2"', f'"Copy-{number}"')
        path.write_text(f"seed = {number}\n{text}")
    return paths


def long_site(folder: Path, years: int) -> Path:
    """Write a site whose year comes again every 365 days."""
    folder.mkdir()
    year = pd.read_csv(SOURCE / RECORD, dtype=str, comment="#")
    record = pd.concat([year] * years, ignore_index=True)
    for name in ("TIMESTAMP_START", "TIMESTAMP_END"):
        first = pd.to_datetime(year[name].iloc[0], format=TIME_FORMAT)
        record[name] = pd.date_range(first, periods=len(record), freq="30min").strftime(TIME_FORMAT)
    record.to_csv(folder / RECORD, index=False)
    return Path(shutil.copy(SOURCE / "site.toml", folder))


def run_afresh(arguments: Sequence[object], folder: Path, cores: Sequence[int]) -> Usage:
    shutil.rmtree(folder / "out", ignore_errors=True)
    return run([*arguments, "--out", folder / "out"], cores)


def unchanged_site(folder: Path, options: argparse.Namespace) -> None:
    arguments = [SOURCE / "site.toml", *options.skip]
    full = run_afresh([*arguments, "--direct"], folder, two_cores()).wall
    print(f"One site-year with --direct: {full:.1f} s")
    for name, flags in (("with --direct", ["--direct"]), ("as a flow", [])):
        again = [run([*arguments, *flags, "--out", folder / "out"], two_cores()).wall for _ in range(options.repeats)]
        print(f"Unchanged, {name}: {statistics.median(again):.2f} s")


def two_workers(folder: Path, options: argparse.Namespace) -> None:
    arguments = [*site_copies(folder, options.site_years), *options.skip]
    os.environ["FLUXPIPE_CACHE_MB"] = "0"  # The copies would take each other's steps from the cache.
    for number in range(options.repeats):
        print(f"Run {number + 1}: {options.site_years} site-years as a flow")
        if number == 0 or not options.one_core_once:
            alone = run_afresh(arguments, folder, two_cores()[:1])
            print(f"  One core:       {alone}")
        print(f"  Control before: {control_scaling()}")
        shared = run_afresh([*arguments, "--workers", 2], folder, two_cores())
        print(f"  Two workers:    {shared}")
        print(f"  Control after:  {control_scaling()}")
        cpu = shared.user + shared.system
        print(
            f"  Two workers are {alone.wall / shared.wall:.2f} times as fast (at least 1.7). They kept "
            f"{cpu / shared.wall:.2f} cores busy, and took {cpu / (alone.user + alone.system):.2f} times the CPU time."
        )
    del os.environ["FLUXPIPE_CACHE_MB"]
    size = sum(path.stat().st_size for path in (folder / "out").rglob("*") if path.is_file())
    print(f"Results: {size / options.site_years / 1e6:.1f} MB a site-year")


def ten_times_the_years(folder: Path, options: argparse.Namespace) -> None:
    seconds, megabytes = [], []
    for years in (2, 20):
        arguments = [long_site(folder / f"{years}-years", years), "--direct", *options.skip]
        runs = []
        for _ in range(options.repeats):
            runs.append(run_afresh(arguments, folder, two_cores()))
            print(f"{years} years with --direct: {runs[-1]}")
        seconds.append(statistics.median(usage.wall for usage in runs))
        megabytes.append(statistics.median(usage.megabytes for usage in runs))
    print(
        f"Ten times the years take {seconds[1] / seconds[0]:.1f} times the time (at most 11), "
        f"and {megabytes[1] / megabytes[0]:.2f} times the memory (at most 2)."
    )


PARTS = {"unchanged": unchanged_site, "workers": two_workers, "years": ten_times_the_years}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--site-years", type=int, default=20, help="the number of copies for the workers")
    parser.add_argument("--one-core-once", action="store_true", help="compare each run with the same one-core run")
    parser.add_argument("--skip", nargs="+", type="--skip={}".format, default=[], help="steps to leave out")
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    harness.start()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["PREFECT_HOME"] = str(folder / "prefect")
        # This run compiles, and makes Prefect's database, so that no timed run has to.
        run_afresh([SOURCE / "site.toml", *options.skip], folder, two_cores())
        for part in options.parts:
            PARTS[part](folder, options)


if __name__ == "__main__":
    main()
