"""The data behind the page's interactive network and its table of links."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from esabo.runner.drawing.layout import link_ends
from esabo.runner.drawing.scene import Scene, link_sizes, link_widths
from esabo.runner.report.scatter import scatter_data
from esabo.runner.result.inferred import Compared, Inferred
from esabo.runner.result.labelling import as_shown

MOST_LINKS = 3000  # a browser draws and sorts no more without a pause


class Column(NamedTuple):
    """A column of the table of links."""

    heading: str
    form: str = ""  # for numbers


_COLUMNS = {
    "sign": Column("Sign"),
    "score": Column("Score", "%.2f"),
    "confidence": Column("Confidence", "%.2f"),
    "q_value": Column("q-value", "%.2g"),
    "supported": Column("Supported"),
    "strength": Column("Strength", "%+.2f"),
    "close_relatives": Column("Relatives"),
    "differs": Column("Differs"),
    "level": Column("Level"),
    "correlation": Column("Correlation", "%+.2f"),
    "fold_change": Column("Fold change", "×%.2f"),
    "chance": Column("Chance", "%.2f"),
    "strength_interval": Column("95% interval of strength"),
    "correlation_interval": Column("95% interval of correlation"),
    "raw_q_value": Column("Raw q-value", "%.2g"),
    "twins": Column("Twins"),
}


def _with_intervals(edges: pd.DataFrame) -> pd.DataFrame:
    """Show each interval in one cell, and leave the p-value to edges.tsv."""
    for size in ("strength", "correlation"):
        if f"{size}_low" in edges and "chance" in edges:
            ends = zip(edges.pop(f"{size}_low"), edges.pop(f"{size}_high"), strict=True)
            edges[f"{size}_interval"] = [
                "–" if np.isnan(low) else f"{low:+.2f} to {high:+.2f}" for low, high in ends
            ]
    return edges.drop(columns="p_value", errors="ignore")


def link_table(edges: pd.DataFrame) -> tuple[list[Column], list[list[Any]]]:
    """Return the columns after the two taxa, and each link's cells."""
    edges = _with_intervals(as_shown(edges[:MOST_LINKS]).copy())
    for name in edges.select_dtypes(bool):
        edges[name] = np.where(edges[name], "yes", "no")
    if "sign" in edges:
        edges["sign"] = np.where(edges["sign"] > 0, "positive", "negative")
    columns = [
        _COLUMNS.get(name, Column(name[0].upper() + name[1:].replace("_", " in ", 1), "%+.2f"))
        for name in edges.columns[2:]
    ]
    return columns, edges.to_numpy(object).tolist()


def _two_by_two(presence: np.ndarray, counted: np.ndarray, ends: np.ndarray) -> list[list[int]]:
    """Count each link's samples with both taxa, the first only, the second only and neither."""
    first, second = presence.T[ends.T]
    cells = (first & second, first & ~second, ~first & second, ~first & ~second)
    return np.array([(cell & counted).sum(axis=1) for cell in cells]).T.tolist()


def _panel(name: str, strengths: Any, counts: list[list[int]]) -> dict[str, Any]:
    signs = np.sign(np.nan_to_num(strengths)).astype(int)
    widths = link_widths(np.asarray(strengths)).round(2)
    return {"name": name, "signs": signs.tolist(), "widths": widths.tolist(), "counts": counts}


def _panels(found: Inferred, edges: pd.DataFrame, ends: np.ndarray) -> list[dict[str, Any]]:
    presence, sides, inoculum = found.presence, found.observed.compared, found.observed.inoculum

    def of_samples(members: np.ndarray, group: Any = None) -> dict[str, Any]:
        name, column = ("", "correlation") if group is None else (group, f"correlation_{group}")
        panel = _panel(name, link_sizes(edges, group), _two_by_two(presence, members, ends))
        return panel | {"scatter": scatter_data(found, members, edges.get(column), ends)}

    if isinstance(found, Compared):
        return [of_samples(sides == name, name) for name in found.groups["group"]]
    if inoculum is None:
        return [of_samples(np.ones(len(presence), bool))]
    first, second = inoculum.T[ends.T]
    panel = _panel("", link_sizes(edges), _two_by_two(presence, first & second, ends))
    apart = [_two_by_two(presence, alone, ends) for alone in (first & ~second, second & ~first)]
    return [panel | {"apart": list(zip(*apart, strict=True))}]


def explorer_data(found: Inferred, scene: Scene) -> dict[str, Any]:
    """Return what the page's script draws. Links are in the order of ``link_table``."""
    taxa, edges = found.taxa, found.edges[:MOST_LINKS]
    ends = link_ends(taxa, edges)
    linked = np.unique(ends)
    marked = edges.get("differs", edges.get("supported", pd.Series(True, edges.index)))
    nodes = [
        {
            "id": int(k),
            "name": str(row.get("label", row["taxon"])),
            "tableId": str(row["taxon"]),
            "label": scene.labels[k],
            "lineage": row["lineage"],
            "prevalence": row["prevalence"],
            "module": row.get("module", 0),
            "hub": row.get("hub", False),
            "place": scene.places[k].tolist(),
            "fill": scene.fills[k],
            "size": round(scene.sizes[k], 2),
        }
        for k, row in zip(linked, taxa.iloc[linked].to_dict("records"), strict=True)
    ]
    return {
        "taxa": nodes,
        "ends": ends.tolist(),
        "directed": found.fit.directed,
        "marked": marked.tolist(),
        "confidence": edges["confidence"].tolist() if "confidence" in edges else None,
        "panels": _panels(found, edges, ends),
        "levels": edges["level"].tolist() if "level" in edges else None,
    }
