"""Established methods to compare with. They see every sample, and are tuned by usual criteria."""

import importlib.util
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from esabo.core.boolean.network import from_pair_values, link_count, pair_ends, pair_values
from esabo.core.cancellation import stop_if_cancelled
from esabo.core.errors import InputError
from esabo.core.problem import Problem
from esabo.core.search.base import DirectMethod
from esabo.core.settings.sections import Settings

_FALSE_DISCOVERY_RATE = 0.05
_PENALTIES = np.geomspace(1, 0.01, 30)  # as shares of the least one that leaves no link


class Cooccurrence(DirectMethod):
    def describe(self, settings: Settings) -> str:
        return "hypergeometric tests of each pair's overlap, at a false discovery rate of 5%"

    def choose(self, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        from scipy import stats

        ones = problem.presence.astype(float)
        shared, taxa = pair_values(ones.T @ ones), ones.shape[1]
        sizes = len(ones), *(ones.sum(axis=0)[side] for side in pair_ends(taxa))
        fewer, more = stats.hypergeom.cdf(shared, *sizes), stats.hypergeom.sf(shared - 1, *sizes)
        p, signs = np.clip(2 * np.minimum(fewer, more), 1e-300, 1), np.sign(fewer - more)
        called = stats.false_discovery_control(p) <= _FALSE_DISCOVERY_RATE
        network = from_pair_values((signs * called).astype(np.int8), taxa)
        return network, from_pair_values((signs * stats.norm.isf(p / 2)).round(6), taxa)


@contextmanager
def _unconverged_allowed() -> Iterator[None]:
    """The weakest penalties on a path often stop short, and are seldom the chosen ones."""
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield


def _entry_order(path: np.ndarray) -> np.ndarray:
    """From (penalties, ...) coefficients: signed, and the larger the sooner each leaves 0."""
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
    def describe(self, settings: Settings) -> str:
        return "the graphical lasso on the correlations, tuned by the extended BIC (γ = 0.5)"

    def choose(self, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        from sklearn.covariance import graphical_lasso

        samples, taxa = problem.presence.shape
        correlation = np.corrcoef(problem.presence.T)
        path, criteria = [np.zeros((taxa, taxa))], [samples * taxa]
        for penalty in _PENALTIES[1:] * max(np.abs(pair_values(correlation)).max(), 1e-3):
            stop_if_cancelled()
            try:
                with _unconverged_allowed():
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
    """The coefficients at each penalty, and which the extended BIC prefers."""
    from sklearn.linear_model import LogisticRegression

    samples, path, criteria = len(present), [], []
    # A large scale keeps the intercept all but free of the penalty.
    model = LogisticRegression(
        l1_ratio=1, solver="liblinear", intercept_scaling=100, random_state=0
    )
    for penalty in penalties:
        stop_if_cancelled()
        with _unconverged_allowed():
            logits = model.set_params(C=1 / penalty).fit(others, present).decision_function(others)
        path.append(model.coef_[0])
        deviance = 2 * np.logaddexp(0, np.where(present, -logits, logits)).sum()
        criteria.append(
            deviance + np.count_nonzero(path[-1]) * np.log(samples * others.shape[1] ** 0.5)
        )
    return np.array(path), int(np.argmin(criteria))


class Logistic(_Penalised):
    def describe(self, settings: Settings) -> str:
        return (
            "L1 logistic regression of each taxon on the others, tuned by the extended BIC "
            "(γ = 0.25), keeping the links on which both ends agree"
        )

    def choose(self, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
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
