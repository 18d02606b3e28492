"""What the cells of a metadata column say: numbers, dates, categories, or nothing."""

import re

import numpy as np
import pandas as pd

from esabo.runner.tables.cells.sheet import fold
from esabo.runner.wording import count, listing, quoted

ARCHIVES_MISSING = re.compile(  # the terms of the sequence archives (INSDC)
    r"missing(:.*)?|restricted[ _]access|not[ _](applicable|available|collected|provided)(:.*)?"
)
_MISSING = re.compile(
    rf"|#?n/?a|<na>|na[nt]|null|#(div/0|value|ref|num)!|{ARCHIVES_MISSING.pattern}"
)
_OFTEN_MISSING = re.compile(r"[-?.]|unknown")  # but each may also name a category
_GIVEN_NAMES = {"Nan", "Nat"}
_CODES_FOR_MISSING = (-9, -99, -999, -9999, -99999, 99, 999, 9999, 99999)


def as_text(column: pd.Series) -> pd.Series:
    """Return a column's cells as text, with "" for NaN and None."""
    return column.astype(object).where(column.notna(), "").map(str).astype(object).str.strip()


def is_missing(column: pd.Series, for_certain: bool = False) -> np.ndarray:
    """Mark the cells without a value. With `for_certain`, words such as "unknown" are values."""
    return _says_nothing(as_text(column), for_certain)


def _says_nothing(cells: pd.Series, for_certain: bool = False) -> np.ndarray:
    spellings = set(cells)
    missing = {cell for cell in spellings if _MISSING.fullmatch(cell.lower())} - _GIVEN_NAMES
    if not for_certain:
        missing |= {cell for cell in spellings if _OFTEN_MISSING.fullmatch(cell.lower())}
        not_determined = {cell for cell in spellings if cell.lower() == "nd"}
        if all(re.match(r"[-+.<>]?\d", cell) for cell in spellings - missing - not_determined):
            missing |= not_determined  # among words it is a diet, a state or somebody's initials
    if "+" in spellings:
        missing.discard("-")  # a negative test
    return cells.isin(missing).to_numpy()


def missing_words(column: pd.Series) -> str:
    """Return a remark in brackets on the words that were taken for missing values, or ""."""
    words = sorted(set(as_text(column)[is_missing(column)]) - {""})
    return f" (taken for missing: {listing(words)})" if words else ""


def text_and_numbers(column: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Return a column as text, with "" for a missing value, and as numbers, with NaN for others."""
    cells = as_text(column)
    text = cells.mask(_says_nothing(cells), "")
    # A comma before three digits could as well group thousands, so it is not guessed at.
    decimal = text.str.replace(r"^([-+]?\d+),(\d{1,2}|\d{4,})$", r"\1.\2", regex=True)
    numbers = pd.to_numeric(decimal.str.replace("−", "-"), errors="coerce").astype(float)
    return text, numbers.where(np.isfinite(numbers))


def spelling_warnings(labels: pd.Series, name: str) -> list[str]:
    """Warn of categories that differ only in letter case or in what parts their words."""
    alike: dict[str, list[str]] = {}
    for label in labels.dropna().map(str).unique():
        plain = re.sub(r"(?<=[^\W\d_])[-\s_.]+(?=[^\W\d_])|\s+", "", fold(label))
        alike.setdefault(plain, []).append(label)
    sets = [" and ".join(map(quoted, same)) for same in alike.values() if len(same) > 1]
    if not sets:
        return []
    more = f"; and {len(sets) - 3:,} more such" if len(sets) > 3 else ""
    return [
        f"{name} has values that are spelt nearly alike: {'; '.join(sets[:3])}{more}. They were "
        "taken to differ. If they are the same, spell them alike."
    ]


def code_warnings(numbers: pd.Series, name: str) -> list[str]:
    """Warn of numbers such as -999 that stand apart from the rest, and so may mean "missing"."""
    is_code = numbers.isin(_CODES_FOR_MISSING)
    others = numbers[~is_code].dropna()
    if others.empty:
        return []
    least, most = others.min(), others.max()
    is_apart = (numbers < 2 * least - most) | (numbers > 2 * most - least)
    is_code &= is_apart | ((numbers < 0) & (least >= 0))
    if not is_code.any():
        return []
    codes = " or ".join(f"{code:g}" for code in numbers[is_code].unique())
    return [
        f"{name} is {codes} for {some_samples(numbers.index[is_code])}, and otherwise {least:g} to "
        f"{most:g}. That was taken for a value. If it stands for a missing one, leave those cells "
        "blank."
    ]


def some_samples(samples: pd.Index) -> str:
    """Return the number of these samples, and the first few ids in brackets."""
    return f"{count(len(samples), 'sample')} ({listing(map(str, samples))})"
