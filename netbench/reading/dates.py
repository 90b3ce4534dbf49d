"""Dates as numbers of days, so that a date adjusts as a trend and not as a level for each day."""

import re

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.reading.numbers import is_gap
from netbench.reading.remarks import quote

DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?|\d\d?[- ][A-Za-z]{3,9}[- ]\d\d(\d\d)?"
    r"|[A-Za-z]{3,9}\.? \d\d?, \d{4})([ T]\d\d?:\d\d.*)?"
)
NUMBERED = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]")


def read_days(dates: pd.Series, what: str) -> np.ndarray:
    """Days since 1970 for a categorical of dates, and NaN for a gap. `what` opens an error."""
    levels = [None if is_gap(level) else level for level in dates.cat.categories]
    numbered = [found for level in levels if level and (found := NUMBERED.match(level))]
    day_first, month_first = (any(int(found[part]) > 12 for found in numbered) for part in (1, 2))
    if numbered and day_first == month_first:
        raise InputError(
            f"{what} has dates such as {quote(numbered[0].string)}, in which the day and the month cannot be "
            "told apart. Write them as 2024-01-31."
        )
    parsed = pd.to_datetime(pd.Series(levels), format="mixed", dayfirst=day_first, utc=True, errors="coerce")
    days = ((parsed - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)).to_numpy(dtype=np.float64)
    for level, day in zip(levels, days, strict=True):
        if level and np.isnan(day):
            raise InputError(f"{what} holds {quote(level)}, which is not a date. Write it as 2024-01-31.")
    return np.append(days, np.nan)[dates.cat.codes.to_numpy()]
