"""ROC curves of the scores, with the rates of each method's networks."""

from collections.abc import Iterator

import numpy as np

from esabo.core.metrics import LINK_KINDS, Roc, pooled_roc
from esabo.core.network import pair_values
from esabo.runner.report.study import Point, Study, by_condition
from esabo.runner.report.style import Picture, add_legend, grid, pages, series_style
from esabo.runner.store.read import done_replicates

_LEVELS = 1000  # scores are pooled in steps of 0.001, which keeps any number of runs in memory
_PAIRS_AT_ONCE = 1 << 20
_MOST_DOTS = 100


def pooled_curves(study: Study, point: Point) -> dict[str, Roc]:
    store, taxa = study.store, point.config["data.taxa"]
    done = done_replicates(store, point.index)
    keys: np.ndarray = np.empty(0, np.int64)
    counts: np.ndarray = np.empty(0)
    for block in np.array_split(done, min(len(done), 1 + len(done) * taxa**2 // _PAIRS_AT_ONCE)):
        truth, scores = (
            pair_values(store[name][point.index, block, :taxa, :taxa].values).ravel()
            for name in ("true_network", "scores")
        )
        new = 3 * (scores * _LEVELS).round().astype(np.int64) + truth + 1
        keys, where = np.unique(np.concatenate([keys, new]), return_inverse=True)
        counts = np.bincount(where, np.concatenate([counts, np.ones(len(new))]))
    return {kind: pooled_roc(keys % 3 - 1, keys // 3, kind, counts) for kind in LINK_KINDS}


def roc_curves(study: Study) -> Iterator[Picture]:
    groups = by_condition(study.with_truth())
    for page, conditions, remark in pages("roc", list(groups), 4):
        figure, panels = grid(len(conditions), 3, 2.7, 2.7, sharex=True, sharey=True)
        for row, condition in zip(panels, conditions, strict=True):
            points = groups[condition]
            curves = pooled_curves(study, max(points, key=lambda p: len(study.values("links", p))))
            rates = [(study.values("fpr", point), study.values("tpr", point)) for point in points]
            for k, (axes, (kind, roc)) in enumerate(zip(row, curves.items(), strict=True)):
                axes.plot([0, 1], [0, 1], color="0.85", linewidth=0.8)
                axes.plot(roc.fpr, roc.tpr, color="black", linewidth=1.1)
                axes.text(0.97, 0.03, f"AUC {roc.auc:.2f}", ha="right")
                for point, (fpr, tpr) in zip(points, rates, strict=True):
                    style = series_style(study.series.index(point.series), linestyle="none")
                    x, y = fpr[:, k], tpr[:, k]
                    axes.plot(x[:_MOST_DOTS], y[:_MOST_DOTS], ms=3, mew=0, alpha=0.45, **style)
                    axes.plot(np.median(x), np.median(y), ms=7, mec="white", zorder=5, **style)
                title = "Any link" if kind == "any" else f"{kind.capitalize()} links"
                axes.set_title(f"{title}\n{condition}".strip(), wrap=True)
            row[0].set_ylabel("True positive rate")
        for axes in panels[-1]:
            axes.set_xlabel("False positive rate")
        shown = {point.series for condition in conditions for point in groups[condition]}
        add_legend(figure, study.series, shown, linestyle="none")
        caption = (
            "The line ranks the pairs of all replicates together by their ESABO scores. Small "
            "marks are the networks that each method returned, and large ones their medians."
        )
        yield Picture(page, caption + remark, figure)
