"""What all figures share: colours that colour-blind readers can tell apart, and a second cue."""

import io
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, less its yellow, which vanishes on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^vPX<>"
_DASHES = ("-", "--", "-.", ":")
_QUICK_PNG = {"compress_level": 2, "compress_type": zlib.Z_RLE}  # a figure is mostly runs of white

SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a "$" in a taxon's name is text
    "text.hinting": "none",  # it is slow, and made for the few pixels of a screen
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.hashsalt": "esabo",  # the same store gives the same file
}


class Picture(NamedTuple):
    """A figure, with its file's name and its caption."""

    name: str
    caption: str
    figure: Figure


def series_style(index: int, **changes: Any) -> dict[str, Any]:
    """Return the colour, marker and dashes of a series."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
    } | changes


def grid(
    rows: int, columns: int, width: float, height: float, **sharing: Any
) -> tuple[Figure, Any]:
    """Return a figure with panels of the given size in inches, and room for a legend."""
    figure = Figure((max(columns * width, 5), rows * height + 0.5), layout="constrained")
    return figure, np.asarray(figure.subplots(rows, columns, squeeze=False, **sharing))


def one_panel(width: float, height: float, **properties: Any) -> tuple[Figure, Axes]:
    """Return a figure and its only panel, which is given these properties."""
    figure, ((axes,),) = grid(1, 1, width, height)
    axes.set(**properties)
    return figure, axes


@contextmanager
def styled() -> Iterator[None]:
    """Make or render figures in this block."""
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings():
        # A name in a script that the font lacks is still right in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@styled()
def render(figure: Figure) -> dict[str, bytes]:
    """Return the file's content for each format."""
    dpi = min(300, max(150, 3000 // max(figure.get_size_inches())))  # for print, within reason
    figure.set_dpi(dpi)
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
        figure.set_layout_engine(None)  # with any engine, each format would be drawn twice
    figure.savefig(png := io.BytesIO(), format="png", dpi=dpi, pil_kwargs=_QUICK_PNG)
    figure.savefig(svg := io.BytesIO(), format="svg", dpi=dpi, metadata={"Date": None})
    return {"png": png.getvalue(), "svg": svg.getvalue()}


def load_fonts() -> None:
    """Render a tiny figure, so that the first real one need not wait for fonts and formats."""
    with styled():
        (figure := Figure((0.2, 0.2))).text(0, 0, "0")
    render(figure)
