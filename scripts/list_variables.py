"""Writes docs/variables.md from the specs of the stored variables. Run it after changing one."""

import inspect
import textwrap
from pathlib import Path

from esabo.core import parts
from esabo.core.variables import Part
from esabo.runner.store.variables import BOOKKEEPING

PAGE = Path(__file__).parents[1] / "docs" / "variables.md"
OPENING = """<!-- Written by scripts/list_variables.py from the specs in core/parts.py. -->
# Stored variables

Each variable of [the store](store.md) has the dimensions `point` and `replicate`, and then those
listed. **A run's values count only where `status` is 1.** A run writes all the variables of a
section or none of them. A place that was not written holds NaN, an empty text, or 0 in a whole
number. [The Markov network](markov.md), [What to believe](belief.md) and [Questions](questions.md)
explain the terms and symbols.
"""


def section(heading, sentence, variables):
    lines = [f"## {heading}", "", textwrap.fill(sentence, 100), ""]
    lines += ["| Variable | Type | More dimensions | Meaning |", "|---|---|---|---|"]
    for name, spec in variables.items():
        dimensions = ", ".join(f"`{dimension}`" for dimension in spec.dims)
        lines.append(f"| `{name}` | {spec.dtype} | {dimensions} | {spec.meaning} |")
    return "\n".join(lines) + "\n"


def page():
    sections = [section("Every run", "The store keeps these of each run.", BOOKKEEPING)]
    for name, part in vars(parts).items():
        if inspect.isclass(part) and Part in part.__bases__:
            heading = "".join(f" {c.lower()}" if c.isupper() else c for c in name).strip()
            sections.append(section(heading.capitalize(), inspect.getdoc(part), part.variables()))
    return "\n".join([OPENING, *sections])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
