"""Which models the held-out samples favour: how many gradients, and links or attractors.

Each candidate is fitted to all folds but one, in turn. The number of gradients (latent factors)
is raised, with and without a mixture, until that stops paying.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from esabo.core.likelihood.averaging import model_weights
from esabo.core.likelihood.markov.fit import Linked, Shrunk
from esabo.core.likelihood.markov.links import Links
from esabo.core.likelihood.markov.pairs import PairTests
from esabo.core.settings import markov_tuning as tuning


class Family(IntEnum):
    """A family is a kind of candidate model. Checkpoints hold these numbers."""

    SMOOTH = 0
    MIXTURE = 1
    BASELINE = 3  # prevalence alone, and then with depth; no covariates
    # The plain Markov network, blended with an attractor model. The second is the costlier.
    PSEUDO_LIKELIHOOD = 4
    BASINS = 5
    UNCROWDED = 6  # smooth, and blind to the size of the inoculum; only ever a rival


MARKOV_FAMILIES = Family.SMOOTH, Family.MIXTURE
_BLENDS = Family.PSEUDO_LIKELIHOOD, Family.BASINS


class Candidate(NamedTuple):
    """A candidate is a model to try: a family, with so many hidden gradients."""

    family: Family
    gradients: int = 0

    def components(self, samples: int) -> int:
        """Return the number of its mixture components, which is 0 without a mixture.

        Habitats need one more than there are gradients. A curve is followed as by a histogram,
        with as many bins as Sturges's rule gives.
        """
        sturges = 1 + (samples - 1).bit_length()
        return max(self.gradients + 1, sturges) if self.family == Family.MIXTURE else 0


PLAIN, BASELINE = Candidate(Family.SMOOTH), Candidate(Family.BASELINE)
QUICK_BLEND, BASIN_BLEND = Candidate(Family.PSEUDO_LIKELIHOOD), Candidate(Family.BASINS)


@dataclass(frozen=True)
class Trial:
    """A trial holds a candidate's loss for each block, when that was held out."""

    family: int
    gradients: int
    without_links: np.ndarray
    with_links: np.ndarray
    parameters: float = 0.0  # of the model with links, in the mean over the folds
    held_share: float = 1.0  # of the folds, that were held out


Trials = dict[Candidate, Trial]


def by_candidate(trials: list[Trial]) -> Trials:
    """Index the trials by the candidate that each one tried."""
    return {Candidate(Family(trial.family), trial.gradients): trial for trial in trials}


def _mean_loss(trial: Trial) -> float:
    return trial.with_links.mean().round(6)


def _best(trials: Trials, families: tuple[Family, ...]) -> Trial:
    return min((trials[one] for one in trials if one.family in families), key=_mean_loss)


def _leading_markov(trials: Trials) -> Trial:
    """Return the Markov network that does best, once each has paid for its parameters."""

    def cost(trial: Trial) -> float:
        return round(float(trial.with_links.sum() / trial.held_share + trial.parameters), 3)

    return min((trials[one] for one in trials if one.family in MARKOV_FAMILIES), key=cost)


def _attractors_win(trials: Trials) -> bool:
    if QUICK_BLEND not in trials:
        return False
    markov, blend = _leading_markov(trials), _best(trials, _BLENDS)
    if gain(trials[PLAIN].without_links, blend.with_links)[1] <= 0:
        return False  # on noise, any blend may lead by chance
    _, low, high = gain(markov.with_links, blend.with_links)
    if BASIN_BLEND not in trials:
        # The quick model is much like a Markov network, and among many taxa may lead by chance.
        return bool(low > 0)
    # Gradients can mimic attractors too, so they must clearly beat a blend that clearly helps.
    clearly_helps = gain(trials[PLAIN].with_links, blend.with_links)[1] > 0
    return _lead(markov, blend) > 0 or bool(clearly_helps and high > 0)


def most_link_share(trial: Trial) -> float:
    """Return the most that links may explain of the held-out loss, by its 95% interval."""
    most = gain(trial.without_links, trial.with_links)[2]
    return float(most / (trial.without_links.mean() + 1e-9))


def _links_could_make_attractors(trials: Trials) -> bool:
    if most_link_share(trials[PLAIN]) >= tuning.LINK_SHARE_ALONE:
        return True
    return most_link_share(_leading_markov(trials)) >= tuning.LINK_SHARE_BEYOND


