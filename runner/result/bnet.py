"""The network as Boolean formulas, in the format of BoolNet, AEON and PyBoolNet."""

import json
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import numpy as np

from esabo.core.boolean.network import is_persistent
from esabo.core.models.boolean import BooleanFit
from esabo.core.models.cultures import CultureFit
from esabo.core.models.markov import MarkovFit
from esabo.runner.result.inferred import Inferred

MOST_LINKS = 30  # of one taxon; its formula then has some 30,000 terms
_LONGEST_FORMULA = 2_000_000  # letters

_RESERVED = {"all", "any", "maj", "sumis", "sumgt", "sumlt", "timeis", "timegt", "timelt"}
_RESERVED |= {"true", "false", "targets", "factors"}

_ONLY_LINKS = "holds only links and thresholds, so its fixed points are not the stable states: "
_CULTURES = "those depend on what was added, and come from chances, which no formula has."
_GRADIENTS = "hidden gradients shape those too, and would put every taxon in every formula."


def identifiers(names: Sequence[str]) -> list[str]:
    """Return the names, where the format allows them, and otherwise the nearest distinct ones."""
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


def _literal(word: str, link: int) -> str:
    return f"!{word}" if link < 0 else word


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


def _file(names: Sequence[str], words: list[str], formulas: list[str], remark: str = "") -> str:
    lines = ["targets, factors", f"# {remark}"] if remark else ["targets, factors"]
    for name, word, formula in zip(names, words, formulas, strict=True):
        if word != name:
            lines.append(f"# {word} is {json.dumps(name)}")
        lines.append(f"{word}, {formula}")
    return "\n".join(lines) + "\n"


def to_bnet(network: np.ndarray, names: Sequence[str], rule: str) -> str | None:
    """Write a signed network's rules; return None if a taxon has too many links for that."""
    if np.count_nonzero(network, axis=1).max() > MOST_LINKS:
        return None
    words, formulas = identifiers(names), []
    for word, links in zip(words, network, strict=True):
        # As in core.boolean.dynamics: more of these must hold than the taxon has hinderers.
        literals = [word, *(_literal(words[j], links[j]) for j in np.flatnonzero(links))]
        formula = _at_least(int(np.sum(links < 0)) + 1, literals)
        formulas.append(f"{word} | {formula}" if is_persistent(rule) else formula)
    return _file(names, words, formulas)


def _outweighs(literals: list[tuple[int, str]], threshold: int) -> str | None:
    """Write whether the true literals outweigh a threshold, which some must and all do.

    It branches on each literal, the heaviest first. None if that gives too long a formula.
    """
    left = np.cumsum([0, *(weight for weight, _ in reversed(literals))])[::-1]

    @cache
    def formula(first: int, needed: int) -> str:
        weight, literal = literals[first]
        text = (
            literal if weight > needed else f"({literal} & {formula(first + 1, needed - weight)})"
        )
        if left[first + 1] > needed:
            text = f"({text} | {formula(first + 1, needed)})"
        if len(text) > _LONGEST_FORMULA:
            raise OverflowError
        return text

    with suppress(OverflowError, RecursionError):
        return formula(0, threshold)
    return None


def weighted_bnet(
    strengths: np.ndarray, thresholds: np.ndarray, names: Sequence[str], remark: str = ""
) -> str | None:
    """Write rules by which a taxon is present if its neighbours' strengths exceed its threshold.

    Both have two decimals, so the sums are exact. In a tie, the taxon stays as it is.
    """
    words, formulas = identifiers(names), []
    for taxon, (word, threshold) in enumerate(zip(words, np.rint(100 * thresholds), strict=True)):
        row = np.rint(100 * strengths[taxon]).astype(int)
        row[taxon] = 1
        inputs = sorted(np.flatnonzero(row), key=lambda j: -abs(row[j]))
        literals = [(abs(int(row[j])), _literal(words[j], row[j])) for j in inputs]
        needed = int(threshold - row[row < 0].sum())  # a hinderer counts by its absence
        if not 0 <= needed < np.abs(row).sum():
            formulas.append(f"({word} {'|' if needed < 0 else '&'} !{word})")
        elif formula := _outweighs(literals, needed):
            formulas.append(formula)
        else:
            return None
    return _file(names, words, formulas, remark)


def export_bnet(found: Inferred) -> tuple[str | None, str]:
    """Return the file's text, if it can be written, and anything that its reader must know."""
    fit, names, remark = found.fit, list(map(str, found.names)), ""
    if isinstance(fit, BooleanFit):
        text = to_bnet(fit.presence_network, names, fit.settings.rule)
    elif isinstance(fit, MarkovFit):
        landscape = fit.landscape(found.presence)
        if isinstance(fit, CultureFit):
            remark = _ONLY_LINKS + _CULTURES
        elif landscape.pulls.size:
            remark = _ONLY_LINKS + _GRADIENTS
        comment = f"This file {remark}" if remark else ""
        text = weighted_bnet(landscape.strengths, landscape.thresholds, names, comment)
    else:
        return None, ""
    return text, remark if text else "is left out: a taxon has too many links to write its formula."
