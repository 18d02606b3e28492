"""What the report and the terminal say of each hidden gradient."""

from typing import NamedTuple

from esabo.runner.result.frames import gradient_ends
from esabo.runner.result.inferred import Inferred

_MOST_TIES = 3


class Axis(NamedTuple):
    """A gradient, the taxa at its two ends, and the metadata that follow it."""

    name: str
    low: str
    high: str
    follows: str

    def __str__(self) -> str:
        follows = f" Follows {self.follows}." if self.follows else ""
        return f"{self.name}: from {self.low} to {self.high}.{follows}"


def describe_axes(found: Inferred) -> list[Axis]:
    """Describe the gradients, and richness if metadata follow it: disease may thin a community."""
    if found.fit.explanation is None and found.fit.levels is None:
        return []
    axes = []
    for name, ties in found.gradient_ties.items():
        follows = "; ".join(
            f"{tie.column} ({tie.direction}; {tie.share:.0%} of its variance)"
            for tie in ties[:_MOST_TIES]
        )
        if name != "richness":
            ends = gradient_ends(found.taxa, name)
            low, high = (", ".join(taxa) or "no taxon in particular" for taxa in ends)
            axes.append(Axis(name.replace("_", " ").capitalize(), low, high, follows))
        elif ties:
            axes.append(Axis("Depth (richness)", "few taxa", "many taxa", follows))
    return axes
