"""How hot loops are compiled with numba, and how their cache stays true to the source."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}


def kernel(function: Function) -> Function:
    """Compile a function that other kernels call. It is cached as a part of them."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def cached_kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))


def summing_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be taken in any order, which lets the compiler use vector instructions."""
    return cast(Function, numba.njit(fastmath={"reassoc", "nsz"}, **_OPTIONS)(function))


def fingerprint(*packages: str) -> int:
    """A number that changes with the source of the loaded modules of these packages.

    numba checks only the file of the cached function, so it would run stale code after a change to a
    kernel in another file. A cached kernel that closes over this number is compiled again instead.
    """
    names = sorted(name for name in sys.modules if name.startswith(packages))
    source = "".join(inspect.getsource(sys.modules[name]) for name in names)
    return int(hashlib.sha256(source.encode()).hexdigest()[:15], 16)
