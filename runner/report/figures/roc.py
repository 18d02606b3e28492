"""ROC curves of the scores, with the rates of each method's networks."""

from collections.abc import Iterator

import numpy as np

from esabo.core.data.metrics import Roc, pooled_roc
from esabo.core.data.sources import is_series
from esabo.core.models.base import Model
from esabo.core.models.registry import MODELS
from esabo.core.parts import LINK_KINDS
from esabo.runner.drawing.style import Picture, grid
from esabo.runner.report.figures.sweeps import (
    MOST_DOTS,
    add_legend,
    pages,
    point_style,
    series_remark,
)
from esabo.runner.report.study import Point, Study
from esabo.runner.store.read import done_replicates

_LEVELS = 1000  # scores are pooled in steps of 0.001, which keeps any number of runs in memory
_PAIRS_AT_ONCE = 1 << 20


def pooled_curves(study: Study, point: Point, ranking: str = "scores") -> dict[str, Roc]:
    """Return a curve for each kind of link, over the pairs of all of a point's runs."""
    store, taxa = study.store, point.config["data.taxa"]
    done = done_replicates(store, point.index)
    pairs = ~np.eye(taxa, dtype=bool)
    is_directed = MODELS.get(point.config["method"], Model).fit_type.directed
    if not is_directed and not is_series(point.config["data.source"]):
        pairs = np.triu(pairs)
    keys: np.ndarray = np.empty(0, np.int64)
    counts: np.ndarray = np.empty(0)
    for block in np.array_split(done, min(len(done), 1 + len(done) * taxa**2 // _PAIRS_AT_ONCE)):
        truth, scores = (
            store[name][point.index, block, :taxa, :taxa].values[:, pairs].ravel()
            for name in ("true_network", ranking)
        )
        scores = np.nan_to_num(scores)  # a pair that was not tested ranks as one without evidence
        new = 3 * (scores * _LEVELS).round().astype(np.int64) + truth + 1
        keys, where = np.unique(np.concatenate([keys, new]), return_inverse=True)
        counts = np.bincount(where, np.concatenate([counts, np.ones(len(new))]))
    return {kind: pooled_roc(keys % 3 - 1, keys // 3, kind, counts) for kind in LINK_KINDS}


def _draw_rankings(row: np.ndarray, study: Study, points: list[Point]) -> None:
    """Draw the curve of the ESABO scores, and of each method that ranks pairs in its own way."""
    rankings = []
    if scored := study.having("fitness", points):
        fullest = max(scored, key=lambda point: len(study.values("links", point)))
        rankings.append((pooled_curves(study, fullest), {"color": "black"}))
    for point in points:
        first = done_replicates(study.store, point.index)[0]
        ranks = not np.isnan(study.store["evidence"][point.index, first, 0, 1].item())
        style = point_style(study, point, marker=None)
        if study.has_effects(point):
            rankings.append((pooled_curves(study, point, "effect_z"), style))
        elif ranks and point.config["method"] != "threshold":
            rankings.append((pooled_curves(study, point, "evidence"), style))
    for axes, kind in zip(row, LINK_KINDS, strict=True):
        axes.plot([0, 1], [0, 1], color="0.85", linewidth=0.8)
        for line, (curves, style) in enumerate(reversed(rankings)):
            axes.plot(curves[kind].fpr, curves[kind].tpr, linewidth=1.1, **style)
            height = 0.045 + 0.075 * line  # a key in the corner that no good curve passes
            axes.plot([0.54, 0.68], [height, height], linewidth=1.1, **style)
            axes.text(0.7, height, f"AUC {curves[kind].auc:.2f}", va="center", fontsize=8)


def roc_curves(study: Study) -> Iterator[Picture]:
    """Draw a row of panels for each condition with a known network."""
    for page, groups, remark in pages("roc", study.having("link_jaccard"), 4):
        figure, panels = grid(len(groups), 3, 2.7, 2.7, sharex=True, sharey=True)
        for row, (condition, points) in zip(panels, groups.items(), strict=True):
            _draw_rankings(row, study, points)
            rates = [(study.values("fpr", point), study.values("tpr", point)) for point in points]
            for k, (axes, kind) in enumerate(zip(row, LINK_KINDS, strict=True)):
                for point, (fpr, tpr) in zip(points, rates, strict=True):
                    style = point_style(study, point, linestyle="none")
                    x, y = fpr[:, k], tpr[:, k]
                    axes.plot(x[:MOST_DOTS], y[:MOST_DOTS], ms=3, mew=0, alpha=0.45, **style)
                    axes.plot(np.median(x), np.median(y), ms=7, mec="white", zorder=5, **style)
                title = "Any link" if kind == "any" else f"{kind.capitalize()} links"
                axes.set_title(f"{title}\n{condition}".strip(), wrap=True)
            row[0].set_ylabel("True positive rate")
        for axes in panels[-1]:
            axes.set_xlabel("False positive rate")
        add_legend(figure, study, groups, linestyle="none")
        caption = (
            "The black line ranks the pairs of all replicates together by their ESABO scores, and "
            "any coloured line by its method's own evidence. Small marks are the networks that "
            "each method returned, and large ones their medians."
        )
        yield Picture(page, caption + series_remark(groups) + remark, figure)
