"""Which model the held-out samples favour: how many gradients, and links or attractors.

Each candidate is fitted to all folds but one, in turn. The number of gradients climbs a ladder,
with and without clumps, until it stops paying.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from esabo.core.likelihood.markov.fit import Linked
from esabo.core.likelihood.markov.links import Links
from esabo.core.likelihood.markov.pairs import PairTests
from esabo.core.settings import markov_tuning as tuning


class Family(IntEnum):
    """Checkpoints hold the numbers."""

    SMOOTH = 0
    MIXTURE = 1
    FINE_MIXTURE = 2
    BASELINE = 3  # prevalence alone, and then with depth; no covariates
    # The plain Markov network, blended with an attractor model. The second is the costlier.
    PSEUDO_LIKELIHOOD = 4
    BASINS = 5
    UNCROWDED = 6  # smooth, and blind to the size of the inoculum; only ever a rival


MARKOV_FAMILIES = Family.SMOOTH, Family.MIXTURE, Family.FINE_MIXTURE


class Candidate(NamedTuple):
    family: Family
    gradients: int = 0


PLAIN, BASELINE = Candidate(Family.SMOOTH), Candidate(Family.BASELINE)
QUICK_BLEND, BASIN_BLEND = Candidate(Family.PSEUDO_LIKELIHOOD), Candidate(Family.BASINS)


@dataclass(frozen=True)
class Trial:
    """A candidate's loss for each subject, when that was held out."""

    family: int
    gradients: int
    without_links: np.ndarray
    with_links: np.ndarray


Trials = dict[Candidate, Trial]


def by_candidate(trials: list[Trial]) -> Trials:
    return {Candidate(Family(trial.family), trial.gradients): trial for trial in trials}


def _best(trials: Trials, *families: Family) -> Candidate:
    field = (one for one in trials if one.family in families)
    return min(field, key=lambda one: trials[one].with_links.mean().round(6))


def _best_markov(trials: Trials) -> Trial:
    return trials[_best(trials, *MARKOV_FAMILIES)]


def _best_blend(trials: Trials) -> Trial:
    return trials[_best(trials, Family.PSEUDO_LIKELIHOOD, Family.BASINS)]


def _attractors_win(trials: Trials) -> bool:
    return QUICK_BLEND in trials and _lead(_best_markov(trials), _best_blend(trials)) > 0


def _refinement(trials: Trials, fixed: bool) -> list[Candidate]:
    """A few clumps are too coarse for a strong gradient, and what they miss passes for links."""
    chosen = choose(trials, False, fixed).markov
    finer = Candidate(Family.FINE_MIXTURE, chosen.gradients)
    wanted = chosen.family == Family.MIXTURE and chosen.gradients <= tuning.MOST_REFINED
    return [finer] if wanted and finer not in trials else []


def next_candidates(
    trials: Trials, gradients: int | None, taxa: int, blends: list[Candidate]
) -> list[Candidate]:
    """Those to try next; none once the choice can be made.

    ``gradients`` is None for any number. ``blends`` are those that the samples may suit.
    """
    families = Family.SMOOTH, Family.MIXTURE
    if gradients:
        wanted = [Candidate(family, min(gradients, taxa - 1)) for family in families]
        return _refinement(trials, True) if trials else [BASELINE, PLAIN, *wanted]
    coming = [] if trials else [BASELINE, PLAIN, *blends[:1]]
    rungs = [rung for rung in tuning.GRADIENT_COUNTS if rung * tuning.TAXA_PER_GRADIENT <= taxa]
    for family in families if gradients is None else ():
        ladder = [PLAIN, *(Candidate(family, rung) for rung in rungs)]
        losses = [trials[one].with_links.mean().round(6) for one in ladder if one in trials]
        best = int(np.argmin(losses)) if losses else 0
        coming += ladder[max(len(losses), 1) : best + 1 + tuning.PATIENCE]
    if coming or _attractors_win(trials):
        return coming
    hopeless = _lead(trials[PLAIN], _best_markov(trials)) > tuning.CLEAR_GRADIENTS
    if BASIN_BLEND in blends and not hopeless and BASIN_BLEND not in trials:
        return [BASIN_BLEND]
    return _refinement(trials, False)


