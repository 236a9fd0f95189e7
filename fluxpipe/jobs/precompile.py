"""Compiling the canopy model in a process of its own, so that a run does not keep the compiler's memory."""

import hashlib
import platform
import subprocess
import sys
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

import numba
import pandas as pd

from fluxpipe.site.model import Site
from fluxpipe.site.svat import SvatSettings
from fluxpipe.svat import stepping
from fluxpipe.svat.drivers import REQUIRED_FORCING, prepare
from fluxpipe.svat.model import simulate


def _marker() -> Path | None:
    """Return the path of the file that marks the model as compiled, or None if numba has no cache."""
    folder = stepping.run.dispatcher.stats.cache_path  # type: ignore[attr-defined]
    if folder is None:
        return None
    # It lies in numba's cache, and is deleted with it. It is only a hint, since numba checks its cache itself.
    identity = f"{stepping.SOURCES} {numba.__version__} {platform.python_version()}"
    return Path(folder) / f"compiled-{hashlib.sha256(identity.encode()).hexdigest()[:16]}"


def ensure(site: Site, skip: Collection[str], announce: Callable[[str, str], None]) -> None:
    """Compile the model now, if the run will need it and it is not in the cache.

    If this fails, the run compiles the model when it gets there, and reports what is wrong.
    """
    if not site.site.canopy_height or "svat" in skip:
        return
    marker = _marker()
    if marker is None or marker.exists():  # Without a cache, another process could not hand its work on.
        return
    announce("First run", "compiling the canopy model, about a minute")
    with suppress(OSError):
        if subprocess.run([sys.executable, "-m", __name__], capture_output=True, check=False).returncode == 0:
            marker.touch()


def _compile() -> None:
    """Run the model on a record without weather, which compiles all of it and solves no step."""
    no_weather = pd.DataFrame(float("nan"), pd.date_range("2000", periods=2, freq="h"), list(REQUIRED_FORCING))
    simulate(prepare(no_weather), relative_height=2.0, settings=SvatSettings())


if __name__ == "__main__":
    _compile()
