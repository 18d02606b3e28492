"""How a table is read: the options, their validation and their command-line flags."""

import argparse
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import NamedTuple

from esabo.core.errors import InputError
from esabo.runner.tables.vocabulary import RANKS, rank_of

Conditions = tuple[tuple[str, tuple[str, ...]], ...]
SEVERAL_COLUMNS = ("covariate", "total")  # the options that may be repeated

_READING_FLAGS = {
    "--taxonomy FILE": "lineages of the features, if the table has none",
    "--metadata FILE": "a row for each sample, joined by sample id",
    "--where COLUMN=VALUE": "keep the samples with this metadata value; repeat it for more values "
    "or columns",
    "--rank NAME": "sum the features at this rank, such as class or genus",
    "--samples-in {rows,columns}": "where the samples are (default: as the files show, else "
    "columns)",
    "--sheet NAME": "the workbook's sheet, or the R file's object, to read",
    "--levels RANKS": "of lineages that lack them, such as domain,kingdom,phylum",
    "--sample-column NAME": "in a long table, the column of each sample",
    "--taxon-column NAME": "in a long table, the column of each taxon",
    "--value-column NAME": "in a long table, the column of each value",
    "--join TABLE": "a second table of the same samples, such as fungi",
    "--join-taxonomy FILE": "lineages of that table's features",
    "--threshold X": "least value that counts as present, such as 2, or 0.1%% of the sample "
    "(default: above zero)",
    "--min-prevalence X": "drop taxa present in fewer samples than this, such as 5, 0.1 or 10%%",
    "--min-depth READS": "drop samples with fewer reads than this",
}
_DESIGN_FLAGS = {
    "--inoculum TABLE": "for cultures: which taxa were added to each sample",
    "--subject COLUMN": "metadata column that ties one subject's samples",
    "--time COLUMN": "metadata column of each sample's time, a number or a date; infer then also "
    "finds who acts on whom",
    "--total COLUMN": "with --time: metadata column of each sample's absolute amount, as from "
    "qPCR; repeat it for replicates, or give 'sum' if the table's values are absolute",
    "--group COLUMN": "metadata column of sites or batches, as categories",
    "--covariate COLUMN": "metadata column, such as pH or diet, whose effects are no links; repeat "
    "it for more",
}


class Amount(NamedTuple):
    """An amount is a share of a total (0 to 1) if `relative`, and else stands for itself."""

    value: float
    relative: bool


