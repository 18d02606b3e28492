"""Which taxa of an inoculum survive.

An experiment shows who acts on whom, so here the network's strengths have a direction. With uⱼ = 1
where taxon j was added, and pⱼ its chance to survive, a few rounds of

    pᵢ = uᵢ × expit(bᵢ + ρᵢ log(1 + Σ u) + Σⱼ Aᵢⱼ uⱼ + Σⱼ Sᵢⱼ pⱼ)

let a taxon that is itself driven out spare its victims. A acts by being added, and S by surviving.
Several such fits are averaged, each as far as it helps to predict inocula that it has not seen.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from esabo.core.cancellation import stop_if_cancelled
from esabo.core.settings import markov_tuning as tuning


class Member(NamedTuple):
    """The settings of one fit in the mixture."""

    penalty: float
    through_survivors: bool  # if not, S is 0


MEMBERS = [Member(penalty, kind) for kind in (False, True) for penalty in tuning.CULTURE_PENALTIES]


class Survival(NamedTuple):
    """One fit. Rows are the taxa acted on."""

    biases: np.ndarray  # b
    crowding: np.ndarray  # ρ
    by_added: np.ndarray  # A
    by_survivor: np.ndarray  # S

    def rounds(self, inocula: np.ndarray) -> list[np.ndarray]:
        """Return p, from before the first round to after the last."""
        given = self.biases + _crowd(inocula) * self.crowding + inocula @ self.by_added.T
        chances = [inocula / 2]
        for _ in range(tuning.CULTURE_ROUNDS if self.by_survivor.any() else 1):
            chances.append(inocula * expit(given + chances[-1] @ self.by_survivor.T))
        return chances

    def chances(self, inocula: np.ndarray) -> np.ndarray:
        """Return the chance that each taxon survives from each inoculum."""
        return inocula * _allowing_for_slips(self.rounds(inocula * 1.0)[-1])


def _crowd(inocula: np.ndarray) -> np.ndarray:
    return np.log1p(inocula.sum(axis=1, keepdims=True))


def _allowing_for_slips(chances: np.ndarray) -> np.ndarray:
    return tuning.SLIPS + (1 - 2 * tuning.SLIPS) * chances


def loss_and_slopes(
    fit: Survival, inocula: np.ndarray, outcomes: np.ndarray, weights: np.ndarray
) -> tuple[float, Survival]:
    """Return the log loss of the taxa that were added, and its derivative by each parameter."""
    rounds, cases = fit.rounds(inocula), inocula * weights[:, None]
    right = _allowing_for_slips(np.where(outcomes, rounds[-1], 1 - rounds[-1]))
    by_chance = cases * np.where(outcomes, -1, 1) * (1 - 2 * tuning.SLIPS) / right
    by_given, by_survivor = np.zeros(inocula.shape), np.zeros(fit.by_survivor.shape)
    for after, before in zip(rounds[:0:-1], rounds[-2::-1], strict=True):
        by_odds = by_chance * after * (1 - after)
        by_given += by_odds
        by_survivor += by_odds.T @ before
        by_chance = by_odds @ fit.by_survivor
    slopes = by_given.sum(axis=0), _crowd(inocula)[:, 0] @ by_given, by_given.T @ inocula
    return -float((cases * np.log(right)).sum()), Survival(*slopes, by_survivor)


class _Pooling:
    """Free parameters with independent priors, and the linear map from them to a fit.

    They come as rows: a matrix each for A and S, and then one row each for b, ρ, how strongly each
    taxon acts on all others (in A and in S), how sensitive each is, and what all taxa share.
    """

    def __init__(self, member: Member, inocula: np.ndarray, outcomes: np.ndarray) -> None:
        self.taxa = taxa = inocula.shape[1]
        # Centred inputs leave the biases free of the strengths' priors.
        self.means = _crowd(inocula).mean(), inocula.mean(axis=0), outcomes.mean(axis=0)
        scales = (tuning.ADDED_SCALE, 1) if member.through_survivors else (1, 0)
        self.scales = np.multiply.outer(scales, 1 - np.eye(taxa))
        self.penalty = member.penalty
        self.precisions = np.full((8, taxa), member.penalty)
        self.precisions[0] = tuning.BIAS_PRECISION
        self.precisions[4] /= tuning.SENSITIVITY_SCALE**2
        self.precisions[5:] = tuning.BIAS_PRECISION * taxa  # only each row's mean counts

    def fit(self, free: np.ndarray) -> Survival:
        pairs, rows = free[:-8].reshape(2, self.taxa, -1), free[-8:]
        shared = rows[5:].mean(axis=1)
        matrices = pairs + tuning.MUTUAL * pairs.transpose(0, 2, 1) + rows[2:4, None]
        matrices[1] += rows[4, :, None] + shared[2]
        added, survivor = matrices * self.scales
        crowding, (crowd, usual, surviving) = rows[1] + shared[1], self.means
        biases = rows[0] + shared[0] - crowding * crowd - added @ usual - survivor @ surviving
        return Survival(biases, crowding, added, survivor)

    def slopes(self, by: Survival) -> np.ndarray:
        """Apply the transpose of ``fit`` to a fit's derivatives."""
        crowding = by.crowding - self.means[0] * by.biases
        centring = by.biases[:, None] * np.array(self.means[1:])[:, None]
        matrices = (np.array([by.by_added, by.by_survivor]) - centring) * self.scales
        pairs = matrices + tuning.MUTUAL * matrices.transpose(0, 2, 1)
        sensitivity = matrices[1].sum(axis=1)
        shared = np.outer(np.mean([by.biases, crowding, sensitivity], axis=1), np.ones(self.taxa))
        return np.vstack([*pairs, by.biases, crowding, matrices.sum(axis=1), sensitivity, shared])

    def prior(self, free: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the prior's cost and slopes. As in a lasso, most pairs do little, a few much."""
        sizes, pulls = np.hypot(free[:-8], tuning.LASSO_ROUNDING), self.precisions * free[-8:]
        cost = self.penalty * sizes.sum() + (pulls * free[-8:]).sum() / 2
        return cost, np.vstack([self.penalty * free[:-8] / sizes, pulls])


def fit_survival(
    member: Member, inocula: np.ndarray, outcomes: np.ndarray, weights: np.ndarray
) -> Survival:
    """Find one member's most probable parameters, by L-BFGS."""
    from scipy.optimize import minimize

    stop_if_cancelled()
    pooling, inocula = _Pooling(member, inocula, outcomes), inocula.astype(float)

    def objective(flat: np.ndarray) -> tuple[float, np.ndarray]:
        free = flat.reshape(-1, pooling.taxa)
        loss, slopes = loss_and_slopes(pooling.fit(free), inocula, outcomes, weights)
        cost, pulls = pooling.prior(free)
        return loss + cost, (pooling.slopes(slopes) + pulls).ravel()

    start = np.zeros((2 * pooling.taxa + 8) * pooling.taxa)
    start[pooling.taxa**2 : 2 * pooling.taxa**2] = -1e-6  # with S at 0, rounds would be skipped
    options = {"maxiter": tuning.CULTURE_STEPS, "ftol": 1e-6}
    best = minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
    return Survival(*(values.round(3) for values in pooling.fit(best.x.reshape(-1, pooling.taxa))))


def stack(likelihoods: np.ndarray) -> np.ndarray:
    """Return the shares of the best mixture, from (members, cases) held-out likelihoods."""
    shares = np.full(len(likelihoods), 1 / len(likelihoods))
    for _ in range(tuning.CULTURE_STEPS if likelihoods.size else 0):
        shares *= (likelihoods / (shares @ likelihoods)).mean(axis=1)
    return shares


class Cultures(NamedTuple):
    """The stacked mixture of fits, as dynamics."""

    fits: list[Survival]
    shares: np.ndarray

    def _chances(self, inocula: np.ndarray) -> np.ndarray:
        return np.average([fit.chances(inocula) for fit in self.fits], 0, self.shares)

    def predict(self, starts: np.ndarray, added: np.ndarray, removed: np.ndarray) -> np.ndarray:
        """Return the chances of survival, from the starts as changed."""
        return self._chances((starts | added) & ~removed)

    def settle(self, communities: np.ndarray) -> np.ndarray:
        """Drop the weakest taxon until all are likely to survive, if put together again."""
        states, which = np.unique(communities, axis=0, return_inverse=True)
        while True:
            chances = self._chances(states) + ~states  # an absent taxon is not dropped again
            moving = np.flatnonzero((chances < 0.5).any(axis=1))
            if not len(moving):
                return states[which]
            states[moving, chances[moving].argmin(axis=1)] = False
