"""The network as Boolean formulas, in the format of BoolNet, AEON and PyBoolNet."""

import json
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from esabo.core.boolean.network import is_persistent

MOST_LINKS = 30  # of one taxon; its formula then has some 30,000 terms

_RESERVED = {"all", "any", "maj", "sumis", "sumgt", "sumlt", "timeis", "timegt", "timelt"}
_RESERVED |= {"true", "false", "targets", "factors"}


def identifiers(names: Sequence[str]) -> list[str]:
    """The names, where the format allows them; otherwise the nearest distinct ones."""
    found: list[str] = []
    taken = set(_RESERVED)
    for name in names:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        word = re.sub(r"\W+", "_", plain).strip("_")[-80:]
        word = candidate = word if word[:1].isalpha() else f"t_{word}"
        number = 1
        while candidate.lower() in taken:
            number += 1
            candidate = f"{word}_{number}"
        taken.add(candidate.lower())
        found.append(candidate)
    return found


def _at_least(needed: int, literals: list[str]) -> str:
    """Split between two halves, as listing every subset would grow exponentially."""
    if needed in (1, len(literals)):
        joined = (" | " if needed == 1 else " & ").join(literals)
        return f"({joined})" if len(literals) > 1 else joined
    left, right = literals[: len(literals) // 2], literals[len(literals) // 2 :]
    ways = []
    for share in range(max(0, needed - len(right)), min(needed, len(left)) + 1):
        halves = [_at_least(k, half) for k, half in ((share, left), (needed - share, right)) if k]
        ways.append(f"({' & '.join(halves)})" if len(halves) > 1 else halves[0])
    return f"({' | '.join(ways)})"


def to_bnet(network: np.ndarray, names: Sequence[str], rule: str) -> str | None:
    """None if a taxon has too many links for its rule to be written out."""
    if np.count_nonzero(network, axis=1).max() > MOST_LINKS:
        return None
    words, lines = identifiers(names), ["targets, factors"]
    for name, word, links in zip(names, words, network, strict=True):
        # As in core.boolean.dynamics: more of these must hold than the taxon has hinderers.
        literals = [word, *("!" * int(links[j] < 0) + words[j] for j in np.flatnonzero(links))]
        formula = _at_least(int(np.sum(links < 0)) + 1, literals)
        if word != name:
            lines.append(f"# {word} is {json.dumps(name)}")
        lines.append(f"{word}, {f'{word} | ' * is_persistent(rule)}{formula}")
    return "\n".join(lines) + "\n"
