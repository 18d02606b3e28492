"""Decide whether a table's samples are its rows or its columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

from esabo.core.errors import InputError
from esabo.runner.tables.cells.records import Records
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.lineage import mostly_lineages
from esabo.runner.tables.prepare.sites import (
    BY_NUMBERS,
    FEW_WORDS,
    may_be_numbered_sites,
    site_evidence,
)
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import (
    FEATURE_IDS,
    FUNCTION_IDS,
    LINEAGES,
    OTHER_SIDE,
    SAMPLE_IDS,
    key,
    rank_of,
)
from esabo.runner.wording import listing, quoted

FEATURE_NAMES = {
    "DNA sequences": re.compile(r"[ACGTUN]{20,}", re.I),
    "OTU or ASV ids": re.compile(r"(z?otu|[ae]sv|denovo)[-_. ]?\d[\d._]*|[0-9a-f]{32}", re.I),
    "reads": re.compile(
        r"[^:]+(:[\w-]+){0,2}(:\d+){4}\D.*"
    ),  # OBITools keeps one for each sequence
}
_LATIN = r"(a|ae|e|er|es|i|is|ix|ax|ns|o|on|or|os|ps|um|us|as|ys|ex)"
# Weaker signs than a header. Each must fit most names of a side, and fewer of the other.
TAXON_NAMES = {
    "species": re.compile(
        rf"(s__|Candidatus[ _.])?\[?[A-Z][a-z]{{2,}}{_LATIN}\]?(_[A-Z])?"
        rf"[ _.]([a-z]{{2,}}{_LATIN}|sp)(\W.*|_.*)?"
    ),
    "taxa": re.compile(
        r"[A-Z][a-z]+(bacter(ium|ia)?|coccus|bacillus|monas|ella|aceae|ales|ota|spira|vibrio|myces|"
        r"oides|idium|philus|plasma|thrix|coccaceae|cutes|cetes|[^d]ia)([ _.].*)?"
    ),
    "genomes": re.compile(r"(GC[AF]_\d{9}|MGYG\d+|(.*[_.])?(bin|MAG|SGB|mOTU)[._-]?\d+)([._].*)?"),
    "sequences": re.compile(r"seq\d{4,}"),  # OBITools 4
    "functions": re.compile(r"[^|]*PWY.*|UniRef\d+_.*|EC:\d.*"),
}
SAMPLE_NAMES = {
    "accessions": re.compile(r"([SED]R[RSX]|SAM[NED]A?|GSM)\d{5,}([._].*)?"),
    "samples": re.compile(
        r"(sample|subject|patient|donor|mouse|barcode|plot|site|control|case)[-_. ]?\d.*|"
        r"(station|quadrat|transect|relev[eé])[-_. ]?\d.*|"
        r".*\.f(ast)?q(\.gz)?|[a-z]*\d+[-_.](v|visit|t|tp|d|day|w|wk|week|m|month|rep)\d+",
        re.I,
    ),
}
_NUMBERED_SAMPLES = re.compile(r"s[-_. ]?\d+", re.I)  # or species; enough to bear out the default
DEFAULT = "assumed, as nothing in the files settles it; --samples-in rows turns it"


def orient(
    table: Abundance,
    samples_in: str | None,
    taxonomies: Sequence[Records],
    metadata: Sequence[Records],
    remarks: Remarks,
) -> Abundance:
    """Return the table with its features first, and `settled_by` filled in."""
    found, reason = next(_evidence(table, taxonomies, metadata), ("columns", DEFAULT))
    if samples_in is not None:
        if samples_in != found and table.rigid:
            raise InputError(
                f"{table.name}: in this format ({table.format}) the samples are in {found}. Leave "
                "out --samples-in."
            )
        if samples_in != found and reason != DEFAULT:
            remarks.warnings.append(
                f"--samples-in {samples_in} was followed, but the samples seem to be in {found}: "
                f"{reason}."
            )
        found, reason = samples_in, "set by --samples-in"
    elif reason == DEFAULT:
        remarks.notes.append(
            f"Took the rows for taxa ({quoted(table.features[0])}, ...) and the columns for "
            f"samples ({quoted(table.samples[0])}, ...). If not, add --samples-in rows."
        )
    elif reason == BY_NUMBERS and len(table.samples) < FEW_WORDS:
        remarks.warnings.append(
            f"Took the numbered rows for samples, and the columns for taxa "
            f"({listing(table.samples, 3)}). Confirm or turn that with --samples-in."
        )
    return replace(table if found == table.samples_in else table.transposed(), settled_by=reason)


def _evidence(
    table: Abundance, taxonomies: Sequence[Records], metadata: Sequence[Records]
) -> Iterator[tuple[str, str]]:
    """Yield where the samples are, and why, with the strongest sign first."""
    if table.settled_by:
        yield table.samples_in, table.settled_by
    # No reader turns a table without saying why, so from here on `features` are the rows.
    axes = {"rows": table.features, "columns": table.samples}
    for role, files in (("metadata", metadata), ("taxonomy", taxonomies)):
        shares = {axis: _match(files, ids) for axis, ids in axes.items()}
        for axis in axes:
            if shares[axis] > shares[OTHER_SIDE[axis]]:
                where = axis if role == "metadata" else OTHER_SIDE[axis]
                yield where, f"the {role}'s ids match the {axis}"
    kinds = {axis: _kind_of_feature(ids) for axis, ids in axes.items()}
    for axis in axes:
        if kinds[axis] and not kinds[OTHER_SIDE[axis]]:
            yield OTHER_SIDE[axis], f"the {axis} are named by {kinds[axis]}"
    corner = key(table.corner)
    if corner in SAMPLE_IDS:
        yield "rows", f"the ids are headed {quoted(table.corner)}"
    of_taxa = corner in FEATURE_IDS or corner in LINEAGES or rank_of(corner)
    if of_taxa or FUNCTION_IDS.fullmatch(table.corner):
        yield "columns", f"the ids are headed {quoted(table.corner)}"
    votes = {}
    for patterns in (SAMPLE_NAMES, TAXON_NAMES):
        for (kind, pattern), (axis, ids) in product(reversed(patterns.items()), axes.items()):
            fits = _share(ids, pattern) > 0.5 > 2 * _share(axes[OTHER_SIDE[axis]], pattern)
            if fits and (kind != "species" or _are_varied(ids)):
                where = axis if patterns is SAMPLE_NAMES else OTHER_SIDE[axis]
                votes[where] = f"the {axis} are named like {kind}"
    if len(votes) == 1:
        yield from votes.items()
    numbered = {axis: _share(ids, _NUMBERED_SAMPLES) for axis, ids in axes.items()}
    is_numbered = numbered["columns"] > 0.9 > numbered["rows"]
    if not votes and is_numbered and not may_be_numbered_sites(table):
        yield "columns", "the columns are numbered like samples"
    if not votes:
        yield from site_evidence(table)


def _match(files: Sequence[Records], ids: Sequence[str]) -> tuple[bool, float]:
    """Rate how well the best file matches these ids. Row numbers may match by chance."""
    shares = [(file.share(ids), file) for file in files]
    rated = [(share >= 0.25 and not file.by_row_numbers(ids), share) for share, file in shares]
    return max(rated, default=(False, 0))


def _share(ids: Sequence[str], pattern: re.Pattern[str]) -> float:
    some = ids[:: len(ids) // 200 + 1]
    return sum(pattern.fullmatch(label) is not None for label in some) / len(some)


def _are_varied(names: Sequence[str]) -> bool:
    """Samples such as "Mouse feces 3" repeat their words, and species have many epithets."""
    return 2 * len({tuple(re.split(r"[ _.]", name)[1:2]) for name in names}) > len(names)


def _kind_of_feature(ids: Sequence[str]) -> str | None:
    if mostly_lineages(ids):
        return "lineages"
    return next((kind for kind, form in FEATURE_NAMES.items() if _share(ids, form) > 0.5), None)
