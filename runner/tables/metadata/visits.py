"""When each sample of a time series was taken, and its absolute amount."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from esabo.core.errors import InputError
from esabo.runner.tables.metadata.columns import text_and_numbers
from esabo.runner.tables.metadata.dates import is_date, read_dates
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.table import Observations
from esabo.runner.tables.vocabulary import key
from esabo.runner.wording import count, listing, quoted

ROW_SUMS = "sum"  # in place of a column of totals: the table itself holds absolute amounts
_DAY = pd.Timedelta(days=1)
# Common and natural logarithms of cell counts lie in here, and so do qPCR's cycle numbers.
_LIKE_LOGARITHMS = (2, 40)
_NAMED_LIKE_LOGARITHMS = re.compile(r"(?<![a-z])(log|ln|ct|cq)(?![a-z])", re.IGNORECASE)


class Flags(NamedTuple):
    """Messages name what the user typed, which differs between the command and Python."""

    subject: str = "--subject COLUMN"
    time: str = "--time"
    total: str = "--total"
    merge: str = "--merge COLUMN"
    in_python: bool = False


class Times(NamedTuple):
    """Each sample's time, and what the numbers count."""

    values: np.ndarray
    unit: str  # such as "days since 2024-03-01", or only the column's name


def _span(least: float, most: float) -> str:
    return " to ".join(dict.fromkeys(f"{value:.4g}" for value in (least, most)))


def _from_dates(text: pd.Series, name: str, remarks: Remarks) -> Times:
    moments, order = read_dates(list(text), name)
    first, last = moments.min(), moments.max()
    start = f"{first:%Y-%m-%d}"
    remarks.notes.append(
        f"Took {name} as dates ({order}), {start} to {last:%Y-%m-%d}, and counted in days."
    )
    return Times(np.asarray((moments - first.normalize()) / _DAY, float), f"days since {start}")


def read_times(column: pd.Series, flags: Flags, remarks: Remarks) -> Times:
    """Read a full column of numbers or of dates, whose index has the samples' ids."""
    name, unit = f"{flags.time} {quoted(str(column.name))}", str(column.name)
    if pd.api.types.is_timedelta64_dtype(column):
        column, unit = column.dt.total_seconds() / _DAY.total_seconds(), "days"
    text, numbers = text_and_numbers(column)
    dated = text.map({cell: is_date(cell) for cell in set(text)}).astype(bool)
    if dated.all():  # before the numbers, as 20240301 is both
        return _from_dates(text, name, remarks)
    if numbers.notna().all():
        remarks.notes.append(f"Took {name} as numbers, {numbers.min():g} to {numbers.max():g}.")
        return Times(numbers.to_numpy(float), unit)
    fault, odd = "which is no number and no date", numbers.isna() & ~dated
    if not odd.any():
        fault, odd = "and so mixes numbers with dates", dated if dated.mean() < 0.5 else ~dated
    first = int(odd.to_numpy().argmax())
    raise InputError(
        f"{name} is {quoted(text.iloc[first])} for sample {quoted(str(column.index[first]))}, "
        f"{fault}. Write all times as plain numbers in one unit, such as 14 for day 14, or all as "
        "dates, such as 2024-03-01."
    )


def check_visits(
    samples: pd.Index, subjects: np.ndarray | None, times: np.ndarray, flags: Flags
) -> None:
    """Refuse two samples of one subject at one time, since no step leads from one to the other."""
    visits = pd.DataFrame({"subject": "" if subjects is None else subjects, "time": times})
    if not (repeated := visits.duplicated()).any():
        return
    first = visits[repeated].iloc[0]
    together = listing(map(str, samples[(visits == first).all(axis=1).to_numpy()]), 3)
    in_all = f"{count(int(visits.duplicated(keep=False).sum()), 'sample')} in all share a time"
    if subjects is None:
        raise InputError(
            f"Samples {together} have the same time ({in_all}), and without subjects all samples "
            f"are one series. Say whose each sample is, with {flags.subject}. If they are "
            f"replicates, join them with {flags.merge}."
        )
    raise InputError(
        f"Samples {together} of subject {quoted(first['subject'])} have the same time ({in_all}). "
        f"If they are replicates, join them with {flags.merge}. If they are of different sites or "
        "vessels, make each of those a subject of its own."
    )


def describe_visits(subjects: np.ndarray | None, times: np.ndarray) -> str:
    """Say how the samples fall into series, so that a wrong column shows before any fit."""
    visits = pd.DataFrame({"subject": "" if subjects is None else subjects, "time": times})
    by_subject = visits.sort_values("time").groupby("subject")["time"]
    sizes, gaps = by_subject.size(), by_subject.diff().dropna()
    if gaps.empty:
        return "Each subject has one sample, so no step leads from one visit to the next."
    lengths = _span(sizes.min(), sizes.max())
    whose = f"one series of {lengths} visits"
    if len(sizes) > 1:
        whose = f"of {len(sizes):,} subjects, with {lengths} visits each"
    usually = f", and typically {gaps.median():.3g}" if gaps.min() < gaps.max() else ""
    return (
        f"The samples are {whose}. That makes {count(len(gaps), 'step')} from one visit to the "
        f"next, of length {_span(gaps.min(), gaps.max())}{usually}."
    )


