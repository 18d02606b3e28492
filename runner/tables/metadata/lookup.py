"""Join sample metadata by id, and find the column that an option names."""

import re
from collections.abc import Sequence

import pandas as pd

from esabo.core.errors import InputError
from esabo.runner.tables.cells.records import Records
from esabo.runner.tables.cells.sheet import tidy
from esabo.runner.tables.identifiers import check_ids
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import SAMPLE_IDS, key
from esabo.runner.wording import listing, quoted

# These change what a name means: 'CD4-' is not 'CD4', and 'age>' is not 'age'.
_SIGNS = re.compile(r"[!<>=~^*+%&|±≠≤≥]|^[-−]|[-−]$")
_BETWEEN_WORDS = re.compile(r"[-\s_.#]")


def join_metadata(records: Records, samples: Sequence[str]) -> pd.DataFrame:
    """Return a row of text for each sample, which is blank where the metadata has none."""
    id_column, rows = records.align(samples, "sample")
    kept = [i for i, name in enumerate(records.names) if name and i != id_column]
    names = [records.names[i] for i in kept]
    check_ids(names, f"{records.name}, header", lambda i: f"column {kept[i] + 1}")
    columns = {
        name: [records.columns[i][row] if row >= 0 else "" for row in rows]
        for name, i in zip(names, kept, strict=True)
    }
    index = pd.Index(samples, name=records.names[id_column] or None)
    return pd.DataFrame(columns, index=index, dtype=str)


def _may_mean(typed: str, column: str) -> bool:
    """Tell whether a name is a column's but for letter case and punctuation without meaning."""
    same_numbers = re.findall(r"\d+", typed) == re.findall(r"\d+", column)  # 1.5 is not 15
    adds_signs = set(_SIGNS.findall(typed)) - set(_SIGNS.findall(column))
    return key(typed) == key(column) != "" and same_numbers and not adds_signs


class Metadata:
    """The metadata hands out its columns by name, and says so if it took a name for another."""

    def __init__(
        self, frame: pd.DataFrame | None, samples: Sequence[str], table: str, remarks: Remarks
    ):
        self._frame = pd.DataFrame(index=pd.Index(samples)) if frame is None else frame
        self._is_given, self.table, self.remarks = frame is not None, table, remarks

    @property
    def names(self) -> list[str]:
        """Return the names of the columns, without that of the ids."""
        return list(self._frame.columns)

    @property
    def name_of_ids(self) -> str:
        """Return a name that stands for the samples' ids, and for no column."""
        names = ("sample", str(self._frame.index.name or "sample_id"), "sample_name", "samples")
        return next((one for one in names if not {*self.meanings(one)} & {*self.names}), "sample")

    def meanings(self, typed: str) -> list[str]:
        """Return the columns that a name may mean. The samples' ids count as one."""
        typed = tidy(typed)
        if typed in (*self.names, self._frame.index.name):
            return [typed]
        if similar := [name for name in self.names if _may_mean(typed, name)]:
            return similar
        for_ids = (str(self._frame.index.name or ""), *SAMPLE_IDS)
        return [typed] if any(_may_mean(typed, name) for name in for_ids) else []

    def cells(self, name: str) -> pd.Series:
        """Return the column of one of those meanings, as text."""
        if name in self.names:
            return self._frame[name].fillna("")
        return self._frame.index.to_series(name=name).map(str)

    def column(self, typed: str, flag: str) -> pd.Series:
        """Return the column that `flag` names, or raise an InputError."""
        meant = self.meanings(typed := tidy(str(typed)))
        if not meant and not self._is_given:
            raise InputError(f"{self.table}: {flag} needs sample metadata. Add --metadata FILE.")
        if len(meant) != 1:
            fault = "could be several columns" if meant else "is no column of the metadata"
            raise InputError(
                f"{self.table}: {flag} names {quoted(typed)}, which {fault}. Choose from "
                f"{listing(meant or self.names, 30)}."
            )
        (name,) = meant
        if name not in self.names:
            self.remarks.note_once(f"Took {flag} {quoted(typed)} for the samples' ids.")
        elif name != typed:
            said = f"Took {flag} {quoted(typed)} for the column {quoted(name)}."
            if _BETWEEN_WORDS.sub("", name).casefold() == key(typed):
                self.remarks.note_once(said)
            else:
                self.remarks.warn_once(f"{said} If that is right, write its name in full.")
        return self.cells(name)
