"""Dates as people write them. Where day and month could be swapped, nothing is guessed."""

import re

import pandas as pd

from esabo.core.errors import InputError
from esabo.runner.wording import quoted

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:\d\d.*)?)?|(19|20)\d\d[01]\d[0-3]\d")
_FIELD = r"(\d{1,4}|[a-z]{3,9})"
_BETWEEN = r"[-/., ]+"
_CLOCK = r"(?:[ ,]+(\d\d?):(\d\d)(?::(\d\d))? ?([ap]m)?)?"
_WRITTEN = re.compile(_FIELD + _BETWEEN + _FIELD + _BETWEEN + _FIELD + _CLOCK)
_ORDERS = (("year", "month", "day"), ("day", "month", "year"), ("month", "day", "year"))
_CENTURY_TURNS = 69  # as in POSIX, a year of two digits is from 1969 to 2068


def _month(field: str) -> int:
    """Return the number of a month that is given by its number, or by the start of its name."""
    for number, name in enumerate(_MONTHS, 1):
        if name.startswith(field):
            return number
    return int(field)


def _year(field: str) -> int:
    if len(field) not in (2, 4):
        raise ValueError(field)
    if len(field) == 4:
        return int(field)
    return int(field) + (1900 if int(field) >= _CENTURY_TURNS else 2000)


def _moment(text: str, order: tuple[str, ...]) -> pd.Timestamp | None:
    """Return the moment in UTC that a cell names if its fields are in this order, or None."""
    try:
        if _ISO.fullmatch(text):
            moment = pd.Timestamp(text)
            return moment if moment.tzinfo is None else moment.tz_convert(None)
        if (match := _WRITTEN.fullmatch(text.lower())) is None:
            return None
        fields = dict(zip(order, match.groups(), strict=False))
        hour, minute, second = (int(part or 0) for part in match.groups()[3:6])
        if half := match[7]:
            hour = hour % 12 + (12 if half == "pm" else 0)
        day = _year(fields["year"]), _month(fields["month"]), int(fields["day"])
        return pd.Timestamp(*day, hour, minute, second)
    except ValueError:
        return None


def is_date(text: str) -> bool:
    """Tell whether a cell is a date in any order of day, month and year."""
    return any(_moment(text, order) is not None for order in _ORDERS)


def read_dates(cells: list[str], name: str) -> tuple[pd.DatetimeIndex, str]:
    """Return the moments of cells that are all dates, and the order that they were read in.

    One order must suit all the cells, and any other that does must give the same moments.
    """
    remedy = "Write the dates as year-month-day, such as 2024-03-01."
    readings = {", ".join(order): [_moment(cell, order) for cell in cells] for order in _ORDERS}
    whole = {order: moments for order, moments in readings.items() if None not in moments}
    if not whole:
        best = min(readings, key=lambda order: readings[order].count(None))
        odd = cells[readings[best].index(None)]
        raise InputError(f"{name} has most dates as {best}, but not {quoted(odd)}. {remedy}")
    (order, moments), *others = whole.items()
    for _, rivals in others:
        for cell, one, other in zip(cells, moments, rivals, strict=True):
            if one != other:
                raise InputError(
                    f"{name} does not show the order of day, month and year: {quoted(cell)} could "
                    f"be {one:%Y-%m-%d} or {other:%Y-%m-%d}. {remedy}"
                )
    return pd.DatetimeIndex(moments), order


def as_moments(cells: pd.Series, name: str) -> pd.Series | None:
    """Return a column of dates as such, with NaT for NaN, or None if any other cell is no date."""
    distinct = list(cells.dropna().unique())
    if not distinct or not all(map(is_date, distinct)):
        return None
    moments, _ = read_dates(distinct, name)
    return pd.to_datetime(cells.map(dict(zip(distinct, moments, strict=True))))
