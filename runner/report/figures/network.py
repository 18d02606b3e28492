"""The network that was found for the user's table, or those of its groups."""

from collections.abc import Iterator

from esabo.core.boolean.components import components
from esabo.runner.drawing.layout import drawn_links
from esabo.runner.drawing.network import draw_groups, draw_network
from esabo.runner.drawing.style import Picture
from esabo.runner.report.inferred import fittest_for_table
from esabo.runner.report.study import Study

_KEY = (
    "Solid lines are positive links and dashed ones negative; wider ones are stronger. Larger "
    "taxa are more prevalent."
)


def network_picture(study: Study) -> Iterator[Picture]:
    if (found := fittest_for_table(study)) is None:
        return
    shown = found.comparison or found.result
    taxa, edges = shown.taxa, shown.edges
    if edges.empty:
        return
    if found.comparison is not None:
        figure = draw_groups(taxa, edges, list(found.comparison.groups["group"]), found.scene)
        caption = f"The groups in one layout. Links that differ lie on yellow. {_KEY}"
        yield Picture("groups", caption, figure)
    elif study.store.attrs["command"] == "infer":
        which = "linked taxa" if len(drawn_links(edges)) == len(edges) else "supported links"
        caption = f"The {which}. {_KEY}" + " Modules are shaded and numbered, and hubs bold." * (
            "hub" in taxa
        )
        yield Picture("network", caption, draw_network(taxa, edges, found.scene))
    else:
        taxa = taxa.iloc[components(found.result.network)[0]]
        edges = edges[edges["source"].isin(taxa["taxon"])]
        caption = (
            f"The largest component of the fittest network: {len(taxa):,} taxa and {len(edges):,} "
            f"links. {_KEY}"
        )
        yield Picture("largest_component", caption, draw_network(taxa, edges))