def next_candidates(
    trials: Trials, gradients: int | None, taxa: int, blends: list[Candidate], least: int = 0
) -> list[Candidate]:
    """Return the candidates to try next, or none once the choice can be made.

    ``gradients`` is None for any number from ``least`` up. The samples may suit the ``blends``.
    """
    if gradients:
        wanted = [Candidate(family, min(gradients, taxa - 1)) for family in MARKOV_FAMILIES]
        return [] if trials else [BASELINE, PLAIN, *wanted]
    coming = [] if trials else [BASELINE, PLAIN]
    if gradients is None:
        most = taxa // tuning.TAXA_PER_GRADIENT
        counts = [count for count in tuning.GRADIENT_COUNTS if least <= count <= most]
        for family in MARKOV_FAMILIES:
            series = [PLAIN, *(Candidate(family, count) for count in counts)]
            losses = [_mean_loss(trials[one]) for one in series if one in trials]
            best = int(np.argmin(losses)) if losses else 0
            coming += series[max(len(losses), 1) : best + 1 + tuning.PATIENCE]
    if coming or not blends or _attractors_win(trials):
        return coming
    if QUICK_BLEND not in trials:
        return [QUICK_BLEND] if _links_could_make_attractors(trials) else []
    hopeless = _lead(trials[PLAIN], _leading_markov(trials)) > tuning.CLEAR_GRADIENTS
    if BASIN_BLEND in blends and not hopeless and BASIN_BLEND not in trials:
        return [BASIN_BLEND]
    return []


def folds_to_hold_out(blocks: int, cells: int) -> int:
    """Return how many of the folds are held out in turn. A large table tells enough in fewer."""
    for_cells = round(tuning.FOLDS * tuning.HELD_OUT_CELLS / cells)
    for_blocks = math.ceil(tuning.FOLDS * tuning.HELD_OUT_SUBJECTS / blocks)
    return min(max(for_cells, for_blocks), tuning.FOLDS)


def gain(worse: np.ndarray, better: np.ndarray) -> np.ndarray:
    """Return the mean difference of two losses, and the ends of its 95% interval."""
    gains = worse - better
    if len(gains) < tuning.FOLDS:
        return np.array([0, -np.inf, np.inf])
    margin = stdtrit(len(gains) - 1, 0.975) * gains.std(ddof=1) / np.sqrt(len(gains))
    return (gains.mean() + margin * np.array([0, -1, 1])).round(4) + 0.0


def _lead(worse: Trial, better: Trial) -> float:
    """Return how far the better trial's loss lies below the worse one's, in standard errors."""
    gains = worse.with_links - better.with_links
    return round(float(gains.mean() / (gains.std() + 1e-9) * np.sqrt(len(gains))), 4)


class Choice(NamedTuple):
    """This is what the held-out samples favour."""

    attractors: bool  # whether they add to what the best Markov network predicts
    weights: dict[Candidate, float]  # of the Markov networks; the heaviest is first

    @property
    def markov(self) -> Candidate:
        """Return the Markov network that is reported; the plain one if attractors win."""
        return next(iter(self.weights))


def choose(
    trials: Trials, samples: int, taxa: float, known_attractors: bool, fixed: bool
) -> Choice:
    """Weigh the models. ``fixed`` says that one without gradients is ruled out."""
    if not fixed and (known_attractors or _attractors_win(trials)):
        return Choice(True, {PLAIN: 1.0})
    field = [one for one in trials if one.family in MARKOV_FAMILIES and (one != PLAIN or not fixed)]
    weights = model_weights([trials[one] for one in field], samples, taxa)
    return Choice(False, {field[k]: weight for k, weight in weights.items()})


class Selection(NamedTuple):
    """This is the choice, with its Markov networks fitted to the whole table.

    The tests are averaged over them all. They follow the ``pairs`` of the reported one.
    """

    trials: Trials
    choice: Choice
    linked: Linked  # the reported one
    rivals: list[tuple[Shrunk, Shrunk]]  # the fit and the environment of each, in choice's order
    testable: np.ndarray  # a flag for each taxon; the pairs of the others have p = 1
    tests: PairTests  # what the p-values rest on
    unrivalled_z: np.ndarray  # those of the reported one alone
    given_z: np.ndarray  # and of those, only the test that holds the other links fixed
    prior: np.ndarray  # of the strengths, as ``tests`` show them
    links: Links
    by_cohorts: np.ndarray | None = None  # how far their own fits have moved each test

    @property
    def pairs(self) -> np.ndarray:
        """Return the (pairs, 2) that the tests and the links refer to."""
        return self.linked.tested.pairs

    @property
    def losses(self) -> list[np.ndarray]:
        """List held-out losses as prevalence, depth, covariates, gradients and links are added."""
        baseline, chosen = self.trials[BASELINE], self.trials[self.choice.markov]
        last = _best(self.trials, _BLENDS) if self.choice.attractors else chosen
        environments = self.trials[PLAIN].without_links, chosen.without_links
        return [baseline.without_links, baseline.with_links, *environments, last.with_links]

    @property
    def attractor_gain(self) -> np.ndarray:
        """Return the ``gain`` of attractors over the leading Markov network; NaN if not tried."""
        if QUICK_BLEND not in self.trials:
            return np.full(3, np.nan)
        markov, blend = _leading_markov(self.trials), _best(self.trials, _BLENDS)
        return gain(markov.with_links, blend.with_links)
