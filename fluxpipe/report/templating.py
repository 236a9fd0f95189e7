"""The templates of all pages. The charts and tables of the yearly report are not imported, so a small page is quick."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined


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
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
