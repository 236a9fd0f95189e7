"""The types of a kernel's arguments as JSON, so that it can be compiled before there are any values."""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from numba import from_dtype, types


def described(kind: Any) -> Any:
    """Describe one of numba's types. An array is, for example, "float64 2 C readonly"."""
    if isinstance(kind, types.Array):
        return f"{described(kind.dtype)} {kind.ndim} {kind.layout} {'writable' if kind.mutable else 'readonly'}"
    if isinstance(kind, types.NamedTuple | types.NamedUniTuple):
        name = f"{kind.instance_class.__module__}:{kind.instance_class.__name__}"
        return {name: [described(member) for member in kind]}
    if isinstance(kind, types.Tuple | types.UniTuple):
        return [described(member) for member in kind]
    if isinstance(kind, types.Record):
        return name_of(lambda member: isinstance(member, np.dtype) and from_dtype(member) == kind)
    if isinstance(kind, types.Number | types.Boolean | types.NoneType):
        return str(kind)
    raise TypeError(f"A kernel with an argument of the type {kind} cannot be compiled ahead.")


def from_description(description: Any) -> Any:
    """Return the type that `described` has described."""
    if isinstance(description, list):
        return types.BaseTuple.from_types([from_description(member) for member in description])
    if isinstance(description, dict):
        ((name, members),) = description.items()
        return types.BaseTuple.from_types([from_description(member) for member in members], named(name))
    if " " in description:
        element, dimensions, layout, access = description.split()
        return types.Array(from_description(element), int(dimensions), layout, readonly=access == "readonly")
    if ":" in description:
        return from_dtype(named(description))
    return types.boolean if description == "bool" else getattr(types, description)


def named(name: str) -> Any:
    """Return the object that has a name such as "fluxpipe.svat.stepping:run"."""
    module, _, member = name.partition(":")
    return getattr(import_module(module), member)


def name_of(is_wanted: Callable[[Any], bool]) -> str:
    """Find the name of an object among those of fluxpipe's modules."""
    for module in sorted(name for name in sys.modules if name.startswith("fluxpipe.")):
        for name, member in vars(sys.modules[module]).items():
            if is_wanted(member):
                return f"{module}:{name}"
    raise LookupError("The type of a kernel's records must have a name in one of fluxpipe's modules.")
