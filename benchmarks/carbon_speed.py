"""REddyProc's standard chain on DE-Tha, beside fluxpipe's, each from the text file to the sums."""

import shutil
import statistics
import subprocess

import fluxpipe
import harness
from fluxpipe.site.model import Site

TEXT = harness.TOWERS / "DE-Tha/Example_DETha98.txt"
REPEATS = 3
SKIPPED = ("qc", "spikes", "hybrid", "soil", "svat", "evaporation", "energy", "learned", "uncertainty", "report")


def has_reddyproc() -> bool:
    probe = ["Rscript", "-e", "library(REddyProc)"]
    return bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True, check=False).returncode == 0


def tharandt() -> Site:
    return fluxpipe.load_site(TEXT.with_name("site.toml"), {"inputs": [{"path": TEXT.name}]})


def our_seconds() -> float:
    site = tharandt()
    return harness.median_seconds(lambda: fluxpipe.process(site, skip=SKIPPED), repeats=5)


def reddyproc() -> dict:
    """One run of REddyProc's chain: its version, the seconds of its parts, and its sums."""
    place = tharandt().site
    return harness.run_peer("Rscript", "reddyproc_chain.R", TEXT, place.latitude, place.longitude, place.utc_offset)


def main() -> None:
    harness.start()
    result = fluxpipe.process(tharandt(), skip=SKIPPED)
    steps = {name: step["seconds"] for name, step in result.manifest["steps"].items() if step["status"] == "done"}
    print(f"fluxpipe: {our_seconds():.2f} s, of which {steps}")
    print(result.tables["annual"][["NEE_F_MDS", "GPP_NT", "GPP_DT"]].iloc[0].round(1).to_dict())
    if not has_reddyproc():
        print("No ratio: REddyProc is not installed in R.")
        return
    ours, theirs = [], []
    for _ in range(REPEATS):  # Taking turns allows for a change in the machine's load.
        peer = reddyproc()
        theirs.append(sum(peer["seconds"].values()))
        ours.append(our_seconds())
    our_median, their_median = statistics.median(ours), statistics.median(theirs)
    print(f"REddyProc {peer['version']}: {their_median:.0f} s, of which {peer['seconds']}\n{peer['sums']}")
    print(f"fluxpipe, at {our_median:.2f} s, is {their_median / our_median:.0f} times as fast")


if __name__ == "__main__":
    main()
