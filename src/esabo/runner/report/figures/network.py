"""The network that was found for the user's table."""

from collections.abc import Iterator

import numpy as np

from esabo.core.boolean.components import components
from esabo.core.boolean.network import link_count
from esabo.runner.drawing.network import draw_network
from esabo.runner.drawing.style import Picture
from esabo.runner.report.inferred import fittest_for_table
from esabo.runner.report.study import Study


def network_picture(study: Study) -> Iterator[Picture]:
    if (found := fittest_for_table(study)) is None or found.result.edges.empty:
        return
    result, whole = found.result, study.store.attrs["command"] == "infer"
    taxa = np.concatenate(components(result.network)[: None if whole else 1])
    caption = (
        f"The {'linked taxa' if whole else 'largest component of the fittest network'}: "
        f"{len(taxa):,} taxa and {link_count(result.network[np.ix_(taxa, taxa)]):,} links. Solid "
        "lines are positive and dashed ones negative."
    ) + " Thick ones are supported." * ("supported" in result.edges)
    figure = draw_network(result.network, result.taxa["taxon"], result.edges, None if whole else 1)
    yield Picture("network" if whole else "largest_component", caption, figure)
