"""What a search is given, which is one replicate's samples, and what it returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from esabo.core.boolean.patterns import Patterns, find_patterns
from esabo.core.data.design import Design
from esabo.core.data.scores import esabo_scores
from esabo.core.data.sources import SOURCES, check_source, is_complete
from esabo.core.errors import InputError
from esabo.core.likelihood.fit import AttractorModel
from esabo.core.likelihood.fitness import Target, make_target
from esabo.core.likelihood.markov.model import Cells, MarkovModel
from esabo.core.likelihood.markov.selection import Selection
from esabo.core.limits import EXHAUSTIVE_LIMIT, MOST_TAXA_UNSCREENED, WIDE
from esabo.core.settings.sections import Settings
from esabo.core.streams import generator, stream_key


@dataclass(frozen=True)
class Problem:
    """All but ``truth`` cover only the taxa that vary."""

    settings: Settings
    replicate: int
    truth: np.ndarray | None
    presence: np.ndarray
    design: Design
    patterns: Patterns
    target: Target
    known_attractors: bool = False  # the samples are a list of attractors, and no survey
    selection: Selection | None = None  # once a model is chosen

    def __getstate__(self) -> dict[str, Any]:
        """Without what is quicker to work out again than to send."""
        spared = ("_cells", "scores") if self.taxa > WIDE else ("_cells",)
        return {name: value for name, value in vars(self).items() if name not in spared}

    @property
    def taxa(self) -> int:
        return self.presence.shape[1]

    @property
    def is_wide(self) -> bool:
        """Then the pairs are screened, and attractors are not tried."""
        return self.taxa > WIDE and _can_screen(self.settings, self.design)

    @cached_property
    def scores(self) -> np.ndarray:
        chosen, rng = self.settings.scores, self.generator("scores")
        return esabo_scores(self.patterns.states, chosen.form, chosen.shuffles, rng)

    @property
    def selected(self) -> Selection:
        assert self.selection is not None
        return self.selection

    @property
    def table(self) -> np.ndarray:
        """The samples over all input taxa."""
        table = np.zeros((len(self.presence), len(self.patterns.varies)), bool)
        table[:, self.patterns.varies], table[:, self.patterns.always] = self.presence, True
        return table

    @property
    def inoculum(self) -> np.ndarray | None:
        added = self.design.inoculum
        return None if added is None else added[:, self.patterns.varies]

    @cached_property
    def _cells(self) -> Cells:
        return Cells.of(self.presence, self.design.covariates, self.design.weights, self.inoculum)

    def cells(self) -> Cells:
        return self._cells

    def generator(self, purpose: str, *indices: int) -> np.random.Generator:
        return generator(self.settings.seed, purpose, self.replicate, *indices)

    def stream_key(self, purpose: str, *indices: int) -> np.uint64:
        return stream_key(self.settings.seed, purpose, self.replicate, *indices)


class Found(NamedTuple):
    """What a search returns, over the taxa that vary."""

    network: np.ndarray
    evidence: np.ndarray | None  # signed, and larger for a likelier link; None if not ranked
    generation: int
    # None for a method that fits none. Ever-present taxa that it used follow the varying ones.
    model: AttractorModel | MarkovModel | None = None


def _can_screen(settings: Settings, design: Design | None) -> bool:
    is_survey = (design is None or design.is_survey) and not is_complete(settings.data)
    return is_survey and settings.method in ("auto", "markov")


def _fitness_kind(settings: Settings) -> str:
    return "exact" if is_complete(settings.data) else settings.fitness.partial


def sampler_sizes(settings: Settings, taxa: int) -> tuple[int, int]:
    """N_ini and r. The defaults are the paper's two choices: for 15 taxa, and for 22."""
    starts, repeats = (1000, 100) if taxa <= 15 else (100_000, 10)
    return settings.fitness.starts or starts, settings.fitness.repeats or repeats


def _check_design(settings: Settings, design: Design) -> None:
    if design.inoculum is not None and design.compared is not None:
        raise InputError("A comparison cannot use an inoculum. Infer a network for each group.")
    need = "A comparison" if design.inoculum is None else "A fit with an inoculum"
    if settings.method not in ("auto", "markov"):
        raise InputError(
            f"{need} needs links with strengths, which method={settings.method} does not give. "
            "Leave the method out."
        )
    if settings.data.complete:
        raise InputError(f"{need} is of no list of attractors. Leave out complete=true.")


def check_problem(settings: Settings, table: np.ndarray, design: Design | None = None) -> None:
    taxa = check_source(settings.data, table)
    if design is not None and not design.is_survey and settings.data.source == "table":
        _check_design(settings, design)
    if taxa > MOST_TAXA_UNSCREENED and not _can_screen(settings, design):
        raise InputError(
            f"{taxa:,} taxa vary. The limit is {MOST_TAXA_UNSCREENED:,}, unless a survey is given "
            "to method=auto or markov. Sum them at a higher rank (--rank genus) or drop rare ones "
            "(--min-prevalence 10%)."
        )
    if (gradients := settings.model.fixed_gradients or 0) >= taxa:
        raise InputError(
            f"model.gradients={gradients} needs more than {gradients} varying taxa, and there are "
            f"{taxa}. Ask for fewer, or let the samples choose with model.gradients=auto."
        )
    if _fitness_kind(settings) == "exact" and taxa > EXHAUSTIVE_LIMIT:
        raise InputError(
            f"The exact fitness needs all 2^{taxa} states of {taxa} taxa, too many to enumerate: "
            f"the limit is {EXHAUSTIVE_LIMIT} taxa. Leave out complete=true and "
            "fitness.partial=exact, or use fewer taxa."
        )


def pose_problem(
    settings: Settings, replicate: int, table: np.ndarray, design: Design | None = None
) -> Problem:
    presence, truth = SOURCES[settings.data.source](settings, replicate, table)
    patterns = find_patterns(presence)
    target = make_target(
        patterns.states,
        settings.rule,
        _fitness_kind(settings),
        *sampler_sizes(settings, patterns.states.shape[1]),
        stream_key(settings.seed, "pool", replicate),
    )
    if design is None or settings.data.source != "table":
        design = Design.of(len(presence))
    varying = np.ascontiguousarray(presence[:, patterns.varies])
    complete = is_complete(settings.data)
    return Problem(settings, replicate, truth, varying, design, patterns, target, complete)
