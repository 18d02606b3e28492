"""Readable labels for taxa whose ids say nothing, such as hashes and DNA sequences."""

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

_HASH = re.compile(r"[0-9a-f]{32,64}", re.I)
_SEQUENCE = re.compile(r"[ACGTUN]{20,}", re.I)
_NUMBERED = re.compile(r"(z?otu|[ae]?sv|denovo|seq)?[-_. ]?\d[\d._]*", re.I)
_TAG_LENGTH = 6


def _tags(ids: list[str]) -> list[str]:
    """Return a short stand-in for each id that says nothing, and "" for the others.

    A sequence gets the start of its MD5 hash, which is the id that QIIME 2 gives it.
    """
    hashes = {name: name for name in ids if _HASH.fullmatch(name)}
    for name in filter(_SEQUENCE.fullmatch, ids):
        hashes[name] = hashlib.md5(name.encode(), usedforsecurity=False).hexdigest()
    uses = Counter(digest[:_TAG_LENGTH] for digest in hashes.values())
    tags = {name: name for name in ids if _NUMBERED.fullmatch(name)}
    for name, digest in hashes.items():
        tags[name] = digest[:_TAG_LENGTH] if uses[digest[:_TAG_LENGTH]] == 1 else digest
    return [tags.get(name, "") for name in ids]


def taxon_labels(ids: Sequence[Any], lineages: Sequence[str]) -> list[Any]:
    """Return each id, or if it says nothing, its finest name and a tag: 'Rothia (3fa9c1)'.

    Each lineage has its names between "; ". Without any lineage, all ids stay as they are.
    """
    if not any(lineages):
        return list(ids)
    names = [lineage.rpartition("; ")[2] or "unclassified" for lineage in lineages]
    taxa = zip(ids, names, _tags(list(map(str, ids))), strict=True)
    labels = [f"{name} ({tag})" if tag and name != tag else own for own, name, tag in taxa]
    return labels if len(set(labels)) == len(labels) else list(ids)
