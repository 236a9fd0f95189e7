"""Time, memory and size of a whole site-year, beside REddyProc's chain in the same run. Each is a median of three."""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

import carbon_speed
import harness

REPEATS = 3
SITE = harness.TOWERS / "US-Me2/site.toml"
IMPORTS, CHECK, CHAIN, PEER = "importing pandas and pyarrow", "check", "REddyProc's chain by fluxpipe", "REddyProc"
RATIOS = [
    ("first run, --direct", "--direct"),
    ("first run, flow", "flow"),
    (CHECK, IMPORTS),
    (PEER, "--direct"),
    (PEER, "flow"),
    (PEER, CHAIN),
]


def measure(arguments: list[object], environment: dict[str, str]) -> dict[str, float]:
    """Seconds, and the most MB that the process and its children, such as Prefect's server, held at once."""
    started, held, ended = time.perf_counter(), [0], threading.Event()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, stdout=subprocess.DEVNULL)

    def watch_memory() -> None:
        while not ended.wait(0.1):
            with suppress(psutil.Error):
                parent = psutil.Process(process.pid)
                held.append(sum(member.memory_info().rss for member in [parent, *parent.children(recursive=True)]))

    threading.Thread(target=watch_memory).start()
    status = process.wait()
    ended.set()
    if status:
        sys.exit(f"{arguments} failed")
    return {"seconds": time.perf_counter() - started, "MB": max(held) / 1e6}


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def one_round(folder: Path) -> dict[str, dict[str, float]]:
    """Every run gets an empty output folder, so that it reuses no step. A first run has no compiled code either."""
    environment = os.environ | {"PREFECT_HOME": str(folder / "prefect"), "NUMBA_CACHE_DIR": str(folder / "numba")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installation has its bytecode.
    out = folder / "out"

    def run(*flags: str, **variables: str) -> dict[str, float]:
        shutil.rmtree(out, ignore_errors=True)
        return measure(["-m", "fluxpipe", "run", SITE, "--out", out, *flags], environment | variables)

    results = {"first run, --direct": run("--direct")}
    shutil.rmtree(folder / "numba")
    results["first run, flow"] = run()
    results["flow"] = run()
    results["--direct, one thread"] = run("--direct", FLUXPIPE_THREADS="1")
    results["--direct"] = run("--direct")
    cache = megabytes(out / "_cache")
    print(f"Results {megabytes(out) - cache:.1f} MB, cache {cache:.1f} MB")
    results[CHECK] = measure(["-m", "fluxpipe", "check", SITE], environment)
    results[IMPORTS] = measure(["-c", "import pandas, pyarrow"], environment)
    results[CHAIN] = {"seconds": carbon_speed.our_seconds()}
    if carbon_speed.has_reddyproc():
        results[PEER] = {"seconds": sum(carbon_speed.reddyproc()["seconds"].values())}
    return results


def main() -> None:
    harness.start()
    rounds = []
    for _ in range(REPEATS):
        with tempfile.TemporaryDirectory() as folder:
            rounds.append(pd.DataFrame(one_round(Path(folder))).T)
        print(rounds[-1]["seconds"].round(2).to_dict(), flush=True)
    medians = pd.concat(rounds).groupby(level=0, sort=False).median()
    print(medians.round({"seconds": 2, "MB": 0}).to_string(na_rep=""))
    seconds = medians["seconds"]
    for longer, shorter in RATIOS:
        if longer in seconds:
            print(f"{longer} / {shorter}: {seconds[longer] / seconds[shorter]:.2f}")
    if PEER not in seconds:
        print("No ratio to REddyProc: it is not installed in R.")


if __name__ == "__main__":
    main()
