"""Methods to compare with: the paper's threshold on the scores, and three established *peers*.

The peers see every sample, and are tuned by usual criteria.
"""

import importlib.util
import warnings

import numpy as np

from esabo.core.boolean.network import (
    from_pair_values,
    link_count,
    links_above,
    pair_ends,
    pair_values,
    strongest_links,
)
from esabo.core.cancellation import stop_if_cancelled
from esabo.core.errors import InputError
from esabo.core.problem import Problem
from esabo.core.search.base import DirectMethod
from esabo.core.settings.sections import Settings

_FALSE_DISCOVERY_RATE = 0.05
# As shares of the least one that leaves no link. The weakest do not converge, but seldom win.
_PENALTIES = np.geomspace(1, 0.01, 30)


def _choose_links(problem: Problem) -> np.ndarray:
    chosen = problem.settings.threshold
    if chosen.links is not None:
        return strongest_links(problem.scores, chosen.links)
    if chosen.score is not None:
        return links_above(problem.scores, chosen.score)
    if problem.truth is not None:  # the paper's baseline is told the true number of links
        return strongest_links(problem.scores, link_count(problem.truth))
    return links_above(problem.scores, 1.0)  # as Claussen et al. (2017) suggest


class Threshold(DirectMethod):
    """The paper's baseline, which links the pairs with the largest absolute scores."""

    def describe(self, settings: Settings) -> str:
        """Name the cut-off."""
        links, score = settings.threshold.links, settings.threshold.score
        if links is not None:
            return f"linking the {links:,} pairs with the largest absolute scores"
        return f"linking all pairs with an absolute score above {1 if score is None else score:g}"

    def choose(self, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        """Return the links, with the scores as their evidence."""
        return _choose_links(problem), problem.scores


class Cooccurrence(DirectMethod):
    """Fisher's exact test of each pair, blind to all other taxa."""

    description = "hypergeometric tests of each pair's overlap, at a false discovery rate of 5%"

    def choose(self, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        """Link the pairs that pass, and rank all by their normal scores."""
        from scipy import stats

        ones = problem.presence.astype(float)
        shared, taxa = pair_values(ones.T @ ones), ones.shape[1]
        sizes = len(ones), *(ones.sum(axis=0)[side] for side in pair_ends(taxa))
        fewer, more = stats.hypergeom.cdf(shared, *sizes), stats.hypergeom.sf(shared - 1, *sizes)
        p, signs = np.clip(2 * np.minimum(fewer, more), 1e-300, 1), np.sign(fewer - more)
        called = stats.false_discovery_control(p) <= _FALSE_DISCOVERY_RATE
        network = from_pair_values((signs * called).astype(np.int8), taxa)
        return network, from_pair_values((signs * stats.norm.isf(p / 2)).round(6), taxa)


def _entry_order(path: np.ndarray) -> np.ndarray:
    """Rank (penalties, ...) coefficients: signed, and the larger the sooner each leaves 0."""
    first = (path != 0).argmax(axis=0)
    value = np.take_along_axis(path, first[None], axis=0)[0]
    return np.sign(value) * (len(path) - first + np.tanh(np.abs(value)))


class _Penalised(DirectMethod):
    def check(self) -> None:
        if importlib.util.find_spec("sklearn") is None:
            raise InputError(
                "The methods graphical_lasso and logistic need scikit-learn. In esabo's folder, "
                'run: pip install ".[compare]"'
            )


class GraphicalLasso(_Penalised):
    """A sparse inverse of the correlation matrix."""

    description = "the graphical lasso on the correlations, tuned by the extended BIC (γ = 0.5)"

    def choose(self, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        """Take the best network on a path of penalties, and rank pairs by their entry."""
        from sklearn.covariance import graphical_lasso
        from sklearn.exceptions import ConvergenceWarning

        samples, taxa = problem.presence.shape
        correlation = np.corrcoef(problem.presence.T)
        path, criteria = [np.zeros((taxa, taxa))], [samples * taxa]
        for penalty in _PENALTIES[1:] * max(np.abs(pair_values(correlation)).max(), 1e-3):
            stop_if_cancelled()
            try:
                with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                    _, precision = graphical_lasso(correlation, penalty)
            except FloatingPointError:  # taxa that copy each other; weaker penalties fail too
                break
            path.append(from_pair_values(-pair_values(precision), taxa))
            deviance = samples * (np.sum(correlation * precision) - np.linalg.slogdet(precision)[1])
            criteria.append(deviance + link_count(path[-1]) * np.log(samples * taxa**2))
        network = np.sign(path[np.argmin(criteria)]).astype(np.int8)
        return network, _entry_order(np.array(path)).round(3)


def _regress(
    others: np.ndarray, present: np.ndarray, penalties: np.ndarray
) -> tuple[np.ndarray, int]:
    """Return the coefficients at each penalty, and which the extended BIC prefers."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression

    samples, path, criteria = len(present), [], []
    # A large scale keeps the intercept all but free of the penalty.
    model = LogisticRegression(
        l1_ratio=1, solver="liblinear", intercept_scaling=100, random_state=0
    )
    for penalty in penalties:
        stop_if_cancelled()
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            logits = model.set_params(C=1 / penalty).fit(others, present).decision_function(others)
        path.append(model.coef_[0])
        deviance = 2 * np.logaddexp(0, np.where(present, -logits, logits)).sum()
        cost = np.count_nonzero(path[-1]) * np.log(samples * others.shape[1] ** 0.5)
        criteria.append(deviance + cost)
    return np.array(path), int(np.argmin(criteria))


class Logistic(_Penalised):
    """Neighbourhood selection, by one penalised logistic regression a taxon."""

    description = (
        "L1 logistic regression of each taxon on the others, tuned by the extended BIC "
        "(γ = 0.25), keeping the links on which both ends agree"
    )

    def choose(self, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        """Link the taxa that select each other, and rank pairs by their later entry."""
        presence = problem.presence
        samples, taxa = presence.shape
        standard = (presence - presence.mean(axis=0)) / presence.std(axis=0)
        chosen, order = np.zeros((2, taxa, taxa))
        for taxon, others in enumerate(~np.eye(taxa, dtype=bool)):
            penalties = _PENALTIES * samples * presence[:, taxon].std()
            path, best = _regress(standard[:, others], presence[:, taxon], penalties)
            chosen[taxon, others], order[taxon, others] = np.sign(path[best]), _entry_order(path)
        evidence = np.sign(order + order.T) * np.minimum(np.abs(order), np.abs(order.T))
        return (chosen * (chosen == chosen.T)).astype(np.int8), evidence.round(3)
