"""The process that `background` starts. Several go through the same list, and each takes the next free kernel."""

import os
import signal
import sys
import threading
from contextlib import suppress
from importlib import import_module
from typing import Any

import psutil

from fluxpipe import interpreter
from fluxpipe.compiler import background
from fluxpipe.compiler.catalogue import Entry, kernel_name, listed_kernels


def dispatcher_of(name: str) -> Any:
    module = import_module(name.partition(":")[0])
    for member in vars(module).values():
        if hasattr(member, "py_func") and kernel_name(member.py_func) == name:
            return member.dispatcher
    raise LookupError(f"There is no kernel {name}.")


def _compile_if_free(entry: Entry) -> None:
    from fluxpipe.compiler.signatures import from_description

    dispatcher = dispatcher_of(entry.name)
    if dispatcher.disk_cache is not None:
        with dispatcher.disk_cache.claimed(wait=False) as is_free:
            if not is_free:
                return
            for arguments in entry.signatures:
                signature = tuple(map(from_description, arguments))
                if not dispatcher.is_cached(signature):
                    dispatcher.load_or_compile(signature)
    background.mark_done(entry.name)


def _end_with(parent: int) -> None:
    """End this process when the one that started it is gone, even if that was killed."""
    with suppress(psutil.NoSuchProcess):
        psutil.Process(parent).wait()
    os._exit(1)


def main(parent: str, *names: str) -> None:
    interpreter.tune()
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python would notice Ctrl-C only between LLVM's long calls.
    threading.Thread(target=_end_with, args=(int(parent),), daemon=True).start()
    entries = {entry.name: entry for entry in listed_kernels()}
    for name in names:
        if background.is_done(name):
            continue
        try:
            _compile_if_free(entries[name])
        except Exception:  # The run will report this, if it needs the kernel. Later runs need not try again.
            background.mark_done(name)


if __name__ == "__main__":
    main(*sys.argv[1:])