@dataclass(frozen=True)
class TableOptions:
    """The options that say what to join to a table, and which samples and taxa to keep.

    Each is the flag of the same name, and docs/your-data.md describes them. `where` may also be a
    mapping, `rank` a level counted from 1, and `by` names the column whose groups are compared.
    """

    taxonomy: str | Path | None = None
    metadata: str | Path | None = None
    where: str | Iterable[str] | Mapping[str, object] | Conditions | None = None
    rank: str | int | None = None
    samples_in: str | None = None
    sheet: str | int | None = None
    threshold: float | str | None = None
    min_prevalence: float | str | None = None
    min_depth: float | str | None = None
    subject: str | None = None
    group: str | None = None
    covariate: Iterable[str] | None = None
    inoculum: str | Path | None = None
    by: str | None = None
    levels: str | Iterable[str] | None = None
    sample_column: str | None = None
    taxon_column: str | None = None
    value_column: str | None = None
    join: str | Path | None = None
    join_taxonomy: str | Path | None = None
    time: str | None = None
    total: Iterable[str] | None = None

    def __post_init__(self) -> None:
        # Plain values only, so that equal options compare equal and can be stored as JSON.
        for name in ("taxonomy", "metadata", "inoculum", "join", "join_taxonomy"):
            if (path := getattr(self, name)) is not None:
                if not isinstance(path, str | os.PathLike):
                    raise InputError(f"--{name} takes a file's path, not a {type(path).__name__}.")
                object.__setattr__(self, name, os.fspath(path))
        object.__setattr__(self, "where", _conditions(self.where) or None)
        for name in SEVERAL_COLUMNS:
            given = getattr(self, name)
            columns = [given] if isinstance(given, str) else given or ()
            object.__setattr__(self, name, tuple(dict.fromkeys(columns)) or None)
        for name in ("rank", "samples_in"):
            if (word := getattr(self, name)) is not None:
                object.__setattr__(self, name, str(word).strip().lower())
        if self.rank == "":
            raise InputError("--rank is empty. Name a rank, such as class or genus.")
        if self.samples_in not in (None, "rows", "columns"):
            raise InputError(f"--samples-in is {self.samples_in!r}. Choose rows or columns.")
        if self.join_taxonomy and not self.join:
            raise InputError("--join-taxonomy needs a second table. Give one with --join.")
        if self.levels is not None and not isinstance(self.levels, str):
            object.__setattr__(self, "levels", ",".join(self.levels))
        # Parsing them refuses a faulty value now, before any file is read.
        _ = self.least_abundance, self.least_prevalence, self.least_depth, self.level_ranks

    @property
    def level_ranks(self) -> tuple[str, ...] | None:
        """Return the ranks that `levels` names, with "" for a level to skip."""
        if self.levels is None:
            return None
        words = [word.strip() for word in re.split("[,;]", str(self.levels))]
        ranks = tuple(rank_of(word) or "" for word in words)
        named = [rank for rank in ranks if rank]
        skipped = sum(word in ("-", "", "clade") for word in words)
        if len(named) + skipped < len(words) or named != sorted(set(named), key=RANKS.index):
            raise InputError(
                f"--levels is {self.levels!r}. List ranks from the top down, each once, with - for "
                f"a level to skip. Choose from {', '.join(RANKS)}."
            )
        return ranks

    @property
    def conditions(self) -> Conditions:
        """Return `where` as (column, accepted values) pairs."""
        return _conditions(self.where)

    @property
    def least_abundance(self) -> Amount | None:
        """Return `threshold` as a value in the table's units, or as a share of a sample."""
        return _amount(self.threshold, "--threshold", "2, 0.001 or 0.1%")

    @property
    def least_prevalence(self) -> Amount | None:
        """Return `min_prevalence` as a number of samples, or as a share of them."""
        examples = "5 (samples), 0.1 or 10%"
        amount = _amount(self.min_prevalence, "--min-prevalence", examples)
        if amount is None or amount.relative:
            return amount
        if amount.value > 1 and not amount.value.is_integer():
            raise InputError(
                f"--min-prevalence is {self.min_prevalence}, neither a number of samples nor a "
                f"fraction. Write it like {examples}."
            )
        return Amount(amount.value, relative=amount.value < 1)

    @property
    def least_depth(self) -> float | None:
        """Return `min_depth` as a number of reads."""
        amount = _amount(self.min_depth, "--min-depth", "1000")
        if amount is not None and amount.relative:
            raise InputError("--min-depth is a number of reads, such as 1000, not a percentage.")
        return None if amount is None else amount.value


def _amount(given: float | str | None, flag: str, examples: str) -> Amount | None:
    if given is None:
        return None
    text = str(given).strip()
    relative = text.endswith("%")
    try:
        value = float(text.removesuffix("%"))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf or (relative and value > 100):
        limits = "from 0% to 100%" if relative else "of zero or more"
        raise InputError(f"{flag} is {text!r}. Give a number {limits}, such as {examples}.")
    return Amount(value / 100 if relative else value, relative)


def _conditions(where: object) -> Conditions:
    if where is None:
        return ()
    if isinstance(where, Mapping):
        where = where.items()
    elif isinstance(where, str) or not isinstance(where, Iterable):
        where = [where]
    accepted: dict[str, list[str]] = {}
    for condition in where:
        if isinstance(condition, str) and "=" in condition:
            condition = tuple(condition.split("=", 1))
        if not (isinstance(condition, tuple) and len(condition) == 2 and str(condition[0]).strip()):
            raise InputError(
                f"--where {condition!r} is not a condition. Write COLUMN=VALUE, such as site=gut."
            )
        column, values = condition
        if isinstance(values, str) or not isinstance(values, Iterable):
            values = [values]
        accepted.setdefault(str(column).strip(), []).extend(str(value).strip() for value in values)
    return tuple((column, tuple(values)) for column, values in accepted.items())


def add_table_options(parser: argparse.ArgumentParser, design: bool = True) -> None:
    """Add a flag for each field of `TableOptions` but `by`; without `design`, for reading only."""
    group = parser.add_argument_group("table options")
    for usage, text in (_READING_FLAGS | _DESIGN_FLAGS if design else _READING_FLAGS).items():
        flag, metavar = usage.split()
        if flag == "--samples-in":
            group.add_argument(flag, choices=("rows", "columns"), type=str.lower, help=text)
        else:
            action = "append" if flag[2:] in ("where", *SEVERAL_COLUMNS) else "store"
            group.add_argument(flag, metavar=metavar, action=action, help=text)


def table_options(namespace: argparse.Namespace) -> TableOptions:
    """Collect the flags that `add_table_options` added."""
    return TableOptions(**{f.name: getattr(namespace, f.name, None) for f in fields(TableOptions)})
