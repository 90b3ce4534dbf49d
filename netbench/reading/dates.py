"""Dates as numbers of days, so that a date adjusts as a trend and not as a level for each day."""

import re

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.reading.numbers import is_gap
from netbench.reading.remarks import quote

DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?"  # 2024-01-31
    r"|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?"  # 31/01/2024 or 1/31/24
    r"|\d\d?[- ][A-Za-z]{3,9}[- ]\d\d(\d\d)?"  # 31 Jan 2024
    r"|[A-Za-z]{3,9}\.? \d\d?, \d{4})"  # January 31, 2024
    r"([ T]\d\d?:\d\d.*)?"  # Any time of day
)

DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]")
"""The start of a date that gives the day and the month as numbers, in either order, before the year."""

MONTHS_IN_YEAR = 12


def read_days(dates: pd.Series, what: str) -> np.ndarray:
    """Return the days since 1970 for a categorical of dates, and NaN for a gap. `what` opens any error."""
    levels = [None if is_gap(level) else level for level in dates.cat.categories]
    day_first = _is_day_first(levels, what)

    timestamps = pd.to_datetime(pd.Series(levels), format="mixed", dayfirst=day_first, utc=True, errors="coerce")
    since_1970 = timestamps - pd.Timestamp(0, tz="UTC")
    days = (since_1970 / pd.Timedelta(days=1)).to_numpy(dtype=np.float64)

    for level, day in zip(levels, days, strict=True):
        if level and np.isnan(day):
            raise InputError(f"{what} holds {quote(level)}, which is not a date. Write it as 2024-01-31.")

    # pandas codes a missing value as -1, which picks the last item.
    days_or_gap = np.append(days, np.nan)
    return days_or_gap[dates.cat.codes.to_numpy()]


def _is_day_first(dates: list[str | None], what: str) -> bool:
    """Return whether the day comes before the month. Dates that leave the order open are refused."""
    attempts = [DAY_AND_MONTH.match(date) for date in dates if date]
    matches = [match for match in attempts if match]
    day_first = any(int(match[1]) > MONTHS_IN_YEAR for match in matches)
    month_first = any(int(match[2]) > MONTHS_IN_YEAR for match in matches)

    if matches and day_first == month_first:
        raise InputError(
            f"{what} has dates such as {quote(matches[0].string)}, in which the day and the month cannot be "
            "told apart. Write them as 2024-01-31."
        )
    return day_first
