"""What all figures share: colours that colour-blind readers can tell apart, and a second cue."""

import io
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

# Okabe and Ito's palette, less its yellow, which vanishes on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^vPX<>"
_DASHES = ("-", "--", "-.", ":")

MOST_PAGES = 4
_LONGEST_NAME = 36

SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a "$" in a taxon's name is text
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.hashsalt": "esabo",  # the same store gives the same file
}


class Picture(NamedTuple):
    name: str
    caption: str
    figure: Figure


def series_style(index: int, **changes: Any) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
    } | changes


def grid(
    rows: int, columns: int, width: float, height: float, **sharing: Any
) -> tuple[Figure, Any]:
    """A figure with panels of the given size in inches, and room for a legend."""
    figure = Figure((max(columns * width, 5), rows * height + 0.5), layout="constrained")
    return figure, np.asarray(figure.subplots(rows, columns, squeeze=False, **sharing))


def add_legend(figure: Figure, everyone: list[str], shown: set[str], **changes: Any) -> None:
    names = [name for name in everyone if name in shown]
    lines = [Line2D([], [], **series_style(everyone.index(name), **changes)) for name in names]
    columns = max(1, int(figure.get_figwidth() / (0.6 + 0.07 * max(map(len, names)))))
    figure.legend(lines, names, loc="outside upper center", ncols=min(len(names), columns))


def short_name(name: str, longest: int = _LONGEST_NAME) -> str:
    """One line that fits a figure; the end of a long name is kept, as lineages differ there."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    if len(name) > longest:
        name = re.sub(r"^([A-Z])[a-z]+ (?=[a-z]{2})", r"\1. ", name)  # as a species is written
    return name if len(name) <= longest else "…" + name[1 - longest :]


def wrap(text: str, width: int) -> str:
    return "\n".join(
        textwrap.fill(part, width, break_long_words=False) for part in text.split(", ")
    )


def pages(name: str, conditions: Sequence[str], size: int) -> Iterator[tuple[str, list[str], str]]:
    """A name, the conditions and a remark for each of the figures that many conditions need."""
    shown = conditions[: size * MOST_PAGES]
    for first in range(0, len(shown), size):
        remark = ""
        if len(conditions) > size:
            last = min(first + size, len(shown))
            remark = f" Conditions {first + 1} to {last} of {len(conditions)}."
        yield name + f"_{first // size + 1}" * (first > 0), list(shown[first:][:size]), remark


def render(figure: Figure) -> dict[str, bytes]:
    """The file's content for each format."""
    dpi = min(300, max(150, 3000 // max(figure.get_size_inches())))  # for print, within reason
    figure.set_dpi(dpi)
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
        figure.set_layout_engine(None)  # with any engine, each format would be drawn twice
    figure.savefig(png := io.BytesIO(), format="png", dpi=dpi, pil_kwargs={"compress_level": 2})
    figure.savefig(svg := io.BytesIO(), format="svg", dpi=dpi, metadata={"Date": None})
    return {"png": png.getvalue(), "svg": svg.getvalue()}
