"""A network over both levels of a table: who is there, and how much of each.

    a model of presence, with all its steps ───────────────────┐
                                                               ├─→ one network ─→ a fit
    amounts ─→ trials ─→ selection ─→ resamples, comparison ───┘

Either level can lack taxa that the other has. Without presence, only the lower row is run.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from esabo.core import parts
from esabo.core.boolean.network import from_pairs
from esabo.core.boolean.patterns import count_varying
from esabo.core.data.design import Data
from esabo.core.data.sources import check_source
from esabo.core.errors import InputError
from esabo.core.judgement import resample
from esabo.core.likelihood.gaussian.trials import Trial
from esabo.core.limits import MOST_TAXA_UNSCREENED
from esabo.core.models.base import Axis, Done, Fit, Model, Step, Unit
from esabo.core.models.comparison import ComparisonFit
from esabo.core.models.presence import PROBLEM_REVISION, PresenceModel, visits_revision
from esabo.core.models.steps import abundance, judging, warm_up
from esabo.core.models.text import methods_text
from esabo.core.questions import differences
from esabo.core.questions.abundance_explanation import explain_abundances
from esabo.core.settings.abundance_tuning import GRADIENT_COUNTS
from esabo.core.variables import Part

ABUNDANCE_REVISION = 3  # the scores, the Gaussian model, and the joining of the levels


@dataclass(frozen=True, eq=False, kw_only=True)
class AbundanceFit(Fit):
    """A network of abundance alone, which has no stable states and makes no predictions."""

    def describe(self, version: str, columns: Mapping[str, str]) -> list[str]:
        """Describe the fit, and any tests."""
        said = [methods_text.opening(self, version), *methods_text.of_levels(self, columns)]
        return said + methods_text.of_tests(self, columns)


class BothLevels(Model):
    """The abundance model, beside the model that the table's presences alone would get."""

    def __init__(self, of_presence: PresenceModel) -> None:
        super().__init__(of_presence.settings, of_presence.table)
        # It would carry the abundances to every worker, and has no use for them.
        table = None if self.table is None else self.table._replace(abundances=None)
        self._of_presence = type(of_presence)(self.settings, table)
        self._table_varies = table is not None and count_varying(table.presence) >= 2

    def _presence_model(self, data: Data | None = None) -> PresenceModel | None:
        """Return the model of presence, unless it is unwanted or too few taxa come and go."""
        if self.table is not None:
            varies = self._table_varies
        else:
            varies = data is None or count_varying(data.presence) >= 2
        return self._of_presence if varies and self.settings.model.values != "abundance" else None

    @property
    def _compares(self) -> bool:
        return issubclass(self._of_presence.fit_type, ComparisonFit)

    @property
    def revision(self) -> int:
        """Add the abundance model's revision to that of presence."""
        if of_presence := self._presence_model():
            return ABUNDANCE_REVISION + of_presence.revision
        return ABUNDANCE_REVISION + PROBLEM_REVISION + visits_revision(self.table)

    @property
    def saved(self) -> Mapping[str, type]:
        """Add the trials of abundance."""
        return {**self._of_presence.saved, "abundance_trial": Trial}

    def stored_parts(self) -> list[type[Part]]:
        """Return the parts of the presence model's fit, which has room for those of abundance."""
        return self._of_presence.stored_parts()

    def check(self) -> None:
        """Refuse too many taxa for either level."""
        if of_presence := self._presence_model():
            of_presence.check()
        else:
            check_source(self.settings.data, self.presence)
        if not self._compares or self.table is None or self.table.abundances is None:
            return
        if (taxa := self.table.abundances.measured.sum()) > MOST_TAXA_UNSCREENED:
            raise InputError(
                f"{taxa:,} taxa have amounts to compare, and the limit is "
                f"{MOST_TAXA_UNSCREENED:,}. Sum them at a higher rank (--rank genus) or drop "
                "rare ones (--min-prevalence 10%)."
            )

    def axes(self) -> dict[str, Axis]:
        """Add the dimensions by which the parts of abundance are stored."""
        most = max(GRADIENT_COUNTS[-1], self.settings.model.fixed_gradients or 0)
        axes = self._of_presence.axes() | {"abundance_gradient": range(1, 1 + most)}
        return axes | {"correlation_share": parts.PAIR_SHARES} if self._compares else axes

    def workload(self) -> dict[str, int]:
        """Count the work of presence; that of abundance is all in choosing a model."""
        of_presence = self._presence_model()
        return of_presence.workload() if of_presence else super().workload()

    def most_at_once(self) -> int:
        """Count the units of presence, of which there are more."""
        return self._of_presence.most_at_once()

    def warm_ups(self, done: Done) -> dict[str, Unit]:
        """Add the kernel of the regressions."""
        of_presence = self._presence_model()
        jobs = of_presence.warm_ups(done) if of_presence else {}
        return jobs if done or self.table is None else jobs | warm_up.for_abundance()

    def _resample_count(self, of_presence: PresenceModel | None, done: Done) -> int | None:
        """Return how many bootstraps to draw, or None while presence has not yet decided."""
        if of_presence is None:
            return resample.resample_count(self.settings, self.presence)
        if "selection" not in done:
            return None
        return of_presence.resample_count(done["selection"].choice.attractors)

    def steps(self, data: Data, done: Done) -> list[Step]:
        """Return the next steps of both rows of the diagram above."""
        of_presence = self._presence_model(data)
        steps = abundance.fitting(self.settings, data, done)
        if not steps:
            count = self._resample_count(of_presence, done)
            if count and "abundance_resamples" not in done:
                steps.append(abundance.resampling(self.settings.seed, data, done, count))
            if self._compares and "abundance_contrasts" not in done:
                steps.append(abundance.comparing(data, done))
        if of_presence is not None:
            steps = of_presence.steps(data._replace(abundances=None), done) + steps
        return steps

    def assemble(self, data: Data, done: Done) -> Fit:
        """Return the fit of presence, with the network, ranking and tests over both levels."""
        of_presence, taxa = self._presence_model(data), data.presence.shape[1]
        fit = None if of_presence is None else of_presence.assemble(data, done)
        both = judging.combined(done, taxa)
        levels, residuals = explain_abundances(done["amounts"], done["abundance_selection"], both)
        network = from_pairs(both.pairs, both.signs, taxa)
        found: dict[str, Any] = {
            "links": parts.Links(network, int(np.count_nonzero(both.signs))),
            "ranking": parts.Ranking(
                from_pairs(both.pairs, both.evidence.astype(np.float32), taxa)
            ),
            "levels": levels,
            "residuals": None if self.table is None else residuals,
        }
        if self.settings.resamples != 0 and fit is None:  # presence judges both levels, if it runs
            found |= judging.judged(data, done, False, self.is_of_table)
        if self._compares:
            shares = judging.presence_shares(done, taxa)
            contrasts = done.get("contrasts"), done["abundance_contrasts"]
            found |= differences.at_both_levels(*contrasts, both, shares)
        if fit is not None:
            return replace(fit, **found)
        return (ComparisonFit if self._compares else AbundanceFit)(settings=self.settings, **found)

    def restore(self, values: Mapping[str, Any]) -> Fit:
        """Rebuild a fit of the type that it had."""
        if self._compares or parts.Explanation.is_among(values):
            return self._of_presence.restore(values)
        return AbundanceFit.from_values(self.settings, values)
