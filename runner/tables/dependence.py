"""The warning that samples depend on each other, with the option and the column that would help."""

import re

import numpy as np
import pandas as pd

from esabo.core.data.dependence import LEAST_SAMPLES, Clue, Column, Dependence, find_dependence
from esabo.core.errors import InputError
from esabo.runner import terminal
from esabo.runner.tables.metadata.columns import text_and_numbers
from esabo.runner.tables.metadata.dates import is_date, read_dates
from esabo.runner.tables.table import Table
from esabo.runner.tables.vocabulary import key
from esabo.runner.wording import quoted

NOT_INDEPENDENT = "The samples are not independent"

_SUBJECT_NAME = re.compile(
    r"(host)?(subject|subj|patient|participant|individual|person|volunteer|donor|infant|host|mouse"
    r"|rat|animal|plant|tree|plot|cage|tank|mesocosm|reactor|bioreactor)"
    r"(id|no|nr|number|name|code)?"
)
_TIME_NAME = re.compile(
    r"(collection|sampling|sample|study|experiment)?(time|date|day|week|month|year|hour|visit)s?"
    r"(point|stamp|no|nr|number|(since|after|post|of).*)?"
)
# What is left of 'P01_day3_a' without its last part, with only its first, and of 'P01a'.
_STEMS = (r"^(.+)[-_.: ][^-_.: ]+$", r"^([^-_.: ]+)[-_.: ].+$", r"^(.*\d)[A-Za-z]+\d*$")


def _as_days(cells: list[str]) -> np.ndarray | None:
    """Return dates as days, or None if any cell is no date or the days may be the months."""
    moments = pd.to_datetime(cells, format="%Y-%m-%d", errors="coerce")  # the usual form, quickly
    if moments.hasnans:
        if not all(map(is_date, cells)):
            return None
        try:
            moments, _ = read_dates(cells, "")
        except InputError:
            return None
    return np.asarray((moments - moments.min()) / pd.Timedelta(days=1))


def _read(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray | None, bool]:
    """Return which cells are filled, any numbers or days that they hold, and if those measure.

    Whole numbers may be labels, but fractions and dates are not.
    """
    try:
        numbers = cells.astype(float)  # metadata can be wide, and this is many times quicker
        filled = np.isfinite(numbers)
    except (TypeError, ValueError):
        text, parsed = text_and_numbers(pd.Series(cells, dtype=object))
        filled, numbers = (text != "").to_numpy(), parsed.to_numpy(float, copy=True)
        if np.isnan(numbers[filled]).any():
            if (days := _as_days(list(text[filled]))) is None:
                return filled, None, False
            numbers[filled] = days
            return filled, numbers, True
    return filled, np.where(filled, numbers, np.nan), bool((numbers[filled] % 1).any())


def _repeats(labels: np.ndarray) -> bool:
    """Tell whether labels form several categories, and any category has several samples."""
    known = labels[~np.isnan(labels)]
    return 1 < len(np.unique(known)) < len(known)


def _from_metadata(metadata: pd.DataFrame) -> tuple[list[Column], list[Column]]:
    """Return the columns that could be the subject, and those that could be the time."""
    groupings, orders = [], []
    for label, column in metadata.items():
        name = str(label)
        codes, cells = pd.factorize(column, use_na_sentinel=False)
        filled, times, is_measure = _read(np.asarray(cells, object))
        is_subject, is_time = _SUBJECT_NAME.fullmatch(key(name)), _TIME_NAME.fullmatch(key(name))
        if times is not None and not is_subject:
            orders.append(Column(name, times[codes], Clue.NAME if is_time else Clue.VALUES))
        places = np.arange(len(cells)) if times is None else np.argsort(np.argsort(times))
        labels = np.where(filled, places, np.nan)[codes]
        if _repeats(labels) and (is_subject or not (is_time or is_measure)):
            groupings.append(Column(name, labels, Clue.NAME if is_subject else Clue.VALUES))
    return groupings, orders


