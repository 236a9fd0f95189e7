"""REddyProc's text input: Year, DoY and the Hour at which a step ends, then a row of units."""

import numpy as np
import pandas as pd

from fluxpipe.readers.format import Format, Sensor, Times
from fluxpipe.readers.numbers import read_numbers
from fluxpipe.readers.sheet import Cells, Heading
from fluxpipe.readers.stamps import FIRST_YEAR, LAST_YEAR, Stamps
from fluxpipe.site.inputs import Time

# Its other names (NEE, LE, H, rH, VPD, Ustar) are the standard ones but for their case.
_NAMES = {"RG": "SW_IN", "TAIR": "TA", "TSOIL": "TS", "RN": "NETRAD", "RNET": "NETRAD", "PRECIP": "P"}


def _sensor(heading: Heading) -> Sensor | None:
    return Sensor(_NAMES[heading.name], heading) if heading.name in _NAMES else None


def _times(cells: Cells, headings: list[Heading], time: Time) -> Times:
    numbers = read_numbers(cells, headings)
    year, day, hour = (numbers[heading] for heading in headings)
    last_day = 366 + (year % 4 == 0)  # the year ends at hour 0 of the day after its last
    for heading, possible, wanted in (
        (headings[0], (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (year % 1 == 0), "a year"),
        (headings[1], (day >= 1) & (day <= last_day) & (day % 1 == 0), "a day of the year"),
        (headings[2], (hour >= 0) & (hour <= 24), "a decimal hour from 0 to 24"),
    ):
        cells.refuse(~possible, heading, f"is not {wanted}. Correct it.")
    new_year = (year.astype(int) - 1970).astype("datetime64[Y]").astype("datetime64[s]")
    minutes = np.round((day - 1) * 1440 + hour * 60).astype("timedelta64[m]")
    return Times(Stamps(pd.DatetimeIndex(new_year + minutes), False), time.marks or "end", headings[2])


FORMAT = Format(name="REddyProc", time_columns=(("YEAR", "DOY", "HOUR"),), times=_times, sensor=_sensor)
