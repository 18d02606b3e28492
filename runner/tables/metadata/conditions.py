"""Conditions on the metadata, such as site=gut and age>=40, and the samples that meet them."""

import operator
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from esabo.core.errors import InputError
from esabo.runner import terminal
from esabo.runner.tables.cells.sheet import fold, tidy
from esabo.runner.tables.metadata.columns import (
    code_warnings,
    is_missing,
    some_samples,
    text_and_numbers,
)
from esabo.runner.tables.metadata.dates import as_moments, is_date, read_dates
from esabo.runner.tables.metadata.lookup import Metadata
from esabo.runner.tables.options import Conditions
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import listing, quoted

_ORDERINGS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_OPERATORS = {"!=": "!=", "==": "=", "=": "="} | {sign: sign for sign in _ORDERINGS}
_OPERATORS |= {"≠": "!=", "≤": "<=", "≥": ">="}
_QUOTED_COLUMN = re.compile(r"`(.+?)`\s*")  # as in a query of pandas


class Condition(NamedTuple):
    """A condition compares a column with a value. An empty value stands for a missing one."""

    column: str
    operator: str
    value: str

    def __str__(self) -> str:
        if not self.value and self.operator in ("=", "!="):
            return f"{'no' if self.operator == '=' else 'a'} value for {self.column}"
        return "".join(self)


def _splits(text: str) -> Iterator[Condition]:
    """Yield each way to read the text as a condition. Names and values may hold operators too."""
    quoted_column = _QUOTED_COLUMN.match(text)
    for at in [quoted_column.end()] if quoted_column else range(1, len(text)):
        column = quoted_column[1] if quoted_column else text[:at].strip()
        for sign, meaning in _OPERATORS.items():
            starts_another = sign in "<>" and text.startswith("=", at + 1)
            if text.startswith(sign, at) and not starts_another:
                yield Condition(column, meaning, text[at + len(sign) :].strip())


def _makes_sense(condition: Condition, metadata: Metadata) -> bool:
    cells = metadata.cells(metadata.meanings(condition.column)[0])
    if condition.operator in _ORDERINGS:
        return _comparable(cells, condition.value, "") is not None
    return not condition.value or bool(_spelt_so(cells, condition.value).any())


def _understood(text: str, metadata: Metadata, flag: str) -> Condition:
    """Return the one reading of a condition that suits the metadata."""
    splits = list(_splits(text))
    if not splits:
        raise InputError(f"{flag} {text!r} has no =, !=, <, <=, > or >= after the column's name.")
    known = [split for split in splits if metadata.meanings(split.column)]
    known = [split for split in known if tidy(split.column) in metadata.names] or known
    if len(known) > 1:
        known = [split for split in known if _makes_sense(split, metadata)] or known[:1]
    if len({split.column for split in known}) > 1:
        one, other = (f"`{column}`{sign}{value}" for column, sign, value in (known[0], known[-1]))
        raise InputError(
            f"{flag} {text!r} has two meanings. Put the column's name between backticks: write "
            f"{one!r} or {other!r}."
        )
    return (known or splits)[0]


def _each(conditions: Conditions, metadata: Metadata, flag: str) -> Iterator[Condition]:
    for given in conditions:
        if isinstance(given, str):
            yield _understood(given, metadata, flag)
            continue
        column, values = given
        for value in values:
            plain = Condition(column, "=", value)
            is_known = bool(metadata.meanings(column))
            if is_known and (not re.search("[=<>]", value) or _makes_sense(plain, metadata)):
                yield plain
            else:  # the text was cut at its first "=", which may not be the operator
                yield _understood(f"{column}={value}", metadata, flag)


def _spelt_so(cells: pd.Series, value: str) -> np.ndarray:
    """Mark the cells that spell the value, in any letter case. QIIME 2 exports 2009 as 2009.0."""

    def plain(text: str) -> str:
        return re.sub(r"^(-?\d+)\.0$", r"\1", fold(tidy(text)))

    wanted = plain(value)
    return cells.isin([cell for cell in set(cells) if plain(cell) == wanted]).to_numpy()


def _comparable(cells: pd.Series, value: str, name: str) -> tuple[pd.Series, Any] | None:
    """Return the cells and the value as numbers or as dates, or None if they are neither."""
    text, numbers = text_and_numbers(cells)
    (number,) = text_and_numbers(pd.Series([value]))[1]
    if numbers.count() == (text != "").sum() and not np.isnan(number):
        return numbers, number
    moments = as_moments(text.mask(text == ""), name) if is_date(value) else None
    return None if moments is None else (moments, read_dates([value], name)[0][0])


def _equal(cells: pd.Series, condition: Condition, name: str, remarks: Remarks) -> np.ndarray:
    """Mark the cells that have the value. Its spelling comes first: the id 1.10 is not 1.1."""
    if not condition.value:
        return is_missing(cells)
    found = _spelt_so(cells, condition.value)
    if "*" in condition.value and not found.any():
        pattern = re.compile(".*".join(map(re.escape, condition.value.split("*"))), re.I)
        fitting = list(filter(pattern.fullmatch, set(cells)))
        found = cells.isin(fitting).to_numpy() & ~is_missing(cells)
        if found.any():
            remarks.notes.append(f"{name} matches {listing(cells[found].unique(), 10)}.")
        return found
    try:
        values = _comparable(cells, condition.value, name)
    except InputError:  # dates whose order is unclear are still text
        values = None
    same = found if values is None else (values[0] == values[1]).to_numpy()
    if not found.any() and same.any():
        found = same
        remarks.warnings.append(f"{name} took {listing(cells[same].unique())} for that value.")
    elif len(spellings := cells[found].unique()) > 1:
        remarks.warnings.append(
            f"{name} took {listing(spellings)} for one value. Rename them in the metadata if they "
            "differ."
        )
    if (same & ~found).any():
        remarks.warnings.append(
            f"{name} took {listing(cells[same & ~found].unique())} for another value, as it is "
            "spelt otherwise. If it is the same, name it too."
        )
    return found


