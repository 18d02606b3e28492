"""What the cohorts say when each is fitted apart: pooled for a pair's test, and of each link.

Their tests are pooled by Stouffer's method, each weighted by how much it could know of the pair.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from esabo.core.boolean.network import look_up, pair_count, places_among, rows_at
from esabo.core.judgement.levels import joint_pairs
from esabo.core.judgement.replication import INTERVAL_Z, CohortTests
from esabo.core.likelihood.discoveries import with_significant
from esabo.core.likelihood.gaussian import selection as gaussian
from esabo.core.likelihood.gaussian.amounts import Amounts
from esabo.core.likelihood.markov.fit import Shrunk, optimise
from esabo.core.likelihood.markov.links import find_links
from esabo.core.likelihood.markov.prior import hedged, learn_prior
from esabo.core.likelihood.markov.profile import slopes_at
from esabo.core.likelihood.markov.selection import Selection
from esabo.core.likelihood.markov.studentise import dependence
from esabo.core.problem import Problem
from esabo.core.questions.strengths import (
    STRENGTHS,
    deviance_curves,
    likeliest_strengths,
    signed_roots,
    strength_intervals,
)
from esabo.core.settings.markov_tuning import ENVIRONMENT_STEPS, STRENGTH_VARIANCE


class OwnPresence(NamedTuple):
    """This is a cohort's own Markov network. It takes pairs by their places in the table."""

    problem: Problem
    selection: Selection

    def tests(self, pairs: np.ndarray) -> np.ndarray:
        """Return (3, pairs): the test, the bolder one that ranks, and about their information."""
        varies, chosen = self.problem.patterns.varies, self.selection
        own, variances = np.flatnonzero(varies)[chosen.pairs], np.zeros(len(varies))
        variances[varies] = self.problem.presence.var(axis=0)
        information = self.problem.design.counted_size * variances[pairs].prod(axis=1)
        tests = (look_up(pairs, own, z) for z in (chosen.tests.z, chosen.links.shrunken_z))
        return np.array([*tests, information])


class OwnAbundance(NamedTuple):
    """This is a cohort's own model of abundance. It takes pairs likewise."""

    amounts: Amounts
    selection: gaussian.Selection

    def tests(self, pairs: np.ndarray) -> np.ndarray:
        """Return (2, pairs): the test, and about its information."""
        z = look_up(pairs, self.amounts.places[self.selection.pairs], self.selection.z)
        return np.array([z, self.amounts.freedom * np.isin(pairs, self.amounts.places).all(axis=1)])

    def estimates(self, pairs: np.ndarray) -> np.ndarray:
        """Return (2, pairs): the partial correlation's Fisher transform, and its information."""
        own, chosen = self.amounts.places[self.selection.pairs], self.selection
        values = np.arctanh(chosen.correlations.clip(-0.999, 0.999)), chosen.leader.errors**-2
        return np.array([look_up(pairs, own, one) for one in values])


