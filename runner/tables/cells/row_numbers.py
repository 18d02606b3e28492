"""The row numbers that R and pandas save with a data frame, beside its real ids.

Sorting and filtering leave them in any order, and each round trip through a file adds a column.
"""

import re
from collections.abc import Sequence

from esabo.runner.tables.cells.numerals import looks_numeric
from esabo.runner.tables.vocabulary import SITE_IDS, key, names_ids

_ALWAYS = re.compile(
    r"index|level_0|__index_level_0__|unnamed[:._ ]+0([._]\w+)*|x?\.\.\.1|row[._ ]?(names?|id|nr)",
    re.I,
)
# These may name a sample too.
_FROM_R = re.compile(r"X(\.\d+)?|X?\.\.\.\d+")
_FROM_READERS = re.compile(r"[VX]1([._]\d+)?|[Cc]olumn_?[01]|rn")


def row_number_columns(names: Sequence[str], columns: Sequence[Sequence[str]]) -> list[int]:
    """Return the columns that are headed like row numbers and hold some. They may yet be ids."""
    used = [i for i, name in enumerate(names) if name or any(columns[i])]
    lettered = sum(len(name) == 1 and name.isalpha() for name in names) > 1  # samples X, Y and Z

    def is_sure(i: int) -> bool:
        headed = _ALWAYS.fullmatch(names[i]) or (not names[i] and i == used[0])
        # R numbers a second copy of row 3 as 3.1, and a row that a filter made up as NA.
        return bool(headed) and sum(map(looks_numeric, columns[i])) >= 0.9 * len(columns[i])

    def is_likely(i: int, *headings: re.Pattern[str]) -> bool:
        if names[i] and not any(heading.fullmatch(names[i]) for heading in headings):
            return False
        return all(map(str.isdecimal, columns[i])) and len(set(columns[i])) == len(columns[i])

    def leading(*headings: re.Pattern[str]) -> int:
        others = (k for k, i in enumerate(used) if not (is_sure(i) or is_likely(i, *headings)))
        return next(others, len(used))

    end = leading(_FROM_R, _FROM_READERS)
    before_ids = any(
        names_ids(names[i]) or key(names[i]) in SITE_IDS or not any(map(looks_numeric, columns[i]))
        for i in used[end : end + 1]
    )
    if not before_ids:
        end = leading() if lettered else leading(_FROM_R)
    found = used[:end] + [i for i in used[end:] if is_sure(i)]
    for i in used[end + 1 :]:  # the ids were made the row names, and so came first
        if lettered or not (names[i] and is_likely(i, _FROM_R) and _run_up(columns[i])):
            break
        found.append(i)
    return found


def _run_up(cells: Sequence[str]) -> bool:
    """Say whether distinct numbers ascend or leave no gap, as counts of reads hardly would."""
    numbers = list(map(int, cells))
    return len(numbers) > 3 and (numbers == sorted(numbers) or max(numbers) == len(numbers))
