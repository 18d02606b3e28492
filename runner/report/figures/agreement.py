"""The table's samples beside the inferred network's attractors, on its largest component."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from esabo.core.boolean.attractors import all_attractors, attractors_from_starts
from esabo.core.boolean.components import components
from esabo.core.boolean.distances import least_distances
from esabo.core.boolean.patterns import distinct_rows
from esabo.core.limits import DRAWN_WITH_BASINS
from esabo.core.models.boolean import BooleanFit
from esabo.core.streams import generator, stream_key
from esabo.runner.drawing.cells import draw_cells
from esabo.runner.drawing.style import COLOURS, Picture, grid, one_panel
from esabo.runner.report.study import Study
from esabo.runner.wording import short_name

_STARTS = 20_000
_MOST_COLUMNS = 200
_PERMUTATIONS = 20


def _side_by_side(
    patterns: np.ndarray, distances: np.ndarray, attractors: np.ndarray, names: list[str]
) -> Figure:
    chosen = np.argsort(distances, kind="stable")
    chosen = chosen[np.linspace(0, len(chosen) - 1, min(len(chosen), _MOST_COLUMNS)).astype(int)]
    height = np.interp(len(names), [0, 50, 200, 400], [0.8, 7.8, 17, 30])  # inches
    figure, (panels,) = grid(1, 2, 4.5, float(height), sharey=True)
    farthest = max(distances.max(), 1)
    # Viridis without its palest part, which would pass for an absence.
    colours = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, farthest + 1)))
    scale = ScalarMappable(Normalize(-0.5, farthest + 0.5), colours)
    # As bytes: NumPy warns when an image of fractions is converted after a pickle.
    shades = scale.to_rgba(distances[chosen], bytes=True)
    cells = np.where(patterns[chosen].T[..., None], shades, np.uint8(255))
    panels[0].imshow(cells, aspect="auto", interpolation="none")
    draw_cells(panels[1], attractors[:_MOST_COLUMNS].T, "Greys", 0, 1.3)
    for axes, word, count in zip(
        panels, ("distinct samples", "attractors"), (len(patterns), len(attractors)), strict=True
    ):
        cut = f" ({_MOST_COLUMNS} shown)" if count > _MOST_COLUMNS else ""
        axes.set(title=f"{count:,} {word}{cut}", xticks=[])
        axes.spines[:].set_visible(True)
    panels[0].set_yticks(range(len(names)), names, fontsize=min(8, 66 * height / len(names)))
    label, ticks = "Least Hamming distance", MaxNLocator(integer=True)
    figure.colorbar(scale, ax=panels[0], label=label, ticks=ticks, shrink=min(1, 4 / height))
    return figure


def _histogram(distances: np.ndarray, permuted: np.ndarray) -> Figure:
    figure, axes = one_panel(5, 2.8)
    bins = np.arange(max(distances.max(), permuted.max()) + 1)
    real, control = (np.bincount(d, minlength=len(bins)) / len(d) for d in (distances, permuted))
    axes.bar(bins - 0.2, real, 0.4, color=COLOURS[0], label="samples")
    axes.bar(bins + 0.2, control, 0.4, fc="white", ec=COLOURS[1], hatch="///", label="permuted")
    axes.set(xlabel="Least Hamming distance to an attractor", ylabel="Share of distinct samples")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def agreement_pictures(study: Study) -> Iterator[Picture]:
    """Draw a Boolean network's attractors beside the samples, and the distances between them."""
    found = study.inferred
    # The signs of a Markov network alone have other attractors than it has.
    if found is None or not isinstance(found.fit, BooleanFit):
        return
    if not found.fit.presence_network.any():
        return
    parts = components(found.fit.presence_network)
    taxa = parts[0][np.argsort(-found.presence[:, parts[0]].sum(axis=0), kind="stable")]
    network = found.fit.presence_network[np.ix_(taxa, taxa)]
    rule, seed = found.fit.settings.rule, found.fit.settings.seed
    samples = found.presence[:, taxa]
    patterns = samples[distinct_rows(samples)[0]]
    if len(taxa) <= DRAWN_WITH_BASINS:
        reached, search = all_attractors(network, rule, basins=True), ""
    else:
        reached = attractors_from_starts(network, rule, _STARTS, stream_key(seed, "report"), True)
        search = f" They are those met from {_STARTS:,} random starts."
    assert reached.basins is not None
    attractors = reached.states[np.argsort(-reached.basins, kind="stable")]
    distances = least_distances(patterns, attractors, network, rule)
    names = [short_name(str(name)) for name in found.labels[taxa]]
    yield Picture(
        "samples_and_attractors",
        f"On the largest component's {len(taxa)} taxa, {(distances == 0).sum():,} of the "
        f"{len(patterns):,} distinct samples are attractors, and the farthest is {distances.max()} "
        f"from one. A filled cell is a presence. Attractors are sorted by basin size.{search}",
        _side_by_side(patterns, distances, attractors, names),
    )
    copies = np.tile(patterns, (min(_PERMUTATIONS, 1 + 5000 // len(patterns)), 1))
    permuted = generator(seed, "permuted samples").permuted(copies, axis=1)
    yield Picture(
        "hamming_distances",
        "Those distances, beside the distances of samples whose entries were permuted. Permuting "
        "also destroys each taxon's prevalence, so a gap here is no evidence of interactions.",
        _histogram(distances, least_distances(permuted, attractors, network, rule)),
    )
