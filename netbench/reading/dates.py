"""Dates as numbers of days, so that a date adjusts as a trend and not as a level for each day."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.reading.remarks import quote

DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?"  # 2024-01-31
    r"|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?"  # 31/01/2024 or 1/31/24
    r"|\d\d?[- ][A-Za-z]{3,9}[- ]\d\d(\d\d)?"  # 31 Jan 2024
    r"|[A-Za-z]{3,9}\.? \d\d?, \d{4})"  # January 31, 2024
    r"([ T]\d\d?:\d\d.*)?"  # Any time of day
)

PERIOD = re.compile(r"(1[6-9]|2[01])\d\d(-0[1-9]|-1[0-2]|Q[1-4]|-\d\d-\d\d/\d{4}-\d\d-\d\d)")
"""A month, a quarter or a week, as pandas writes a period: 2024-01, 2024Q1 or 2024-01-01/2024-01-07."""

DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]")
"""The start of a date that gives the day and the month as numbers, in either order, before the year."""

MONTHS_IN_YEAR = 12


def read_days(dates: Sequence[str], what: str) -> np.ndarray:
    """Return the days since 1970 of each date, or of a period's first day. `what` opens any error."""
    starts = [_first_day(date) if PERIOD.fullmatch(date) else date for date in dates]
    day_first = _is_day_first(starts, what)

    timestamps = pd.to_datetime(pd.Series(starts), format="mixed", dayfirst=day_first, utc=True, errors="coerce")
    since_1970 = timestamps - pd.Timestamp(0, unit="s", tz="UTC")
    days = (since_1970 / pd.Timedelta(days=1)).to_numpy(dtype=np.float64)

    is_unread = np.isnan(days)
    if is_unread.any():
        date = dates[is_unread.argmax()]
        raise InputError(f"{what} holds {quote(date)}, which is not a date. Write it as 2024-01-31.")
    return days


def _first_day(period: str) -> str:
    if "Q" in period:
        return str(pd.Period(period).start_time)
    return period.partition("/")[0]


def _is_day_first(dates: list[str], what: str) -> bool:
    """Return whether the day comes before the month. Dates that leave the order open are refused."""
    attempts = [DAY_AND_MONTH.match(date) for date in dates]
    matches = [match for match in attempts if match]
    day_first = any(int(match[1]) > MONTHS_IN_YEAR for match in matches)
    month_first = any(int(match[2]) > MONTHS_IN_YEAR for match in matches)

    if matches and day_first == month_first:
        raise InputError(
            f"{what} has dates such as {quote(matches[0].string)}, in which the day and the month cannot be "
            "told apart. Write them as 2024-01-31."
        )
    return day_first