def _from_ids(samples: pd.Index) -> list[Column]:
    """Return groupings by the start of the ids, each named by examples from one category."""
    ids, groupings = pd.Series(list(map(str, samples)), dtype=object), list[Column]()
    for pattern in _STEMS:
        codes, _ = pd.factorize(ids.str.extract(pattern, expand=False))
        labels = np.where(codes < 0, np.nan, codes)
        is_new = not any(np.array_equal(labels, old.values, equal_nan=True) for old in groupings)
        if is_new and _repeats(labels):
            first, second = ids[codes == np.bincount(codes[codes >= 0]).argmax()][:2]
            groupings.append(Column(f"{quoted(first)} and {quoted(second)}", labels, Clue.LAYOUT))
    return groupings


def _option(option: str, column: Column | None, in_python: bool) -> str:
    """Spell an option as it is typed, with its column if that is known."""
    name = None if column is None or column.clue is Clue.LAYOUT else column.name
    if in_python:
        return f"{option}s=" if name is None else f"{option}s=metadata[{name!r}]"
    return f"--{option} {'COLUMN' if name is None else terminal.quoted(name)}"


def _evidence(found: Dependence, has_subjects: bool) -> str:
    subjects, order = found
    seen = []
    if subjects is not None and subjects.clue is Clue.LAYOUT:
        seen.append(f"those whose ids start alike, as {subjects.name}, resemble each other")
    elif subjects is not None:
        seen.append(f"those with the same {quoted(subjects.name)} resemble each other")
    if order is not None:
        by = "the table's order" if order.clue is Clue.LAYOUT else f"order of {quoted(order.name)}"
        within = " of the same subject" if has_subjects or subjects is not None else ""
        seen.append(f"in {by}, each resembles the one before it{within}")
    return ", and ".join(seen) or "many are near-copies of a few others"


def _advice(found: Dependence, has_subjects: bool, in_python: bool) -> str:
    subjects, order = found
    subject, time = _option("subject", subjects, in_python), _option("time", order, in_python)
    source = "each sample's" if in_python else "a --metadata column of each sample's"
    if subjects is None and order is not None and order.clue is Clue.LAYOUT and not has_subjects:
        # Replicates that stand side by side look like a series.
        return (
            f"Add {subject} if subjects were sampled repeatedly, and {time} if the samples form a "
            f"series, with {source} subject or time."
        )
    wanted = {}
    if subjects is not None or order is None:
        wanted["subject"] = subjects
    if order is not None:
        wanted["time"] = order
    options = " and ".join(_option(what, column, in_python) for what, column in wanted.items())
    if unknown := [what for what, one in wanted.items() if one is None or one.clue is Clue.LAYOUT]:
        return f"Add {options}, with {source} {' and '.join(unknown)}."
    if subjects is not None and subjects.clue is Clue.VALUES and order is None:
        return f"Add {options}, or {_option('group', subjects, in_python)} if those are batches."
    return f"Add {options}."


def dependence_in(table: Table) -> Dependence | None:
    """Return what ties the samples together though no option names it, or None."""
    if len(table.presence) < LEAST_SAMPLES:
        return None
    groupings, orders = _from_metadata(pd.DataFrame(table.metadata))
    return find_dependence(table.to_data(), groupings + _from_ids(table.presence.index), orders)


def dependence_warnings(table: Table, in_python: bool = False) -> list[str]:
    """Return a list with one warning if the samples depend on each other in an unnamed way.

    Options are spelt as the Python functions take them if ``in_python``, or if the table was
    never a file.
    """
    if (found := dependence_in(table)) is None:
        return []
    in_python = in_python or table.reading.format in ("DataFrame", "array")
    has_subjects = table.subjects is not None
    results = "links" if table.compared is None else "differences"
    return [
        f"{NOT_INDEPENDENT}: {_evidence(found, has_subjects)}. So {results} may be false, whatever "
        f"their q-values say. {_advice(found, has_subjects, in_python)}"
    ]
