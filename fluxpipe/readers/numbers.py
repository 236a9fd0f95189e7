"""From cells to numbers: missing-value codes, decimal commas and thousands separators."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fluxpipe.readers.sheet import Cells, Heading
from fluxpipe.timegrid import Floats

MISSING_CODES = (-9999, -9999.9, -9999.99, -99999, -999999, -6999, -7999, -999, -999.9)
MISSING_WORDS = (
    *("", "-", "--", ".", "na", "n/a", "nan", "-nan", "null", "none", "<na>", "inf", "+inf", "-inf"),
    *("#n/a", "#nv", "#num!", "#value!", "#div/0!"),
)
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


def read_numbers(cells: Cells, headings: list[Heading]) -> dict[Heading, Floats]:
    """The columns as floats, with NaN for missing. The decimal mark is settled by all of them together."""
    texts = {heading: _tidy(cells[heading]) for heading in headings if pa.types.is_string(cells[heading].type)}
    decimal = _decimal_mark(cells, texts)
    numbers = {}
    for heading in headings:
        column = _parse(cells, heading, texts[heading], decimal) if heading in texts else _typed(cells, heading)
        values = np.array(column.to_numpy(zero_copy_only=False), float)
        # The tolerance lets in codes that were stored in single precision.
        coded = np.isclose(values[:, None], MISSING_CODES, rtol=1e-7, atol=0).any(axis=1)
        values[coded | np.isinf(values)] = np.nan
        numbers[heading] = values
    return numbers


def _tidy(column: pa.Array) -> pa.Array:
    column = pc.replace_substring(pc.utf8_trim_whitespace(column), "−", "-")
    return pc.if_else(pc.is_in(pc.utf8_lower(column), pa.array(MISSING_WORDS)), None, column)


def _matches(column: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(column, pattern).fill_null(False))


def _grouped(separator: str, decimal: str) -> str:
    """A pattern for a number with thousands separators."""
    return rf"^[-+]?[1-9]\d{{0,2}}([{separator}]\d{{3}})+([{decimal}]\d*)?$"


def _decimal_mark(cells: Cells, texts: dict[Heading, pa.Array]) -> str:
    with_comma = [heading for heading, column in texts.items() if pc.any(pc.match_substring(column, ",")).as_py()]
    if not with_comma:
        return "."

    def certain(mark: str, other: str) -> int:
        """How many cells can only be read with `mark` as the decimal mark."""
        shape = rf"^[-+]?[\d{other}]*[{mark}]\d*([eE][-+]?\d+)?$"
        return sum(
            int((_matches(column, shape) & ~_matches(column, _grouped(mark, other))).sum()) for column in texts.values()
        )

    points, commas = certain(".", ","), certain(",", ".")
    if points or commas:
        return "." if points >= commas else ","
    cells.refuse(
        _matches(texts[with_comma[0]], _grouped(",", ".")),
        with_comma[0],
        "could have a decimal comma or a thousands separator, and no other cell tells which. "
        "Save the file with decimal points and no separators.",
    )
    return "."


def _parse(cells: Cells, heading: Heading, column: pa.Array, decimal: str) -> pa.Array:
    if decimal == ".":
        try:
            return column.cast(pa.float64())
        except pa.ArrowInvalid:
            pass
    separators = ("," if decimal == "." else ".") + " '\u2019\u202f"
    ungrouped = pc.replace_substring_regex(column, f"[{separators}]", "")
    column = pc.if_else(pa.array(_matches(column, _grouped(separators, decimal))), ungrouped, column)
    other_mark = _matches(column, f"[{separators[0]}]")
    column = pc.replace_substring(column, decimal, ".")
    cells.refuse(
        (other_mark | ~_matches(column, _NUMBER)) & np.asarray(column.is_valid()),
        heading,
        f"is not a number (this file's decimal mark is '{decimal}'). Correct it, or write -9999 for missing.",
    )
    return column.cast(pa.float64())


def _typed(cells: Cells, heading: Heading) -> pa.Array:
    column = cells[heading]
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_boolean, pa.types.is_null)
    if not any(is_kind(column.type) for is_kind in kinds):
        raise cells.error(0, heading, f"holds {column.type}, not numbers. Write the column as floats.")
    return column.cast(pa.float64(), safe=False)
