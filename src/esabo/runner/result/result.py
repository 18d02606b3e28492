"""An inferred network, as ``esabo.infer`` returns it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esabo.runner.result.edges import edge_table
from esabo.runner.result.gradients import gradient_columns
from esabo.runner.result.taxa import taxon_table
from esabo.runner.result.verdict import describe_verdict

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Result:
    """An inferred network.

    Attributes
    ----------
    network
        Taxa by taxa with entries −1, 0 and 1, over every input taxon, in input order. A DataFrame
        if the input was one.
    fitness
        The Jaccard index between the network's attractors and the distinct samples.
    edges
        A row for each link: ``source``, ``target``, ``sign`` and its ESABO ``score``; after
        resampling also ``confidence``, ``q_value`` and ``supported``. With the methods auto and
        markov, or after resampling, its ``strength`` in log odds, and ``close_relatives`` where the
        taxonomy is known.
    taxa
        A row for each taxon, with its prevalence and its numbers of links.
    verdict
        In plain words, whether the table gives evidence of interactions.
    completeness
        The share of the attractors that the samples cover, and the ends of its 90% interval.
        None without resamples, and where the verdict says that it is withheld.
    evidence
        Like ``network``, but for every pair, linked or not: signed, and larger for a likelier link.
    gradients
        Each sample's place along each hidden gradient, in standard deviations. It has no columns
        if there are none. The taxa's loadings are in ``taxa``, under the same names.
    """

    network: Any
    fitness: float
    edges: pd.DataFrame
    taxa: pd.DataFrame
    verdict: str
    completeness: tuple[float, float, float] | None
    evidence: Any
    gradients: pd.DataFrame

    @property
    def set_aside(self) -> list[Any]:
        """The taxa that are present in all samples or in none, and so can have no links."""
        return list(self.taxa["taxon"][self.taxa["set_aside"]])

    def to_networkx(self) -> nx.Graph:
        """An undirected graph with the columns of ``taxa`` and ``edges``, and ``x`` and ``y``."""
        from esabo.runner.result.graph import to_graph

        return to_graph(self.taxa, self.edges)

    def plot(self) -> Figure:
        """The linked taxa on a circle, as a matplotlib figure. Its ``savefig`` writes a file."""
        from esabo.runner.drawing.network import draw_network

        return draw_network(np.asarray(self.network), self.taxa["taxon"], self.edges)


def make_result(
    run: Mapping[str, Any],
    presence: np.ndarray,
    taxa: Sequence[Any],
    kin: Sequence[str],
    samples: pd.Index,
    lineages: Sequence[str] | None = None,
) -> Result:
    """``run`` has one run's values, by the store's names."""
    share, low, high = map(float, run.get("completeness", [np.nan] * 3))
    evidence = run.get("evidence", np.full((1, 1), np.nan))  # evolution ranks no pairs of its own
    return Result(
        network=run["network"],
        fitness=float(run["fitness"]),
        edges=edge_table(run, taxa, kin),
        taxa=taxon_table(run, presence, taxa, lineages),
        verdict=str(describe_verdict(run)),
        completeness=None if np.isnan(share) else (share, low, high),
        evidence=run["scores"] if np.isnan(evidence).all() else evidence,
        gradients=gradient_columns(run, "gradient_place", samples),
    )