def _stouffer(z: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Pool (cohorts, pairs) tests. A pair that no cohort could test gets 0."""
    total = information.sum(axis=0)
    return np.asarray((z * np.sqrt(information)).sum(axis=0) / np.sqrt(total + 1e-12))


def pool_presence(
    problem: Problem,
    cohorts: Sequence[OwnPresence | None],
    conclude: Callable[[list[Any]], Selection],
    fits: list[Any],
) -> Selection:
    """Conclude the joint fits, average their tests with the cohorts', and find the links."""
    together = conclude(fits)
    pairs = np.flatnonzero(problem.patterns.varies)[together.pairs]
    found = [np.zeros((3, len(pairs))) if own is None else own.tests(pairs) for own in cohorts]
    z, bolder, information = np.stack(found, axis=1)
    can_pass = together.testable[together.pairs].all(axis=1)
    z = ((together.tests.z + _stouffer(z, information)) / 2 * can_pass).round(5)
    bolder = ((together.links.shrunken_z + _stouffer(bolder, information)) / 2).round(5)
    tests, weights = together.tests._replace(z=z), together.linked.tested.weights
    links = find_links(tests._replace(z=bolder), weights)
    return together._replace(
        tests=tests,
        prior=hedged(learn_prior(tests, weights)),
        links=links._replace(signs=with_significant(links.signs, z, pair_count(problem.taxa))),
        by_cohorts=z - together.tests.z,
    )


def _pooled_finalist(
    amounts: Amounts, cohorts: Sequence[OwnAbundance | None], finalist: gaussian.Finalist
) -> gaussian.Finalist:
    """Average its tests with the cohorts'. Their sizes replace its own, which gaps would shrink."""
    pairs, fitted = amounts.places[finalist.pairs], [own for own in cohorts if own is not None]
    apart = _stouffer(*np.stack([own.tests(pairs) for own in fitted], axis=1))
    estimates, information = np.stack([own.estimates(pairs) for own in fitted], axis=1)
    total, is_measured = information.sum(axis=0), np.zeros(amounts.scores.shape, bool)
    for (members, own), fit in zip(amounts.cohorts, cohorts, strict=True):
        is_measured[members] = np.isin(amounts.places, own.places) & (fit is not None)
    return finalist._replace(
        residuals=finalist.residuals * is_measured[: len(finalist.residuals)],
        correlations=np.tanh(np.average(estimates, 0, information + 1e-12)),
        errors=np.divide(1, np.sqrt(total), out=np.zeros(len(total)), where=total > 0),
        z=(finalist.z + apart) / 2 * (total > 0),
    )


def pool_abundance(
    amounts: Amounts,
    cohorts: Sequence[OwnAbundance | None],
    conclude: Callable[[list[Any]], gaussian.Selection],
    fits: list[list[tuple[gaussian.Finalist, float]]],
) -> gaussian.Selection:
    """Conclude the fits to all samples, once each has been averaged with the cohorts' tests."""
    return conclude(
        [[(_pooled_finalist(amounts, cohorts, one), share) for one, share in own] for own in fits]
    )


def own_correlations(cohorts: Sequence[OwnAbundance | None], links: np.ndarray) -> CohortTests:
    """Return each cohort's partial correlation of these (links, 2)."""
    found = [np.zeros((2, len(links))) if own is None else own.estimates(links) for own in cohorts]
    return CohortTests.of_correlations(links, *np.stack(found, axis=2))


def shared_links(problem: Problem, selection: Selection) -> tuple[np.ndarray, np.ndarray]:
    """Return the links of presence by their places in the table, and their strengths."""
    links = selection.pairs[selection.links.signs != 0]
    return np.flatnonzero(problem.patterns.varies)[links], selection.linked.model.strengths_of(
        links
    )


def own_strengths(
    links: np.ndarray, strengths: np.ndarray, own: OwnPresence | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each link's deviance curve in a cohort, and its information; 0 if it lacks a taxon.

    The cohort keeps its own environment and links, and is given the shared ones too.
    """
    curves, information = np.zeros((len(links), len(STRENGTHS))), np.zeros(len(links))
    if own is None or not (has := own.problem.patterns.varies[links].all(axis=1)).any():
        return curves, information
    cells, model = own.problem.cells, own.selection.linked.model
    pairs = np.ascontiguousarray((np.cumsum(own.problem.patterns.varies) - 1)[links[has]])
    model = model.with_links(joint_pairs(model.pairs, pairs))
    places = places_among(model.pairs, pairs)
    is_shared = places >= 0
    starts = np.where(is_shared, rows_at(strengths[has], places), model.strengths)
    fit = own.selection.linked.fit
    variances = look_up(model.pairs, fit.model.pairs, fit.link_variances)
    variances = np.where(is_shared, STRENGTH_VARIANCE, variances)
    model = optimise(model._replace(strengths=starts), cells, ENVIRONMENT_STEPS, variances)
    efficient = Shrunk(model, variances).test(cells, pairs).error ** -2
    # A curve holds the loadings and the other links fixed, though the same samples had to tell
    # those. It is flattened to the information that the pair's test keeps without them.
    fixed = slopes_at(model, cells, pairs, 0)[1] / dependence(model, cells, pairs)
    shares = np.minimum(efficient / (fixed + 1e-9), 1)
    curves[has], information[has] = (
        deviance_curves(model, cells, pairs) * shares[:, None],
        efficient,
    )
    return curves, information


def join_strengths(links: np.ndarray, by_cohort: list[tuple[np.ndarray, ...]]) -> CohortTests:
    """Turn the cohorts' curves into strengths, with intervals from the profile likelihood."""
    curves, information = map(np.array, zip(*by_cohort, strict=True))
    return CohortTests(
        pairs=links,
        sizes=np.array([likeliest_strengths(curves), *strength_intervals(curves, INTERVAL_Z)]).T,
        z=signed_roots(curves).T,
        information=information.T,
        excess=curves.sum(axis=0).min(axis=1),
    )
