"""The profilers that write a row for each taxon in a sample. Each is a row of `PROFILERS`.

Their rows come in a file for each sample, or in one long table. Headings are given as keys, with
bars between a column's alternatives, the best first.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from esabo.core.errors import InputError
from esabo.runner.tables.formats import namesakes
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.lineage import (
    LEVELS,
    Lineage,
    mostly_lineages,
    named,
    parents_of,
    parse_lineages,
)
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import rank_of
from esabo.runner.wording import listing

NO_TAXA = ("0", "1", "131567")  # unclassified, the root, and cellular organisms
RANK_CODE = re.compile(r"[URDKPCOFGS-]\d*")
_RANK_CODES = dict(zip("DPCOFGS", LEVELS, strict=False)) | {"K": "kingdom", "S1": "strain"}


@dataclass(frozen=True)
class Profiler:
    """A profiler's row names the columns of its output, and says what is special about it."""

    tool: str
    feature: str
    value: str
    sample: str = ""
    marks: str = ""  # further columns that every file has, with spaces between them
    long_name: str = ""  # of its long table, if it has one
    long_marks: str = ""  # further columns that the long table has
    is_profile: bool = True  # whether it may come as a file for each sample
    twin: str = ""  # the column that tells features of one name apart
    twin_label: str = namesakes.WITH_TAX_ID
    rank: str = ""  # the column of each row's rank
    name: str = ""  # that of its name, where the feature is an id
    tree: bool = False  # whether a row includes the rows that are indented below it
    several_ranks: bool = False  # whether rows are clades of any rank, each with its own reads
    stacked_values: str = ""  # columns in which such a row includes those below it after all
    uniform: str = ""  # a column that must say the same in all rows, or else reads count twice
    if_mixed: str = ""  # the remedy
    leftovers: tuple[str, ...] = ()  # features that are no taxa
    ends_its_lines: bool = True  # whether a last line without its end may have been cut

    def fits(self, keys: Sequence[str], more: str = "") -> bool:
        """Say whether a header has this profiler's columns, and `more`."""
        needed = (self.feature, self.value, *self.marks.split(), *more.split())
        return all(column_of(headings, keys) is not None for headings in needed)


def column_of(headings: str, keys: Sequence[str]) -> int | None:
    """Return the column that has the best of these alternative headings, or None."""
    return next((keys.index(key) for key in headings.split("|") if key and key in keys), None)


_KRAKEN_RANK = "rank|taxrank|rankcode|level"
_KRAKEN_NAME = "name|taxname|indentedname|scientificname"
_KRAKEN_OWN_READS = "nstay|taxreads|taxonreads|numreadstaxon|nreadstaxo"
# The headings are those of Pavian and KrakenUniq. Kraken itself writes none.
KRAKEN = Profiler(
    "Kraken",
    "taxid|taxonid|ncbitaxid|tax",
    "nclade|cladereads|numreadsclade|nreadsclade|reads",
    marks=f"{_KRAKEN_RANK} {_KRAKEN_NAME} {_KRAKEN_OWN_READS}",
    rank=_KRAKEN_RANK,
    name=_KRAKEN_NAME,
    tree=True,
)
BRACKEN = Profiler(
    "Bracken",
    "name",
    "newestreads",
    long_name="Bracken, long",
    long_marks="taxonomylvl",
    twin="taxonomyid",
    rank="taxonomylvl",
    uniform="taxonomylvl",
    if_mixed="Keep those of one level.",
)
METAPHLAN = Profiler("MetaPhlAn", "cladename", "relativeabundance", ends_its_lines=False)
_SINGLEM = Profiler(
    "SingleM",
    "taxonomy",
    "coverage|fullcoverage",
    sample="sample",
    marks="sample",
    long_name="SingleM profile",
    several_ranks=True,
    stacked_values="fullcoverage|relativeabundance",
)
PROFILERS = (
    KRAKEN,
    BRACKEN,
    Profiler("Emu", "taxid", "estimatedcounts|abundance", several_ranks=True),
    Profiler(
        "sylph",
        "genomefile",
        "taxonomicabundance",
        sample="samplefile",
        long_name="sylph profile",
        long_marks="samplefile",
        twin="contigname",  # a database of viruses has all its genomes in one file
        twin_label="{id}",
    ),
    Profiler(
        "Kaiju",
        "taxonname",
        "reads",
        sample="file",
        long_name="kaiju2table",
        long_marks="file percent taxonid",
        twin="taxonid",
        leftovers=("Viruses", "Viruses;"),
    ),
    METAPHLAN,
    Profiler(
        "taxpasta",
        "taxonomyid",
        "count",
        long_name="taxpasta, long",
        long_marks="sample",
        is_profile=False,
        several_ranks=True,
        leftovers=NO_TAXA,
    ),
    Profiler(
        "SingleM",
        "sequence",
        "numhits",
        marks="gene sample coverage",
        long_name="SingleM OTU table",
        is_profile=False,
        uniform="gene",
        if_mixed="Give SingleM's taxonomic profile, or keep the rows of one gene.",
    ),
    replace(_SINGLEM, tool="SingleM with extras", marks="sample fullcoverage"),
    _SINGLEM,
)


def refuse_marker_table(keys: Sequence[str], source: str) -> None:
    """Refuse SingleM's wide OTU table, whose rows overlap."""
    if list(keys[:2]) == ["marker", "sequence"] and keys[-1] == "taxonomy":
        raise InputError(
            f"{source} is SingleM's wide OTU table, in which each marker gene counts the same "
            "organisms again. Give its taxonomic profile, or keep the rows of one marker and "
            "remove that column."
        )


def finished(
    table: Abundance, profiler: Profiler, value: str, twins: Sequence[str], remarks: Remarks
) -> Abundance:
    """Return the table with its namesakes apart, and with what the profiler's row says of it.

    The features are still named as in the file, and ``twins`` has their cells of its `twin` column.
    ``value`` is the key of the column that was read.
    """
    names, lineages, parents = table.features, table.lineages, table.parents
    if not lineages and mostly_lineages(names):
        lineages = parse_lineages(names, table.name, remarks)
    if profiler.stacked_values:  # the column says whether the rows nest, so that is not guessed
        is_stacked = value in profiler.stacked_values.split("|")
        paths = [tuple(name.split(";")) for name in names]
        parents = parents_of(paths) if is_stacked else np.full(len(names), -1)
    if profiler.twin_label == namesakes.WITH_TAX_ID:
        namesakes.warn_of_renamed(names, twins, table.name, remarks)
    return replace(
        table,
        features=namesakes.distinct_labels(names, twins, profiler.twin_label, table.name, remarks),
        lineages=namesakes.distinct_lineages(lineages, names, twins),
        parents=parents,
        several_ranks=table.several_ranks or (profiler.several_ranks and bool(lineages)),
        leftovers=profiler.leftovers,
    )


def check_uniform(profiler: Profiler, heading: str, cells: Sequence[str], source: str) -> None:
    """Refuse rows that differ in the profiler's `uniform` column, which has these cells."""
    if len(found := {cell.upper(): cell for cell in cells}) > 1:
        raise InputError(
            f"{source} mixes {listing(found.values())} in the column {heading}, so the same "
            f"organisms would count twice. {profiler.if_mixed}"
        )


def rank_of_code(code: str) -> str:
    """Return the rank that a code such as G or a word such as genus stands for, or ""."""
    return _RANK_CODES.get(code.upper()) or rank_of(code) or ""


def lone_lineage(code: str, name: str) -> Lineage:
    """Return the lineage of a taxon of which only the rank code and the name are known."""
    return named([(rank_of_code(code), name)])
