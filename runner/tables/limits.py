"""The largest input that is read, and the refusal of anything larger."""

from typing import NamedTuple

from esabo.core.errors import InputError

GIB = 2**30


class Limit(NamedTuple):
    """A limit says how much of something may be read, and what to do about more."""

    most: int
    what: str
    remedy: str = "Filter or collapse the table in the pipeline that made it."

    def check(self, amount: float, name: str) -> None:
        """Refuse the file called `name` if `amount` is past the limit."""
        if amount > self.most:
            raise InputError(f"{name}: past the limit of {self.most:,} {self.what}. {self.remedy}")


AXIS = Limit(5_000_000, "rows or columns")
LINES = Limit(10_000_000, "lines")
NONZERO_CELLS = Limit(250_000_000, "non-zero cells")
UNPACKED_BYTES = Limit(8 * GIB, "bytes when unpacked", "Filter it, or save it as BIOM 2.1.")
LINE_BYTES = Limit(GIB // 4, "bytes in a line", "Check that this file is a table.")
# These two are parsed into Python objects, which take many times the file's size.
JSON_BYTES = Limit(GIB, "bytes of BIOM 1.0", "Convert it with `biom convert --to-hdf5`.")
WORKBOOK_BYTES = Limit(2 * GIB, "bytes in an unpacked workbook", "Save the sheet as CSV.")
PRESENCE_CELLS = Limit(
    1_000_000_000,
    "cells (selected samples times taxa)",
    "Narrow it with --rank, --min-prevalence or --where.",
)
