"""A Markov network as dynamics: a taxon tends to whichever state its log odds favour.

The stable states are the peaks of the model's probability, at average depth and covariates.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, issparse
from scipy.special import expit, softmax

from esabo.core.likelihood.markov.conditionals import component_shifts
from esabo.core.likelihood.markov.model import Cells, MarkovModel

CERTAIN = 20.0  # the log odds of a taxon that never varies

_TIE = 1e-6  # at even odds a taxon stays as it is
_DENSE_UP_TO = 300  # taxa
_STRIDE, _MOST_STEPS, _AT_REST = 0.7, 200, 0.002


class Landscape(NamedTuple):
    """A fitted Markov network. The letters are those of ``core.likelihood.markov``."""

    strengths: np.ndarray  # S
    thresholds: np.ndarray  # the sum of present neighbours' S for even odds in an average sample
    prevalence: np.ndarray
    pulls: np.ndarray  # (taxa, gradients): σλ
    shifts: np.ndarray  # (mixture components, taxa): λ·z
    component_biases: np.ndarray  # a

    @staticmethod
    def of(model: MarkovModel, cells: Cells) -> "Landscape":
        """Round a model as users see it, so that the states follow from the published numbers."""
        return Landscape(
            model._replace(strengths=model.strengths.round(2)).strength_matrix,
            (model.strength_matrix @ cells.prevalence - model.effects[:, 0]).round(2) + 0.0,
            cells.prevalence,
            (model.loadings * model.spreads)[:, 1:].round(4),
            component_shifts(model)[0].round(4),
            model.component_biases.round(4),
        )

    def _environment(self, states: np.ndarray) -> np.ndarray:
        """Return what the other taxa of a community say of its habitat, in each one's log odds."""
        centred = states - self.prevalence
        odds = centred @ self.pulls @ self.pulls.T - centred * (self.pulls**2).sum(axis=1)
        if len(self.shifts):
            chances = softmax(self.component_biases + centred @ self.shifts.T, axis=1)
            odds -= states * np.log(chances @ np.exp(-self.shifts))
            odds += (1 - states) * np.log(chances @ np.exp(self.shifts))
        return odds

    def log_odds(self, states: np.ndarray) -> np.ndarray:
        """Return each taxon's log odds, given the rest of its community. States may be chances."""
        return states @ self.strengths - self.thresholds + self._environment(states)

    def settle(self, communities: np.ndarray) -> np.ndarray:
        """Return the peak that each community climbs to."""
        if len(self.thresholds) > _DENSE_UP_TO and not issparse(self.strengths):
            return self._replace(strengths=csr_array(self.strengths)).settle(communities)
        if not self.pulls.size:
            return self.climb(communities)
        # Gradients are strewn with peaks one taxon wide. Chances (a mean field) roll past those.
        chances, moving = communities.astype(float), np.arange(len(communities))
        for _ in range(_MOST_STEPS):
            now = chances[moving]
            step = (0.5 - now) + 0.5 * np.tanh(self.log_odds(now) / 2)  # quicker than expit
            chances[moving] = now + _STRIDE * step
            moving = moving[np.abs(step).max(axis=1) > _AT_REST]
            if not len(moving):
                break
        states, which = np.unique(chances.round(6) > 0.5, axis=0, return_inverse=True)
        return self.climb(states)[which]

    def climb(self, communities: np.ndarray) -> np.ndarray:
        """Flip the taxon that gains most, until none gains."""
        states, moving = communities.astype(float), np.arange(len(communities))
        while len(moving):
            gains = (self.log_odds(states[moving]) * (1 - 2 * states[moving])).round(8)
            gaining = gains.max(axis=1) > _TIE
            moving, best = moving[gaining], gains.argmax(axis=1)[gaining]
            states[moving, best] = 1 - states[moving, best]
        return states > 0

    def predict(self, starts: np.ndarray, added: np.ndarray, removed: np.ndarray) -> np.ndarray:
        """Return the chances after one turnover, in which each taxon has had its turn to move.

        At its turn, half of the others have had theirs. The habitat stays the one that the start
        shows, as adding a taxon does not change the pH: only links pass a change on.
        """
        held, starts = added | removed, starts.astype(float)
        habitat = self._environment(starts) - self.thresholds
        chances = starts = np.where(held, added, starts)
        for _ in range(_MOST_STEPS):
            aims = np.where(held, added, expit(habitat + (starts + chances) / 2 @ self.strengths))
            step = aims - chances
            chances = chances + step / 2
            if np.abs(step).max() < 1e-6:
                break
        return aims
