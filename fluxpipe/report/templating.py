"""The templates of all pages. The charts and tables of the yearly report are not imported, so a small page is quick."""

import json
from contextlib import suppress
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from pydantic_core import PydanticSerializationError, to_json


@cache
def templates() -> Environment:
    """Return the templates. They escape every text that is put into them."""
    environment = Environment(
        loader=PackageLoader("fluxpipe.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        optimized=False,  # A template is mostly used once, so optimising it costs more than it saves.
    )
    environment.policies["json.dumps_function"] = _as_json
    environment.policies["json.dumps_kwargs"] = {}
    return environment


def _as_json(value: Any) -> str:
    """Write compact JSON. Pydantic is much faster with numbers, but only Python refuses those that are not finite."""
    with suppress(PydanticSerializationError):
        text = to_json(value).decode()
        if "NaN" not in text and "Infinity" not in text:
            return text
    return json.dumps(value, separators=(",", ":"), allow_nan=False)
