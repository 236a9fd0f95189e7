"""Record which kernels a default run of the example calls. Run this file to rewrite the list in the package."""

import inspect
import json
import os
from pathlib import Path
from unittest.mock import patch

from numba import typeof

import fluxpipe
from fluxpipe.compiled import CachedKernel
from fluxpipe.compiler.catalogue import FILE, Entry, kernel_name
from fluxpipe.compiler.signatures import described
from fluxpipe.svat import model

EXAMPLE = Path(__file__).parents[2] / "data" / "site.toml"
STEPS_PACKAGE = "fluxpipe.pipeline.steps."


def called_kernels(site_file=EXAMPLE):
    """Process a site, and return an `Entry` for each kernel in the order of their first calls."""
    calls = {}
    call = CachedKernel.__call__

    def noted(kernel, *arguments):
        steps, signatures = calls.setdefault(kernel_name(kernel.py_func), (set(), {}))
        steps.add(_current_step())
        signatures[tuple(map(typeof, arguments))] = None
        return call(kernel, *arguments)

    # The canopy model would otherwise remember the airflow of an earlier test, and not call its kernel.
    model._airflows_of_classes.cache_clear()
    model._turbulence.cache_clear()
    with patch.object(CachedKernel, "__call__", noted), patch.dict(os.environ, FLUXPIPE_THREADS="1"):
        manifest = fluxpipe.process(site_file).manifest
    assert manifest["status"] != "partial"
    return [
        Entry(name, sorted(steps), [list(map(described, signature)) for signature in signatures])
        for name, (steps, signatures) in calls.items()
    ]


def _current_step():
    """Name the outermost step on the stack, or "read" if there is none."""
    step = "read"
    frame = inspect.currentframe()
    while frame:
        module = frame.f_globals.get("__name__", "")
        if module.startswith(STEPS_PACKAGE):
            step = module.removeprefix(STEPS_PACKAGE).partition(".")[0]
        frame = frame.f_back
    return step


if __name__ == "__main__":
    lines = ",\n".join(json.dumps(entry._asdict()) for entry in called_kernels())
    FILE.write_text(f"[\n{lines}\n]\n", "utf-8")