def gain(worse: np.ndarray, better: np.ndarray) -> np.ndarray:
    """The mean difference of two losses, and the ends of its 95% interval."""
    gains = worse - better
    if len(gains) < tuning.FOLDS:
        return np.array([0, -np.inf, np.inf])
    margin = stdtrit(len(gains) - 1, 0.975) * gains.std(ddof=1) / np.sqrt(len(gains))
    return (gains.mean() + margin * np.array([0, -1, 1])).round(4) + 0.0


def _lead(worse: Trial, better: Trial) -> float:
    """In standard errors."""
    gains = worse.with_links - better.with_links
    return round(float(gains.mean() / (gains.std() + 1e-9) * np.sqrt(len(gains))), 4)


class Choice(NamedTuple):
    attractors: bool  # whether they add to what the best Markov network predicts
    markov: Candidate  # the Markov network to go on with; the plain one if attractors win
    rivals: list[Candidate]  # other numbers of gradients that the samples do not rule out


def _earns_its_gradients(trial: Trial, plain: Trial) -> bool:
    if trial.without_links.mean() <= plain.with_links.mean():  # and with no links at all
        return bool(gain(plain.without_links, trial.without_links)[1] > 0)
    won, at_stake = (loss - trial.with_links for loss in (plain.with_links, plain.without_links))
    clear = _lead(plain, trial) > tuning.LEAST_LEAD
    return clear and bool(won.mean() > tuning.LEAST_SHARE * at_stake.mean())


def choose(trials: Trials, known_attractors: bool, fixed: bool) -> Choice:
    """``fixed`` says that the user has asked for a number of gradients, and not for 0."""
    field = [one for one in trials if one.family in MARKOV_FAMILIES and (one != PLAIN or not fixed)]
    best = min(field, key=lambda one: trials[one].with_links.mean().round(6))
    if not fixed and (known_attractors or _attractors_win(trials)):
        return Choice(True, PLAIN, [])
    top = trials[best]
    as_good = (one for one in field if _lead(trials[one], top) < tuning.AS_GOOD)
    chosen = min(as_good, key=lambda one: (one.gradients, trials[one].with_links.mean().round(6)))
    if not fixed and not _earns_its_gradients(trials[chosen], trials[PLAIN]):
        chosen = PLAIN
    # Far more gradients than the best would explain away anything.
    most = next((rung for rung in tuning.GRADIENT_COUNTS if rung > best.gradients), best.gradients)
    alive = [one for one in field if _lead(trials[one], top) < tuning.RULED_OUT]
    return Choice(False, chosen, [one for one in alive if one != chosen and one.gradients <= most])


class Selection(NamedTuple):
    """The choice, and its Markov network fitted to the whole table. Tests are of ``pairs``."""

    trials: Trials
    choice: Choice
    linked: Linked
    tests: PairTests
    cautious_z: np.ndarray  # the test nearest 0, of that model's and its rivals'
    links: Links

    @property
    def pairs(self) -> np.ndarray:
        return self.linked.tested.pairs

    @property
    def losses(self) -> list[np.ndarray]:
        """Held out, as the model gains prevalence, depth, covariates, gradients and links."""
        baseline, chosen = self.trials[BASELINE], self.trials[self.choice.markov]
        last = _best_blend(self.trials) if self.choice.attractors else chosen
        environments = self.trials[PLAIN].without_links, chosen.without_links
        return [baseline.without_links, baseline.with_links, *environments, last.with_links]

    @property
    def attractor_gain(self) -> np.ndarray:
        """Over the best Markov network; NaN if attractors were not tried."""
        if QUICK_BLEND not in self.trials:
            return np.full(3, np.nan)
        return gain(_best_markov(self.trials).with_links, _best_blend(self.trials).with_links)
