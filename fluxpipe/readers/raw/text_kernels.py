"""Compiled loops that take numbers and timestamps from lines of text.

Reading the text is most of the cost of a flux. These loops are several times as fast as a general CSV reader, and
they keep the place of a bad line, which matters in a file without timestamps.
"""

import numba
import numpy as np

from fluxpipe.compiled import cached_kernel, quick_to_load

SKIPPED = -1  # in `slots`; the fields whose text is wanted are -2, -3 and so on

_LF, _CR, _SPACE, _QUOTE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _COLON = b'\n\r "+,-.0:'
_LOWER_E, _UPPER_E, _UPPER_Z, _HASH, _BRACKET = b"eEZ#("
_UNICODE_MINUS = "−".encode()[0]
_POWERS = 10.0 ** np.arange(309)
_MOST_DIGITS = 18  # that fit into 64 bits
_NO_TIME = np.iinfo(np.int64).min
_DAYS_IN_MONTH = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DAYS_BEFORE_MONTH = np.cumsum(_DAYS_IN_MONTH) - _DAYS_IN_MONTH
_LEAP_DAYS_BEFORE_1970 = 477

# These parts make no arrays. To count the references to the text at each call would take a third of the time.
_uncounted_kernel = numba.extending.register_jitable(forceinline=True, error_model="numpy", _nrt=False)


@_uncounted_kernel
def _byte(text: np.ndarray, at: int) -> int:
    # An unsigned index spares the test for a negative one.
    return np.int64(text[np.uint64(at)])  # type: ignore[return-value]


@_uncounted_kernel
def _is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _ZERO + 9


@_uncounted_kernel
def _digits(text: np.ndarray, at: int, number: int) -> tuple[int, int]:
    """Append the digits that begin at a place to a number. Return it, and the place after them."""
    byte = _byte(text, at)
    while _is_digit(byte):
        number = number * 10 + (byte - _ZERO)
        at += 1
        byte = _byte(text, at)
    return number, at


@_uncounted_kernel
def _number(text: np.ndarray, at: int, decimal: int) -> tuple[float, int]:
    """Read the number that begins at a place, or NaN. Return it, and the place after it."""
    sign = 1 - 2 * (_byte(text, at) == _MINUS)
    at += (sign < 0) | (_byte(text, at) == _PLUS)
    first, exponent = at, 0
    mantissa, at = _digits(text, at, 0)
    digits = at - first
    if _byte(text, at) == decimal:
        after_point = at + 1
        mantissa, at = _digits(text, after_point, mantissa)
        exponent = after_point - at
        digits -= exponent
    is_number = digits > 0
    if digits > _MOST_DIGITS:  # The mantissa may have overflowed, so it is read again without its last digits.
        mantissa = 0
        for place in range(first, at):
            if _is_digit(_byte(text, place)) and mantissa < 10 ** (_MOST_DIGITS - 1):
                mantissa = mantissa * 10 + _byte(text, place) - _ZERO
                digits -= 1
        exponent += digits
    if _byte(text, at) == _LOWER_E or _byte(text, at) == _UPPER_E:
        at += 1
        direction = -1 if _byte(text, at) == _MINUS else 1
        at += (direction < 0) | (_byte(text, at) == _PLUS)
        first, power = at, 0
        while _is_digit(_byte(text, at)):
            power = min(power * 10 + _byte(text, at) - _ZERO, 9999)
            at += 1
        exponent += direction * power
        is_number &= at > first
    power_of_ten = _POWERS[min(abs(exponent), 308)]
    value = sign * mantissa * power_of_ten if exponent > 0 else sign * mantissa / power_of_ten
    return (value if is_number and exponent < 290 else np.nan), at


@quick_to_load
@cached_kernel
def count_line_ends(text: np.ndarray) -> int:
    """Count the line feeds and the carriage returns. A text has no more rows than that."""
    count = np.uint32(0)
    for at in range(len(text)):
        count = np.uint32(count + ((text[at] == np.uint8(_LF)) | (text[at] == np.uint8(_CR))))
    return int(count)


