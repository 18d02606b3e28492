"""An inferred network, as ``esabo.infer`` returns it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esabo.runner.result.edges import edge_table
from esabo.runner.result.fitted import Fitted
from esabo.runner.result.gradients import gradient_columns
from esabo.runner.result.prediction import accuracy_table, predict_like
from esabo.runner.result.states import state_table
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
        A row for each taxon, with its prevalence and its numbers of links; after resampling also
        its ``module`` (0 for none) and whether it is a ``hub``.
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
    _fitted: Fitted = field(repr=False)

    @cached_property
    def states(self) -> pd.DataFrame:
        """The stable states that the samples lead to, the most common first.

        Each has its number as ``state``, its ``taxa``, the ``samples`` in its basin and their
        ``share`` of all. ``similarity`` is the median Jaccard index of those samples and the state.
        """
        return state_table(self._fitted)

    @cached_property
    def accuracy(self) -> pd.DataFrame:
        """For each taxon, how well it was predicted in held-out samples.

        ``accuracy`` and ``log_loss`` are the model's, over so many ``cases``. The two ``baseline``
        columns are those of a guess from how often the taxon is there. NaN if not measured.
        """
        return accuracy_table(self._fitted)

    def predict(self, start: Any, *, add: Any = None, remove: Any = None) -> Any:
        """The chance that each taxon is there in the end.

        Unless the fit was given an inoculum, this is a hypothesis. See ``accuracy``.

        Parameters
        ----------
        start
            One community or a table of them, as 0 and 1, or a list of names. Taxa that it does
            not name are absent.
        add, remove
            A taxon, or several. With an inoculum they change the start; without one, they are
            held present or absent.

        Returns
        -------
        Like ``start``, with any taxa that it lacks last; for names, a Series. A labelled result
        says in ``attrs["note"]`` how far it can be trusted.
        """
        return predict_like(self._fitted, start, add, remove)

    @property
    def set_aside(self) -> list[Any]:
        """The taxa that are present in all samples or in none, and so can have no links."""
        return list(self.taxa["taxon"][self.taxa["set_aside"]])

    def to_networkx(self) -> nx.Graph:
        """An undirected graph with the columns of ``taxa`` and ``edges``, and ``x`` and ``y``."""
        from esabo.runner.result.graph import to_graph

        return to_graph(self.taxa, self.edges)

    def plot(self) -> Figure:
        """The linked taxa, as a matplotlib figure. Its ``savefig`` writes a file."""
        from esabo.runner.drawing.network import draw_network

        return draw_network(self.taxa, self.edges)


def make_result(
    run: Mapping[str, Any],
    presence: np.ndarray,
    taxa: Sequence[Any],
    kin: Sequence[str],
    samples: pd.Index,
    lineages: Sequence[str] | None = None,
) -> Result:
    """``run`` has one run's values, by the store's names, and its method and rule."""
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
        _fitted=Fitted(run, presence, pd.Index(taxa), samples),
    )
