"""What a cell of abundance may say, and the number that it means."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from esabo.runner.wording import quoted

TRUE = ("true", "t", "yes", "y", "present", "wahr", "vrai", "verdadero")
FALSE = ("false", "f", "no", "n", "absent", "falsch", "faux", "falso")
LOGICAL = dict.fromkeys(TRUE, 1.0) | dict.fromkeys(FALSE, 0.0)
MISSING = re.compile(r"|n\.?/?[ad]\.?|nan|<na>|null|none|missing|[-–—.?]+|#[a-z/0]+[!?]?", re.I)
NUMERIC = re.compile(r"[-+−<>~]?[.,]?\d[\d.,'’\s]*(e[-+]?\d+)?\s*%?|[-+]?inf(inity)?", re.I)
WHOLE = re.compile(r"\d+|[1-9]\d{0,2}( \d{3})+")
EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand or so, or one and a bit
WRITTEN_WITH = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([, ]\d{3})+)(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([. ]\d{3})+)(,\d*)?"),
}
MARK_NAMES = {".": "point", ",": "comma"}


class CellError(Exception):
    """This error says what is wrong with a cell, and the remedy. The caller knows the place."""


@lru_cache(maxsize=4096)
def looks_numeric(cell: str) -> bool:
    """Say whether the cell is meant as a number, be it a valid abundance or not."""
    return NUMERIC.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Say whether the cell is meant as a number or as a truth value."""
    return looks_numeric(cell) or cell.lower() in LOGICAL


def is_missing(cell: str) -> bool:
    """Say whether the cell is blank, or marks a missing value as NA and #DIV/0! do."""
    return MISSING.fullmatch(cell) is not None


class Numerals:
    """This class reads the cells of one table, which must agree on their decimal mark.

    `preview` holds the distinct cells at the table's start, where "0,5" can explain "1,234".
    """

    def __init__(self, preview: Iterable[str], delimiter: str | None, logical: bool):
        self.doubt: str | None = None  # a cell such as 1.234, while nothing confirms the point
        self._delimiter = delimiter
        self._logical = logical
        marks = (_decimal_mark(_parts(cell)[0]) for cell in preview if looks_numeric(cell))
        self.mark: str | None = next(filter(None, marks), None)

    def value(self, cell: str) -> float:
        """Return the abundance that a cell means, or raise `CellError`."""
        if self._logical and cell.lower() in LOGICAL:
            return LOGICAL[cell.lower()]
        if is_missing(cell):
            raise CellError(
                f"the value is missing ({quoted(cell) if cell else 'an empty cell'}), which is not "
                "the same as absent. Write 0 if the taxon was not found, or remove the sample or "
                "the taxon."
            )
        if not looks_numeric(cell):
            raise CellError(
                f"{quoted(cell)} is not a number. Correct it, or remove the column if it holds no "
                "abundances."
            )
        digits, exponent, negative = _parts(cell)
        value = math.inf if "inf" in digits else float(self._plain(digits, cell) + exponent)
        if negative and value:
            raise CellError(
                f"{quoted(cell)} is negative. Use counts or relative abundances, not log or CLR "
                "values."
            )
        if value == math.inf:
            raise CellError(f"{quoted(cell)} is not a finite number. Correct it.")
        return value

    def _plain(self, digits: str, cell: str) -> str:
        """Return `digits` without thousands separators, and with a decimal point."""
        if WHOLE.fullmatch(digits):
            return digits.replace(" ", "")
        if EITHER_WAY.fullmatch(digits):
            mark = self.mark or self._assumed_mark(digits, cell)
        else:
            own = _decimal_mark(digits)
            if own is None:
                raise CellError(f"{quoted(cell)} is not a number. Correct it.")
            if self.mark not in (None, own):
                raise CellError(
                    f"{quoted(cell)} has a decimal {MARK_NAMES[own]}, unlike other cells. Use one "
                    "decimal mark and no thousands separators."
                )
            mark = own
            self.doubt = None
        self.mark = mark
        thousands = "," if mark == "." else "."
        return digits.replace(thousands, "").replace(" ", "").replace(",", ".")

    def _assumed_mark(self, digits: str, cell: str) -> str:
        if self._delimiter == ",":  # no program writes decimal commas between commas
            return "."
        if "." in digits and self._delimiter != ";":
            self.doubt = cell
            return "."
        raise CellError(
            f"{quoted(cell)} may have a decimal mark or a thousands separator. Save the table "
            "without thousands separators, with decimal points and with tabs between the cells."
        )


def _parts(cell: str) -> tuple[str, str, bool]:
    """Return the digits with their marks, the exponent, and whether there is a minus sign."""
    text = unicodedata.normalize("NFKC", cell).lower().removesuffix("%").strip()
    digits, e, exponent = text.lstrip("+-−").partition("e")
    return re.sub("['’]", " ", digits), e + exponent, text[0] in "-−"


def _decimal_mark(digits: str) -> str | None:
    """Return the decimal mark, if only one of the two makes a number of `digits`."""
    marks = [mark for mark, pattern in WRITTEN_WITH.items() if pattern.fullmatch(digits)]
    return marks[0] if len(marks) == 1 else None