@quick_to_load
@cached_kernel
def read_fields(
    text: np.ndarray, delimiter: int, decimal: int, slots: np.ndarray, values: np.ndarray, spans: np.ndarray
) -> tuple[int, int, np.ndarray]:
    """Read the wanted fields of lines. The text must end with the end of a line. Blank lines are no rows.

    `slots` has an entry for each field of a line: its row in `values`, or SKIPPED, or -2 less its row in `spans`,
    which get the places where its text begins and ends. A line with another number of fields gives NaN and empty spans.
    Returns the number of rows, the number of such lines, and by column how many numbers are written in another way.
    """
    width, at, row, bad_lines = len(slots), 0, 0, 0
    spoiled = np.zeros(len(values), np.int64)
    while at < len(text):
        byte = _byte(text, at)
        if byte == _LF or byte == _CR or byte == _SPACE:  # noqa: SIM109
            at += 1
            continue
        fields, filled = 0, 0
        while True:
            slot = slots[fields] if fields < width else SKIPPED
            while _byte(text, at) == _SPACE:
                at += 1
            quoted = _byte(text, at) == _QUOTE
            at += quoted
            begin, value = at, np.nan
            if slot >= 0:
                value, at = _number(text, at, decimal if quoted or decimal != delimiter else _POINT)
            end, has_more, following = at, False, _byte(text, at)
            while True:
                byte, plain = _byte(text, at), at
                while byte > _QUOTE and byte != delimiter:  # Spaces, quotes and the ends of lines are not above.
                    at += 1
                    byte = _byte(text, at)
                if at > plain:
                    end, has_more = at, True
                if (byte == delimiter and not quoted) or byte == _LF or byte == _CR:  # noqa: SIM109
                    break
                at += 1
                if byte == _QUOTE:
                    quoted = False
                elif byte != _SPACE:
                    end, has_more = at, True
            if slot >= 0:
                if has_more and following != _HASH:  # Windows writes NaN as 1.#QNAN or -1.#IND.
                    spoiled[slot] += not np.isnan(value) or following in (_BRACKET, _UNICODE_MINUS)
                values[slot, row] = np.nan if has_more else value
            elif slot < SKIPPED:
                spans[-2 - slot, row, 0] = begin
                spans[-2 - slot, row, 1] = end
            fields += 1
            if end > begin:
                filled = fields
            at += 1
            if byte != delimiter:
                break
        if fields < width or filled > width:
            bad_lines += 1
            for slot in range(len(values)):
                values[slot, row] = np.nan
            for slot in range(len(spans)):
                spans[slot, row, 0] = spans[slot, row, 1] = 0
        row += 1
    return row, bad_lines, spoiled


@_uncounted_kernel
def _part(text: np.ndarray, at: int, end: int) -> tuple[int, int]:
    """Read a part of a date or a time, of one or two digits, after at most one separator. It is -1 if there is none."""
    if at < end and not _is_digit(_byte(text, at)):
        at += 1
    if at >= end or not _is_digit(_byte(text, at)):
        return -1, at
    if at + 1 < end and _is_digit(_byte(text, at + 1)):
        return (_byte(text, at) - _ZERO) * 10 + _byte(text, at + 1) - _ZERO, at + 2
    return _byte(text, at) - _ZERO, at + 1


@_uncounted_kernel
def _days_since_1970(year: int, month: int, day: int) -> int:
    """Count the days, or return -1 for a date that does not exist."""
    if not (1970 <= year < 2100 and 1 <= month <= 12):
        return -1
    is_leap = year % 4 == 0
    if not 1 <= day <= _DAYS_IN_MONTH[month] + (is_leap and month == 2):
        return -1
    leap_days = (year - 1) // 4 - (year - 1) // 100 + (year - 1) // 400 - _LEAP_DAYS_BEFORE_1970
    return (year - 1970) * 365 + leap_days + _DAYS_BEFORE_MONTH[month] + (is_leap and month > 2) + day - 1


@quick_to_load
@cached_kernel
def read_stamps(text: np.ndarray, spans: np.ndarray, stamps: np.ndarray) -> int:
    """Read stamps that run from the year down to the second, with any separators or none, as nanoseconds since 1970.

    `spans` locates one field, or a date and a time of day. A stamp with a zone, as in +01:00, is given in UTC.
    Returns the number of those.
    """
    zoned = 0
    for row in range(len(stamps)):
        stamps[row] = _NO_TIME
        at, end = spans[0, row, 0], spans[0, row, 1]
        if end - at < 8 or not (_is_digit(_byte(text, at)) and _is_digit(_byte(text, at + 2))):
            continue
        century, at = _part(text, at, end)
        year, at = _part(text, at, end)
        month, at = _part(text, at, end)
        day, at = _part(text, at, end)
        if len(spans) > 1:
            at, end = spans[1, row, 0], spans[1, row, 1]
        hour, at = _part(text, at, end)
        minute, at = _part(text, at, end)
        second, at = _part(text, at, end)
        days = _days_since_1970(century * 100 + year, month, day)
        if days < 0 or not (0 <= hour <= 24 and 0 <= minute < 60 and 0 <= second <= 60):
            continue
        fraction, weight = 0, 10**8
        byte = _byte(text, at)
        if at < end and (byte == _POINT or byte == _COMMA or byte == _COLON):  # noqa: SIM109
            at += 1
        while at < end and _is_digit(_byte(text, at)):
            fraction += (_byte(text, at) - _ZERO) * weight
            weight //= 10
            at += 1
        if at < end:
            at += _byte(text, at) == _SPACE
            byte = _byte(text, at)
            if byte == _PLUS or byte == _MINUS:  # noqa: SIM109
                hours, at = _part(text, at, end)
                minutes, at = _part(text, at, end)
                if not 0 <= hours <= 14:
                    continue
                minute -= (hours * 60 + max(minutes, 0)) * (1 if byte == _PLUS else -1)
            elif byte == _UPPER_Z:
                at += 1
            if at < end:
                continue
            zoned += 1
        stamps[row] = (((days * 24 + hour) * 60 + minute) * 60 + second) * 10**9 + fraction
    return zoned
