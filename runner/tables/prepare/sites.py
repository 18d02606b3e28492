"""Signs of a site-by-species table, whose samples are the rows, as ecologists write it.

They are the weakest signs of orientation. OTUs may be numbered too, and samples may have names
without digits, so each sign also asks that nothing speaks for that.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.vocabulary import SITE_IDS, key
from esabo.runner.wording import quoted

LEAST_SPECIES = 5
MANY_SPECIES = 30
MOST_SITES_FOR_A_SPECIES = 8  # OTUs outnumber their samples by more
FEW_WORDS = 15  # so many samples may well be named by words, as hosts or organs are
LEAST_READS = 500  # in a sequenced sample; a survey has some species with fewer individuals
BY_NUMBERS = "the rows are numbered like sites, and the columns have names"
_NUMBER = re.compile(r"(row_)?\d{1,4}")
_NUMBERED_SPECIES = re.compile(r"([Ss]pp?|[Ss]pecies|[Tt]axon|[Tt]axa)[-_. ]?\d+")
_TWO_STUBS = re.compile(r"[A-Z][a-z]{2,4}([._ ][a-z]|[A-Z])[a-z]{1,3}\d?")  # Ach.mil, AchMil
_ONE_WORD = re.compile(r"[A-Za-z][a-z]{4,7}")  # Achimill
_SAMPLE_WORDS = re.compile(
    r"(soil|water|sediment|gut|fa?eces|fa?ecal|stool|skin|oral|saliva|tongue|root|leaf|rhizosphere|"
    r"lake|pond|river|ocean|forest|north|south|east|west|spring|summer|autumn|winter|control|ctrl|"
    r"blank|mock|treated|before|after|healthy|sample|site|plot|jan(uary)?|feb(ruary)?|july|"
    r"aug(ust)?|oct(ober)?)([\W_\d].*|.)?",
    re.I,
)


def site_evidence(table: Abundance) -> Iterator[tuple[str, str]]:
    """Yield where the samples are, and why. The table's features are still its rows."""
    rows, columns = table.features, table.samples
    if _are_abbreviations(columns) and not (_are_abbreviations(rows) or _are_few_and_deep(table)):
        yield "rows", "the columns are named like species, in short"
    if _are_abbreviations(rows) and not _are_abbreviations(columns):
        yield "columns", "the rows are named like species, in short"
    # "Station, 1, 2, 3" heads the columns rather than the ids.
    heads_columns = _with_digits(columns) > 0.5 > _with_digits(rows)
    if key(table.corner) in SITE_IDS and not heads_columns:
        yield "rows", f"the ids are headed {quoted(table.corner)}"
    if may_be_numbered_sites(table) and _are_words(columns):
        yield "rows", BY_NUMBERS
    # Hardly anyone finds a word for each of so many samples, while the taxa go by codes.
    is_wide = len(columns) >= MANY_SPECIES and (
        len(columns) >= len(rows) or not _is_like_otus(table)
    )
    if is_wide and _with_digits(rows) > 0.9 and _are_words(columns):
        yield "rows", "the rows have codes like sites, and the columns have names"


def may_be_numbered_sites(table: Abundance) -> bool:
    """Say whether the rows have mere numbers, and nothing shows them to be OTUs."""
    return all(map(_NUMBER.fullmatch, table.features)) and not _is_like_otus(table)


def _are_few_and_deep(table: Abundance) -> bool:
    """Say whether the columns could be a few sequenced samples, whatever their names."""
    return len(table.samples) < FEW_WORDS and bool(table.matrix.sum(axis=0).min() >= LEAST_READS)


def _with_digits(names: Sequence[str]) -> float:
    return sum(any(map(str.isdecimal, name)) for name in names) / len(names)


def _are_words(names: Sequence[str]) -> bool:
    """Say whether these are unrelated words. Samples share stems, as GutA and GutB do."""
    if len(names) < LEAST_SPECIES or _with_digits(names) > 1 / 3:
        return False
    # In a long list, the species of a genus do too.
    varied = len({name[:3].lower() for name in names}) > min(len(names) / 2, 10 + len(names) / 5)
    of_samples = sum(len(name) == 1 or bool(_SAMPLE_WORDS.fullmatch(name)) for name in names)
    return varied and 10 * of_samples < len(names)


def _are_abbreviations(names: Sequence[str]) -> bool:
    """Say whether most names are cut from Latin ones to a fixed length, or are Sp1, Sp2 and on."""
    most = 0.8 * len(names)
    if sum(_NUMBERED_SPECIES.fullmatch(name) is not None for name in names) >= most:
        return True
    lengths = Counter(len(name) for name in names if _ONE_WORD.fullmatch(name))
    stubs = sum(_TWO_STUBS.fullmatch(name) is not None for name in names)
    return max(stubs, *lengths.values(), 0) >= most and _are_words(names)


def _is_like_otus(table: Abundance) -> bool:
    """Say whether the rows are very many, or ranked by abundance, or the columns equally deep."""
    rows, columns = table.matrix.shape
    by_row, by_column = table.matrix.sum(axis=1), table.matrix.sum(axis=0)
    if np.ptp(by_column) <= 0.01 * by_column.max():
        return True
    if np.ptp(by_row) <= 0.01 * by_row.max():
        return False
    ranked = np.corrcoef(np.argsort(-by_row, kind="stable"), np.arange(rows))[0, 1] > 0.9
    return ranked or _are_few_and_deep(table) or rows > MOST_SITES_FOR_A_SPECIES * columns
