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


class Amount(NamedTuple):
    """A number, and whether it is a share of a total (0 to 1) or stands for itself."""

    value: float
    relative: bool


@dataclass(frozen=True)
class TableOptions:
    """What to join to a table, and which samples and taxa to keep.

    Attributes
    ----------
    taxonomy, metadata
        Files with a lineage for each feature, and with a row for each sample.
    where
        Conditions on the metadata: a mapping, or "COLUMN=VALUE" once or several times. Values for
        one column are alternatives, and every column must match.
    rank
        The rank at which features are summed, by name or as a level counted from 1.
    samples_in
        "rows" or "columns", where nothing else settles it.
    sheet
        The sheet of a workbook that holds the abundances, by name or counted from 1.
    threshold
        The least value that counts as present, in the table's units, or as a share of the
        sample's total ("0.1%"). By default, any value above zero.
    min_prevalence
        The least number of samples in which a taxon must be present: a count, a fraction below 1
        or a percentage ("10%").
    min_depth
        The least number of reads in a sample.
    subject, group
        Metadata columns: whose sample it is, and to which site or batch it belongs.
    covariate
        Metadata columns whose effect on each taxon is not to be taken for links.
    inoculum
        A second table, of what was added to each sample.
    by
        The metadata column whose groups are compared.
    levels
        The ranks of a lineage's levels, where it does not state them; "-" skips one.
    sample_column, taxon_column, value_column
        Those of a long table.
    join, join_taxonomy
        A second table of the same samples, and its taxonomy.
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

    def __post_init__(self) -> None:
        # Plain values only, so that equal options compare equal and can be stored as JSON.
        for name in ("taxonomy", "metadata", "inoculum", "join", "join_taxonomy"):
            if (path := getattr(self, name)) is not None:
                if not isinstance(path, str | os.PathLike):
                    raise InputError(f"--{name} takes a file's path, not a {type(path).__name__}.")
                object.__setattr__(self, name, os.fspath(path))
        object.__setattr__(self, "where", _conditions(self.where) or None)
        columns = [self.covariate] if isinstance(self.covariate, str) else self.covariate or ()
        object.__setattr__(self, "covariate", tuple(dict.fromkeys(columns)) or None)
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
        _ = self.least_abundance, self.least_prevalence, self.least_depth, self.level_ranks

    @property
    def level_ranks(self) -> tuple[str, ...] | None:
        """`levels`, parsed."""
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
        """`where` as (column, accepted values) pairs."""
        return _conditions(self.where)

    @property
    def least_abundance(self) -> Amount | None:
        """`threshold`, parsed."""
        return _amount(self.threshold, "--threshold", "2, 0.001 or 0.1%")

    @property
    def least_prevalence(self) -> Amount | None:
        """`min_prevalence`, parsed."""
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
        """`min_depth`, parsed."""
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
    add = parser.add_argument_group("table options").add_argument
    add("--taxonomy", metavar="FILE", help="lineages of the features, if the table has none")
    add("--metadata", metavar="FILE", help="a row for each sample, joined by sample id")
    add(
        "--where",
        metavar="COLUMN=VALUE",
        action="append",
        help="keep the samples with this metadata value; repeat it for more values or columns",
    )
    add("--rank", metavar="NAME", help="sum the features at this rank, such as class or genus")
    add(
        "--samples-in",
        choices=("rows", "columns"),
        type=str.lower,
        help="where the samples are (default: as the files show, else columns)",
    )
    add("--sheet", metavar="NAME", help="the workbook's sheet, or the R file's object, to read")
    add(
        "--levels",
        metavar="RANKS",
        help="of lineages that lack them, such as domain,kingdom,phylum",
    )
    for role in ("sample", "taxon", "value"):
        add(f"--{role}-column", metavar="NAME", help=f"in a long table, the column of each {role}")
    add("--join", metavar="TABLE", help="a second table of the same samples, such as fungi")
    add("--join-taxonomy", metavar="FILE", help="lineages of that table's features")
    add(
        "--threshold",
        metavar="X",
        help="least value that counts as present, such as 2, or 0.1%% of the sample "
        "(default: above zero)",
    )
    add(
        "--min-prevalence",
        metavar="X",
        help="drop taxa present in fewer samples than this, such as 5, 0.1 or 10%%",
    )
    add("--min-depth", metavar="READS", help="drop samples with fewer reads than this")
    if not design:
        return
    add("--inoculum", metavar="TABLE", help="for cultures: which taxa were added to each sample")
    add("--subject", metavar="COLUMN", help="metadata column that ties one subject's samples")
    add("--group", metavar="COLUMN", help="metadata column of sites or batches, as categories")
    add(
        "--covariate",
        metavar="COLUMN",
        action="append",
        help="metadata column, such as pH or diet, whose effects are no links; repeat it for more",
    )


def table_options(namespace: argparse.Namespace) -> TableOptions:
    """Collect the flags that `add_table_options` added."""
    return TableOptions(**{f.name: getattr(namespace, f.name, None) for f in fields(TableOptions)})
