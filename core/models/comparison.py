"""Groups of samples: a Markov network of them all, and tests of where the groups depart from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from esabo.core import parts
from esabo.core.data.design import Data
from esabo.core.likelihood.discoveries import LEVEL
from esabo.core.models import methods_text
from esabo.core.models.base import Axis, Done, Step
from esabo.core.models.markov import MarkovFit, MarkovNetwork
from esabo.core.models.steps import judging
from esabo.core.problem import Problem
from esabo.core.questions.comparison import averaged_contrasts, compare_groups
from esabo.core.questions.differences import in_presence


@dataclass(frozen=True, eq=False, kw_only=True)
class ComparisonFit(MarkovFit):
    """The network of all samples together, and how its links differ between the groups."""

    differences: parts.Differences
    difference_tests: parts.DifferenceTests | None = None
    abundance_differences: parts.AbundanceDifferences | None = None

    def describe(self, version: str, columns: Mapping[str, str]) -> list[str]:
        """Describe the pooled model and the tests of a difference."""
        said = [f"The groups were compared with esabo {version}."]
        if self.explanation is not None:
            said += [
                methods_text.of_markov_network(self, columns),
                f"In each group of column {columns['by']}, the taxa's biases and the terms for "
                "richness and the environment were fitted again.",
                "Each pair was given a likelihood ratio test of one strength for all groups, "
                "allowing for the weakening that missed presences cause where a taxon is rarer.",
            ]
        if self.levels is not None:
            said += [
                *methods_text.of_abundance(self, columns),
                f"Each group of column {columns['by']} was scored and fitted again, and each "
                "pair's partial correlations were compared by Cochran's Q, allowing for the "
                "weakening that zeros cause where a taxon is rarer.",
            ]
            if self.explanation is not None:
                said.append("A pair's two tests were combined by Bonferroni's correction.")
        said.append(
            "The tests were averaged over the numbers of gradients, by exponential weights from "
            "cross-validation. "
            f"Links were called different at a false discovery rate of {LEVEL:.0%} (Benjamini and "
            "Hochberg), with half of the weight on the likely links of all samples together."
        )
        return said

    def references(self) -> list[str]:
        """Cite only the methods, as a comparison shows no scores."""
        return [paper for paper in super().references() if paper != methods_text.SCORES_PAPER]


class ComparisonModel(MarkovNetwork):
    """The model of a table whose design puts the samples in groups to compare."""

    fit_type = ComparisonFit

    def axes(self) -> dict[str, Axis]:
        """Add the groups."""
        assert self.table is not None
        assert self.table.design.compared is not None
        groups = int(self.table.design.compared.max()) + 1
        return super().axes() | {"group": groups, "pair_share": parts.PAIR_SHARES}

    def answer_steps(self, problem: Problem, done: Done) -> list[Step]:
        """Test every pair for a difference, under each of the weighted models."""
        if "contrasts" in done:
            return []
        chosen = done["selection"]
        links = chosen.links.signs != 0
        units = [partial(compare_groups, problem, fit.model, links) for fit, _ in chosen.rivals]
        average = partial(averaged_contrasts, list(chosen.choice.weights.values()))
        return [Step("contrasts", "comparing the groups", units, average)]

    def fit_parts(self, data: Data, done: Done) -> dict[str, Any]:
        """Add the links that the groups share, and those that differ."""
        pooled = judging.combined(done, data.presence.shape[1])
        return super().fit_parts(data, done) | in_presence(done["contrasts"], pooled)
