"""Ids of samples and features: they are text, distinct, and matched across files by name."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from esabo.core.errors import InputError
from esabo.runner.tables.vocabulary import SAMPLE_AFFIXES
from esabo.runner.wording import quoted

FILE_SUFFIXES = re.compile(
    r"([._-](bracken(_species|_genuses)?|kraken(2|uniq)?|k2?report|report|mpa|metaphlan\d?|profiled?|"
    r"kaiju|singlem|sylph(mpa)?|rel-abundance|txt|tsv|csv|xlsx|out|bam|fast[aq]|fq|fna|gz|bz2|"
    r"xz))+$",
    re.I,
)
_MATE = re.compile(r"(_L\d{3})?[._]R?1(_001)?(?=\.f(ast)?q)", re.I)


def check_ids(ids: Sequence[str], name: str, place: Callable[[int], str]) -> None:
    """Refuse blank and repeated ids. `place` says where the id with an index stands."""
    seen: dict[str, int] = {}
    for i, label in enumerate(ids):
        if not label:
            raise InputError(f"{name}, {place(i)}: the id is blank. Fill it in or remove the data.")
        if seen.setdefault(label, i) != i:
            raise InputError(
                f"{name}: duplicate id {quoted(label)}, in {place(seen[label])} and {place(i)}. "
                "Give each its own id, or merge the two."
            )


def match_ids(wanted: Sequence[str], offered: Sequence[str]) -> list[int]:
    """Return each wanted id's index among the offered ones, or -1.

    Ids that have no exact partner are paired if they differ only as `_loose` allows and no other
    id could be meant. Numbers are never compared as numbers: 001 is not 1.
    """
    index = {label: i for i, label in enumerate(offered)}
    found = [index.get(label, -1) for label in wanted]
    for loosen in (_loose, _sample_of_reads, _without_affixes):
        if -1 not in found or not (spare := set(index.values()) - set(found)):
            break
        offers = [(loosen(offered[row]), row) for row in spare]
        asks = [(loosen(label), i) for i, label in enumerate(wanted) if found[i] < 0]
        offer_count, ask_count = (Counter(loose for loose, _ in side) for side in (offers, asks))
        partner = dict(offers)
        for loose, i in asks:
            if offer_count[loose] == ask_count[loose] == 1:
                found[i] = partner[loose]
    return found


def share_matched(wanted: Sequence[str], offered: Sequence[str]) -> float:
    """Return the share of the wanted ids that have a partner among the offered ones."""
    return sum(i >= 0 for i in match_ids(wanted, offered)) / len(wanted)


def _loose(label: str) -> str:
    """Return an id without what tools do to it on the way."""
    if label.isalpha():  # a short cut for DNA sequences
        return label.casefold()
    label = FILE_SUFFIXES.sub("", label.casefold())  # profilers name a sample after its file
    label = re.sub(r"^x(?=\d)", "", re.sub(r"\W", ".", label))  # R's make.names
    return re.sub(r"^otu0+(?=\d)", "otu", label)  # mothur pads to the width of the largest number


def _without_affixes(label: str) -> str:
    """Return an id without what HUMAnN or OBITools add to a sample's heading."""
    return _loose(SAMPLE_AFFIXES.sub("", label))


def _sample_of_reads(label: str) -> str:
    """sylph and CoverM name a sample by the path of its first file of reads."""
    if not FILE_SUFFIXES.search(label):
        return _loose(label)
    return _loose(_MATE.sub("", re.split(r"[/\\]", label)[-1]))
