"""What the report and the terminal say of each hidden gradient."""

from typing import NamedTuple

from esabo.runner.report.inferred import Inferred
from esabo.runner.result.gradients import ends

_MOST_TIES = 3


class Axis(NamedTuple):
    name: str
    low: str
    high: str
    follows: str

    def __str__(self) -> str:
        follows = f" Follows {self.follows}." if self.follows else ""
        return f"{self.name}: from {self.low} to {self.high}.{follows}"


def describe_axes(found: Inferred) -> list[Axis]:
    """Richness too, if any metadata follow it: a disease may thin a community as few reads do."""
    axes = []
    for name, ties in found.ties.items() if found.run.get("model") else ():
        follows = "; ".join(
            f"{tie.column} ({tie.direction}; {tie.share:.0%} of its variance)"
            for tie in ties[:_MOST_TIES]
        )
        if name != "richness":
            low, high = (", ".join(taxa) for taxa in ends(found.result.taxa, name))
            title = name.replace("_", " ").capitalize()
            axes.append(
                Axis(
                    title,
                    low or "no taxon in particular",
                    high or "no taxon in particular",
                    follows,
                )
            )
        elif ties:
            axes.append(Axis("Depth (richness)", "few taxa", "many taxa", follows))
    return axes