def _measurements(column: pd.Series, flags: Flags, remarks: Remarks) -> np.ndarray:
    """Return one column of totals, with NaN where it is blank."""
    name = f"{flags.total} {quoted(str(column.name))}"
    text, numbers = text_and_numbers(column)
    faults = {
        "which is no number. Write plain numbers, such as 2.5e9, and leave a cell blank where "
        "nothing was measured": numbers.isna() & (text != ""),
        "but no amount is negative. For logarithms, give the amounts themselves": numbers < 0,
        "but a sample that was sequenced has some amount. Leave the cell blank if it was too "
        "small to measure": numbers == 0,
    }
    for fault, wrong in faults.items():
        if wrong.any():
            first = int(wrong.to_numpy().argmax())
            sample = quoted(str(column.index[first]))
            raise InputError(f"{name} is {quoted(text.iloc[first])} for sample {sample}, {fault}.")
    if numbers.isna().all():
        raise InputError(f"{name} has no value for any sample. Leave it out.")
    is_named_so = _NAMED_LIKE_LOGARITHMS.search(str(column.name))
    if is_named_so or numbers.dropna().between(*_LIKE_LOGARITHMS).all():
        remarks.warnings.append(
            f"{name} runs from {numbers.min():.3g} to {numbers.max():.3g}, and may hold logarithms "
            "or qPCR cycles. It was taken for plain amounts. If it is not, the effects are wrong: "
            "give the amounts themselves, such as 1e9 for 9."
        )
    return numbers.to_numpy(float)


def read_totals(
    columns: pd.DataFrame, depth: np.ndarray | None, flags: Flags, remarks: Remarks
) -> np.ndarray:
    """Return each sample's total: the geometric mean of its measurements, or NaN without any."""
    measured = [_measurements(column, flags, remarks) for _, column in columns.items()]
    totals = measured[0]
    if len(measured) > 1:
        totals = np.exp(pd.DataFrame(np.log(measured)).mean().to_numpy())
    name = f"{flags.total} {listing(map(str, columns.columns))}"
    mean = "the geometric mean of " if len(measured) > 1 else ""
    remarks.notes.append(
        f"Took {mean}{name} as each sample's absolute amount, {np.nanmin(totals):.3g} to "
        f"{np.nanmax(totals):.3g}."
    )
    if (missing := np.isnan(totals)).any():
        remarks.warnings.append(
            f"{name} has no value for {count(int(missing.sum()), 'sample')} "
            f"({listing(map(str, columns.index[missing]))})."
        )
    advice = "Give a measured amount, such as from qPCR or a cell count, or leave the totals out."
    if np.nanmin(totals) == np.nanmax(totals):
        raise InputError(
            f"{name} is the same for every sample, so it says no more than shares do. {advice}"
        )
    if depth is not None and np.allclose(totals[~missing], depth[~missing]):
        remarks.warnings.append(
            f"{name} equals each sample's sum in the table. If that is of reads, it is only the "
            f"depth of sequencing, and the effects are wrong. {advice}"
        )
    return totals


def asks_for_sums(names: list[str], columns: list[str]) -> bool:
    """Tell whether the totals are to be the table's own sums. A column of that name comes first."""
    return names == [ROW_SUMS] and ROW_SUMS not in map(key, columns)


def row_sums(table: Observations, flags: Flags, remarks: Remarks) -> np.ndarray:
    """Return the totals of a table that holds absolute amounts itself. An empty sample has none."""
    name = f"{flags.total} {ROW_SUMS!r}"
    if table.values is None:
        raise InputError(
            f"{name} needs a table of absolute amounts, and this one says only who is there. Leave "
            "out the totals, or any threshold."
        )
    sums = np.asarray(table.values.sum(axis=1), float)
    if np.allclose(sums[sums > 0], sums.max(), rtol=0.02):
        raise InputError(
            f"{name} needs a table of absolute amounts, and in this one all samples have the same "
            "sum, as shares do. Name a column of measured totals, or leave the totals out."
        )
    remarks.notes.append("Took the table's own values for absolute amounts.")
    if table.depth is not None:
        remarks.warnings.append(
            f"{name} took the table's whole numbers for absolute amounts. If they are reads, "
            "their sum is only the depth of sequencing, and the effects are wrong."
        )
    return np.where(sums > 0, sums, np.nan)


def check_options(has_times: bool, has_totals: bool, compares: bool, flags: Flags) -> None:
    """Refuse totals that nothing would use."""
    if has_totals and compares:
        raise InputError(
            f"Only directed effects use {flags.total}, and a comparison fits none. Leave it out."
        )
    if has_totals and not has_times:
        raise InputError(
            f"Only the directed effects of a time series use {flags.total}. Add {flags.time}, or "
            "leave it out."
        )
