"""What the form of a name says about its rank, for paths of any depth, as NCBI's are."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from esabo.runner.tables.vocabulary import LEVELS, RANKS, TOP_NAMES

Names = tuple[str, ...]  # one lineage's, from the top down
Lineage = tuple[tuple[str, str], ...]  # (rank, name) from the top down; only ranks with a name
NO_RANK = ""

_HOMONYM = re.compile(r" <[^>]*>$")  # NCBI's way to tell equal names apart: "Nitrospira <class>"
_ANIMAL_PHYLA = (  # zoology has no ending for them
    "Annelida|Arthropoda|Chordata|Cnidaria|Echinodermata|Mollusca|Nematoda|Platyhelminthes|"
    "Porifera|Rotifera|Tardigrada"
)
_FORMS = {
    rank: re.compile(f"(?:Candidatus[ _])?(?:{pattern})")
    for rank, pattern in {
        "kingdom": r"[A-Z][a-z]+(ati|virae|_none)|Fungi|Metazoa|Viridiplantae",
        "class": r"[A-Z][a-z]+(viricetes|opsida|phyceae)",
        "phylum": rf"(?!Eukaryota)[A-Z][a-z]+(ota|phyta)(_[A-Z])?|{_ANIMAL_PHYLA}",
        "order": r"[A-Z][a-z]+(ales|iformes)(_[A-Z])?",
        "suborder": r"(?!Anaerolineae|Caldilineae)[A-Z][a-z]+ineae",
        "family": r"[A-Z][a-z]+(aceae|viridae)(_[A-Z])?",
    }.items()
}
CLADE = re.compile(
    r".*[ _](group|clade|cluster|complex|subdivisions?( \d+)?|superphylum|phyla|"
    r"[Ii]ncertae[ _][Ss]edis)|(unclassified|environmental)[ _].*|Opisthokonta|Dikarya|"
    r"[a-z]+myceta|[A-Z][a-z]+(viria|mycotina|phycideae)|.+ viruses(,.*)?"
)
GENUS = re.compile(r"(Candidatus[ _])?\[?[A-Z][a-z]+(?<!eae)(?<!inae)(?<!idae)\]?(_[A-Z]+)?")
SPECIES = re.compile(r"(Candidatus[ _])?\[?[A-Z][a-z]+\]?(_[A-Z]+)?[ _](?!group|incertae)[a-z].*")
# A species that is known only by a higher taxon, as "Chloroflexi bacterium CSP1-4" is.
UNDESCRIBED = re.compile(
    r"(.+[ _])?((cyano|proteo|actino)?bacterium|archaeon|(endo)?symbiont|oral[ _]taxon)([ _].*)?"
)
_UNPLACED = re.compile(r"(unclassified|environmental)[ _].*|.*[ _]incertae[ _]sedis", re.I)


@lru_cache(maxsize=2**16)
def form(name: str) -> str:
    """Return the rank that a name's ending shows, or `NO_RANK`."""
    return next((rank for rank, pattern in _FORMS.items() if pattern.fullmatch(name)), NO_RANK)


def ranks_by_form(paths: Iterable[Names], stated: Mapping[str, str]) -> dict[Names, list[str]]:
    """Return each path's ranks. ``stated`` has some names' ranks; an open one is `NO_RANK`."""
    plain = {path: tuple(_HOMONYM.sub("", name) for name in path) for path in paths}
    ranks = {path: _evident_ranks(names, stated) for path, names in plain.items()}
    # A genus that one path gives away by its species is a genus in the other paths too.
    genera = {
        path[: k + 1]
        for path, names in plain.items()
        if (k := _genus_of_species(names, ranks[path], stated)) is not None
    }
    for path, names in plain.items():
        known = [k for k in range(len(path)) if path[: k + 1] in genera]
        if known and "genus" not in ranks[path]:
            ranks[path][known[0]] = "genus"
        _fill_gaps(names, ranks[path], stated)
    return ranks


def _open_places(names: Names, ranks: list[str], stated: Mapping[str, str]) -> list[int]:
    unranked = [k for k, name in enumerate(names) if not ranks[k] and name not in stated]
    return [k for k in unranked if not CLADE.fullmatch(names[k])]


def _evident_ranks(names: Names, stated: Mapping[str, str]) -> list[str]:
    """Rank the names that are stated or have a telling form, and the first binomial."""
    ranks: list[str] = []
    for name in names:
        rank = stated.get(name, form(name))
        if not ranks and name not in stated and TOP_NAMES.fullmatch(name):
            rank = "domain"
        # An ending misleads where it would lead up again, as that of Amniota does below Chordata.
        is_too_high = name not in stated and rank and {*RANKS[RANKS.index(rank) :]} & {*ranks}
        ranks.append(NO_RANK if is_too_high or rank in ranks else rank)
    binomials = [k for k in _open_places(names, ranks, stated) if k and SPECIES.fullmatch(names[k])]
    if binomials and "species" not in ranks:
        ranks[binomials[0]] = "species"
    return ranks


def _genus_of_species(names: Names, ranks: list[str], stated: Mapping[str, str]) -> int | None:
    """Return the place of the name with which the path's species starts, if that is a genus."""
    if "species" not in ranks or UNDESCRIBED.fullmatch(species := names[ranks.index("species")]):
        return None
    lowest = max((k for k in range(ranks.index("species")) if ranks[k]), default=-1)
    places = [k for k in _open_places(names, ranks, stated) if k > lowest]
    if names[0] in ("Bacteria", "Archaea") and ranks[lowest] in ("domain", "kingdom"):
        places = places[1:]  # the first is a phylum, even with a "Firmicutes sp." below it
    return next((k for k in places if species.startswith(names[k] + " ")), None)


def _fill_gaps(names: Names, ranks: list[str], stated: Mapping[str, str]) -> None:
    """Find the genus, the phylum and the class by their places between the known ranks."""

    def between(upper: Iterable[str], rank: str) -> list[int]:
        lower = LEVELS[LEVELS.index(rank) + 1 :]
        top = max((k for k, found in enumerate(ranks) if found in upper), default=len(ranks))
        bottom = min((k for k, found in enumerate(ranks) if found in lower), default=len(ranks))
        return [k for k in _open_places(names, ranks, stated) if top < k < bottom]

    is_prokaryote = names[0] in ("Bacteria", "Archaea")
    # What NCBI cannot place in a family hangs below a node such as "Bacillales incertae sedis".
    unplaced = [k for k, name in enumerate(names) if _UNPLACED.fullmatch(name)]
    genera = between(["family"], "genus")
    if is_prokaryote and "family" not in ranks:
        genera = [k for k in between(["order"], "genus") if k - 1 in unplaced]
    genera = [k for k in genera if GENUS.fullmatch(names[k])]
    if genera and "genus" not in ranks:
        ranks[genera[0]] = "genus"
    for rank, upper in (("phylum", ["domain", "kingdom"]), ("class", ["phylum"])):
        places = [k for k in between(upper, rank) if k - 1 not in unplaced]
        if not is_prokaryote:
            places = [k for k in places if rank == "class" and names[k].endswith("cetes")]
        if places and rank not in ranks:
            ranks[places[0]] = rank
