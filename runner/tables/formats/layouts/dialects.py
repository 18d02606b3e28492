"""Tools whose table is a plain matrix but for a few quirks. Each is a row of `DIALECTS`."""

import re
from dataclasses import dataclass, replace
from functools import partial

from esabo.runner.tables.cells.header import Page
from esabo.runner.tables.vocabulary import FUNCTION_IDS, RANKS, rank_of


@dataclass(frozen=True)
class Dialect:
    """A dialect says how a tool's table differs. Its patterns ignore letter case."""

    name: str
    mark: str  # what the header shows, with a tab before and after each heading
    samples: str = ""  # what starts the heading of each sample's column, and of no other
    ignored: str = ""  # the headings of columns that are neither samples nor lineages
    id_columns: int = 1  # how many columns it takes to name a row
    blank_is_absent: bool = False
    leftovers: str = ""  # the ids of rows that are no taxa
    either_way: bool = False  # whether the tool also writes the samples as rows

    def ignores(self, heading: str) -> bool:
        """Say whether the column of this heading is of no use."""
        return bool(self.ignored and re.fullmatch(self.ignored, heading, re.I))

    def sample_of(self, heading: str) -> str | None:
        """Return the sample id in a column's heading, or None if this cannot be a sample's."""
        start = re.match(self.samples, heading, re.I)
        return heading[start.end() :] if start else None


PLAIN = Dialect("table", mark="", either_way=True)
_RANK = "|".join(RANKS)
_OBI_NOTES = (
    r"definition|seq_(rank|length|number)|obi(clean|tag|multiplex)_[^\t]+|best_identity[^\t]*"
)
_obitools = partial(Dialect, "OBITools table")
DIALECTS = (
    _obitools(rf"^(?=.*\tsample:).*\t(count|taxid|({_RANK})_name|{_OBI_NOTES})\t", "sample:"),
    # Version 3 keeps each sequence's counts as a dictionary, which lacks the samples without it.
    _obitools(r"\tmerged_sample[:.]", "merged_sample[:.]", blank_is_absent=True),
    # R turns the colon into a point.
    _obitools(rf"^(?=.*\tsample\.)(?=.*\tcount\t).*\t({_OBI_NOTES})\t", r"sample\."),
    # Version 4 does not mark the samples.
    _obitools(
        r"\t(obi(clean|tag|multiplex)_[^\t]+|merged_sample)\t",
        ignored=rf"{_OBI_NOTES}|count|merged_.+|sample|experiment|scientific_name|qualit(y|ies)|"
        r"ali_\w+|mode|pairing_\w+|score(_norm)?|seq_(a|b|ab)_\w+|(forward|reverse)_\w+|direction",
    ),
    Dialect(
        "Emu's combined table",
        rf"\t({_RANK})\t(clade\t)?superkingdom(?!.*\t({_RANK})\t)\t",
        blank_is_absent=True,
        leftovers=r"unnamed( #\d+)?",
    ),
    Dialect(
        "FUNGuild table",
        r"\ttrophic.?mode\tguild\t",
        ignored=r"taxon(.?level|omicLevel)?|trophic.?mode|guild|growth.?(morphology|form)|trait|"
        r"confidence.?ranking|notes|citation.?source|guid|mbNumber",
    ),
    Dialect("PICRUSt2 table, stratified", r"^\t(function|pathway)\tsequence\t", id_columns=2),
    Dialect("table of functions", rf"^\t({FUNCTION_IDS.pattern})\t", either_way=True),
)


def dialect_of(page: Page) -> Dialect:
    """Return the first dialect whose mark the header shows, or else `PLAIN`."""
    headings = (name for i, name in enumerate(page.names) if i not in page.row_numbers)
    header = "\t".join(["", *headings, ""])
    return next((one for one in DIALECTS if re.search(one.mark, header, re.I)), PLAIN)


def marks_samples(page: Page) -> bool:
    """Say whether the headings tell which columns are samples, which no other layout outweighs."""
    return bool(dialect_of(page).samples)


def with_named_ranks(page: Page) -> Page:
    """Head each rank's names by the rank. In OBITools, `genus` is a taxid and `genus_name` not."""
    names = {i: name[:-5] for i, name in enumerate(page.names) if name.lower().endswith("_name")}
    ranks = {i: rank for i, rank in names.items() if rank_of(rank)}
    headings = [f"{name} taxid" if name in ranks.values() else name for name in page.names]
    return replace(page, names=[ranks.get(i, name) for i, name in enumerate(headings)])