def _why_not_ordered(cells: pd.Series, value: str) -> str:
    text, numbers = text_and_numbers(cells)
    filled = text[text != ""]
    if filled.empty:
        return "no sample has a value there. Name another column"
    is_number, is_dated = numbers[text != ""].notna(), filled.map(is_date)
    if is_dated.all():
        return f"{quoted(value)} is no date. Write it as year-month-day, such as 2024-03-01"
    if is_number.all() and is_date(value):
        return f"the column holds numbers, such as {filled.iloc[0]}. Save it as year-month-day"
    if is_number.all():
        return f"{quoted(value)} is no number. Write one plain number, and one condition at a time"
    odd = filled[~(is_dated if is_dated.sum() > is_number.sum() else is_number)]
    return (
        f"the column holds {quoted(odd.iloc[0])}, for sample {quoted(str(odd.index[0]))}. Only "
        "plain numbers, or dates, have an order: rewrite those cells, or choose with = and !="
    )


def _in_order(cells: pd.Series, condition: Condition, name: str, remarks: Remarks) -> np.ndarray:
    """Mark the cells on the right side of the value. A missing one is on neither."""
    if (comparable := _comparable(cells, condition.value, name)) is None:
        raise InputError(f"{name}: {_why_not_ordered(cells, condition.value)}.")
    values, bound = comparable
    if not isinstance(bound, pd.Timestamp):
        remarks.warnings += code_warnings(values, f"The column {quoted(str(cells.name))}")
    elif condition.operator in ("<=", ">") and ":" not in condition.value:
        is_month = re.fullmatch(r"\d{4}-\d\d", condition.value)
        end = bound + (pd.DateOffset(months=1) if is_month else pd.DateOffset(days=1))
        if (within := values.between(bound, end, "neither")).any():
            remarks.warnings.append(
                f"{name} means the very start of {condition.value}, so it counts "
                f"{some_samples(cells.index[within])} of then as later. To draw the line after "
                f"those, use {'<' if condition.operator == '<=' else '>='}{end:%Y-%m-%d}."
            )
    if (unknown := values.isna()).any():
        remarks.notes.append(
            f"{name} leaves out {some_samples(cells.index[unknown])} without a value."
        )
    return _ORDERINGS[condition.operator](values, bound).to_numpy()


def _meeting(cells: pd.Series, condition: Condition, flag: str, metadata: Metadata) -> np.ndarray:
    name, remarks = f"{flag} {''.join(condition)}", metadata.remarks
    if condition.operator in _ORDERINGS:
        return _in_order(cells, condition, name, remarks)
    found = _equal(cells, condition, name, remarks)
    lack = f"no sample has {condition._replace(operator='=')}"
    choices = f"Choose from {listing(sorted(set(cells)), 30)}"
    if condition.operator == "=":
        if not found.any():
            several = f"; for several, repeat {flag}" if re.search("[,|]", condition.value) else ""
            raise InputError(f"{metadata.table}: {lack}. {choices}{several}.")
        return found
    if condition.value and not found.any():
        remarks.warnings.append(f"{name} holds for every sample, as {lack}. {choices}.")
    return ~found


class Choice(NamedTuple):
    """A choice marks the samples that meet some conditions, and puts those in words."""

    samples: np.ndarray
    words: str


def choose(conditions: Conditions, metadata: Metadata, flag: str, any_of: bool = False) -> Choice:
    """Mark the samples that meet all conditions, or with `any_of` one of them.

    Values that are given with "=" for the same column are always alternatives.
    """
    clauses: dict[object, dict[Condition, np.ndarray]] = {}
    for typed in _each(conditions, metadata, flag):
        cells = metadata.column(typed.column, flag)
        condition = typed._replace(column=str(cells.name))
        clause = condition.column if condition.operator == "=" else condition
        met = _meeting(cells, condition, flag, metadata)
        if any_of and condition.operator == "!=":
            met = met & ~is_missing(cells)  # a sample of unknown kind is no blank
        clauses.setdefault("any" if any_of else clause, {})[condition] = met
    chosen = np.all([np.any(list(clause.values()), axis=0) for clause in clauses.values()], axis=0)
    for condition in (one for clause in clauses.values() for one in clause):
        if condition.operator == "!=" and condition.value and not any_of:
            _warn_of_unknown(condition, chosen, flag, metadata)
    words = [" or ".join(map(str, clause)) for clause in clauses.values()]
    words = [f"({said})" if " or " in said and len(words) > 1 else said for said in words]
    return Choice(chosen, " and ".join(words))


def _warn_of_unknown(
    condition: Condition, chosen: np.ndarray, flag: str, metadata: Metadata
) -> None:
    """A sample without a value passes "!=", though it may be just what was to be excluded."""
    column = condition.column
    cells = metadata.cells(column)
    if (unknown := chosen & is_missing(cells)).any():
        metadata.remarks.warn_once(
            f"{flag} with != also takes {some_samples(cells.index[unknown])} without a value for "
            f"{quoted(column)}. To leave out those, add {without_missing(column)}."
        )


def without_missing(column: str) -> str:
    """Return the option that leaves out the samples without a value, as it is typed in a shell."""
    return f"--where {terminal.quoted(f'{column}!=')}"
