"""How each taxon of a network looks, in a figure or on the page."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from esabo.runner.drawing.layout import lay_out, link_ends, telling_links
from esabo.runner.drawing.style import short_name

# Paul Tol's muted palette, which leaves blue and vermilion to the links.
_FILLS = ("#44AA99", "#DDCC77", "#AA4499", "#88CCEE", "#117733", "#CC6677", "#332288", "#999933")
_OTHERS = "#C8C8C8"
_COVERED = 0.85  # the share of the taxa that the named clades must hold
_LOG_ODDS_OF_A_CORRELATION = 3.0


class Scene(NamedTuple):
    """The look of a network. The arrays have a row for each taxon."""

    places: np.ndarray
    fills: np.ndarray
    sizes: np.ndarray  # diameters, with 1 for a taxon that is everywhere
    degrees: np.ndarray  # telling links
    labels: list[str]
    legend: dict[str, str]  # what each fill stands for


def _clades(lineages: pd.Series, drawn: np.ndarray) -> pd.Series | None:
    """Return the clades of the finest level that so few colours can show, above the taxa's own."""
    levels = lineages.str.split("; ").map(lambda names: names[:-1] or names).tolist()
    table = pd.DataFrame(levels, lineages.index).replace("", None)
    for level in reversed(table.columns):
        counts = table[level][drawn].value_counts()
        if len(counts) > 1 and counts[: len(_FILLS)].sum() >= _COVERED * drawn.sum():
            return table[level]
    return None


def _kinds(taxa: pd.DataFrame, drawn: np.ndarray) -> pd.Series:
    if (clades := _clades(taxa["lineage"], drawn)) is not None:
        return clades
    modules = taxa["module"] if "module" in taxa else pd.Series(0, taxa.index)
    return modules.map("module M{}".format).where(modules.between(1, len(_FILLS)))


def _labels(taxa: pd.DataFrame, degrees: np.ndarray) -> list[str]:
    """Return short names. The best linked taxon of a module bears its number."""
    labels = [short_name(str(name), 28) for name in taxa.get("label", taxa["taxon"])]
    if "module" in taxa:
        for module, taxon in pd.Series(degrees).groupby(taxa["module"].to_numpy()).idxmax().items():
            if module:
                labels[taxon] += f" (M{module})"
    return labels


def make_scene(taxa: pd.DataFrame, edges: pd.DataFrame) -> Scene:
    """Place, size and name the taxa. Fills show the taxonomy; without one, the modules."""
    degrees = np.bincount(link_ends(taxa, telling_links(edges)).ravel(), minlength=len(taxa))
    kinds = _kinds(taxa, degrees > 0)
    common = (
        kinds[degrees > 0].value_counts().sort_index().sort_values(ascending=False, kind="stable")
    )
    legend = dict(zip(map(str, common.index), _FILLS, strict=False))
    fills = np.array([legend.get(kind, _OTHERS) for kind in kinds])
    if legend and (fills[degrees > 0] == _OTHERS).any():
        legend["others"] = _OTHERS
    sizes = 0.3 + 0.7 * np.sqrt(taxa["prevalence"].to_numpy())
    return Scene(lay_out(taxa, edges), fills, sizes, degrees, _labels(taxa, degrees), legend)


def link_widths(strengths: np.ndarray) -> np.ndarray:
    """Return the lines' widths in points. The scale is the same in every network."""
    return 0.5 + 0.9 * np.minimum(np.abs(np.nan_to_num(strengths)), 4)


def link_sizes(edges: pd.DataFrame, group: Any = None) -> np.ndarray:
    """Return each link's signed size in log odds, in all samples or in one group of a comparison.

    A link of abundance alone is drawn like a link of presence that is about as strong.
    """
    suffix, unknown = "" if group is None else f"_{group}", pd.Series(np.nan, edges.index)
    correlations = edges.get(f"correlation{suffix}", unknown)
    sizes = edges.get(f"strength{suffix}", unknown).fillna(
        _LOG_ODDS_OF_A_CORRELATION * correlations
    )
    if group is None:
        sizes = edges["sign"] * sizes.abs().clip(0.01).fillna(1)
    return np.asarray(sizes, float)
