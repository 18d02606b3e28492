"""Whether samples depend on each other in a way that the design does not state.

A hidden gradient moves many taxa along one direction, and the models allow for it. A subject, or
memory from one visit to the next, moves each taxon on its own, which gives chance links. So the
leading principal components are removed, and the tests ask whether what is left of two samples is
still alike. Their likeness is the cosine of their residuals.
"""

from enum import Enum, IntEnum, auto
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import stdtr

from esabo.core.data.design import Data, numbered
from esabo.core.data.near_copies import copied_closely, copied_evenly
from esabo.core.limits import EXHAUSTIVE_LIMIT

LEAST_SAMPLES, LEAST_TAXA = 20, 6  # with fewer, no component can be spared
_MOST_TAXA = 200  # more would cost time, and hardly sharpen a cosine
_LEAST_SHARE = 0.05  # of the samples that differ from a taxon's usual value; rarer ones are noise
_COMPONENTS, _SAMPLES_PER_COMPONENT = 10, 8
_LEVEL = 0.002  # of each kind of test, shared among the columns by Bonferroni's rule

# Fewer categories are sites or treatments, unless they are small or their name says otherwise.
_LEAST_SUBJECTS, _FEW_VISITS = 12, 4
_SMOOTH = 0.75  # merging subjects two by two halves their correlation, or worse
_LEAST_CORRELATION = 0.1
_LEAST_DESIGN_EFFECT = 1.05

_SERIES_TRIED = 4  # of the groupings, beside those that are named like subjects
_SERIES_Z_SCORE = 3.0  # below it, a grouping only cuts a series up at random
_MOST_TIES = 0.2  # of the steps; a column with more cannot be the time within those subjects
_LEAST_STEPS = 10
_PAIRS_SCREENED = 500
_STRETCHES, _SHORTEST_STRETCH = 6, 20  # longer ones would take a table sorted by pH for a series
_SORTED = 0.85  # a rank correlation; a few misread cells lower it from 1
_AS_GOOD = 0.85  # of the best likeness of successive samples; a plainer account is then preferred


class Clue(Enum):
    """How plainly a column offers itself as the subject or the time."""

    NAME = auto()  # its name says so
    VALUES = auto()  # only its values allow it
    LAYOUT = auto()  # it is no column, but a part of the ids or the table's own order


class Column(NamedTuple):
    """A candidate for the subject or the time: a number for each sample, or NaN."""

    name: str
    values: np.ndarray
    clue: Clue = Clue.VALUES


class Dependence(NamedTuple):
    """What ties the samples together. With neither column, some samples are near-copies."""

    subjects: Column | None = None
    order: Column | None = None


class _Rows(NamedTuple):
    """The samples as rows of unit length, whose products are their likenesses."""

    plain: np.ndarray
    adjusted: np.ndarray  # without the named covariates
    residual: np.ndarray  # without the leading principal components too


class _Kind(IntEnum):
    """These are the ways to account for a dependence, the plainest first."""

    NAMED_SUBJECTS = auto()
    NAMED_SERIES = auto()
    MANY_SUBJECTS = auto()
    ONE_SERIES = auto()
    FEW_SERIES = auto()
    STEMS = auto()
    TABLE_ORDER = auto()
    FEW_IN_TABLE_ORDER = auto()


class _Account(NamedTuple):
    """A dependence that passed its test, and how well it lines similar samples up."""

    kind: _Kind
    likeness: float
    dependence: Dependence


def _ranks(values: np.ndarray) -> np.ndarray:
    """Return twice the ranks, with ties at their mean."""
    _, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (2 * np.cumsum(counts) - counts)[level]


def _scores(data: Data) -> np.ndarray:
    """Return standardised ranks of the shares, or presences, of the taxa that vary most."""
    samples, varying = len(data.presence), data.presence.sum(axis=0)
    if data.abundances is None:
        varying = np.minimum(varying, samples - varying)
    taxa = np.argsort(-varying, kind="stable")[:_MOST_TAXA]
    taxa = taxa[varying[taxa] >= max(3, _LEAST_SHARE * samples)]
    values = data.presence[:, taxa].astype(float)
    if data.abundances is not None and len(taxa):
        amounts = data.abundances.values
        values += amounts[:, taxa] / np.maximum(amounts.sum(axis=1, keepdims=True), 1e-300)
        values = np.column_stack([_ranks(column) for column in values.T])
    values = values[:, values.std(axis=0) > 0]
    return np.asarray((values - values.mean(axis=0)) / values.std(axis=0))


def _unit(rows: np.ndarray) -> np.ndarray:
    """Scale the rows to length 1. One that is only rounding error stays next to nothing."""
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-3))


def _rows(scores: np.ndarray, covariates: np.ndarray) -> _Rows:
    squares = covariates.T @ covariates + 1e-6 * np.eye(covariates.shape[1])
    adjusted = scores - covariates @ np.linalg.solve(squares, covariates.T @ scores)
    samples, taxa = scores.shape
    components = min(_COMPONENTS, taxa // 2, samples // _SAMPLES_PER_COMPONENT)
    axes = np.linalg.eigh(adjusted.T @ adjusted)[1]
    return _Rows(_unit(scores), _unit(adjusted), _unit(adjusted @ axes[:, :-components]))


def _labels(column: Column) -> np.ndarray:
    """Number a grouping's categories. A sample without one is on its own."""
    alone = -1.0 - np.arange(len(column.values))
    return numbered(np.where(np.isnan(column.values), alone, column.values))


def _mean_likeness(rows: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean likeness of the pairs within each category, and their number."""
    members = sparse.csr_array((np.ones(len(rows)), (labels, np.arange(len(rows)))))
    sums, sizes = members @ rows, np.bincount(labels)
    total = np.einsum("ij,ij->i", sums, sums) - members @ np.einsum("ij,ij->i", rows, rows)
    pairs = sizes * (sizes - 1) / 2
    return total / 2 / np.maximum(pairs, 1), pairs


def _within_categories(rows: np.ndarray, labels: np.ndarray) -> tuple[float, float]:
    """Return how much more alike two samples of a category are than any two, and their pairs."""
    likeness, pairs = _mean_likeness(rows, labels)
    samples, total = len(rows), rows.sum(axis=0)
    usual = (total @ total - np.vdot(rows, rows)) / (samples * (samples - 1))
    return float(likeness @ pairs / max(pairs.sum(), 1) - usual), float(pairs.sum())


def _spread(rows: np.ndarray) -> float:
    """Return the root mean square likeness of two different samples."""
    lengths = np.einsum("ij,ij->i", rows, rows)
    squares = ((rows.T @ rows) ** 2).sum() - lengths @ lengths
    return float(np.sqrt(max(squares, 1e-12) / (len(rows) * (len(rows) - 1))))


def _shows_subjects(rows: _Rows, column: Column, level: float) -> bool:
    """Test a grouping by Mantel's statistic, and ask for a design effect that matters.

    If a subject's m samples correlate by ρ in each taxon, the variance of two unlinked taxa's
    covariance grows by the factor 1 + (m − 1) ρ².
    """
    labels, is_named = _labels(column), column.clue is Clue.NAME
    repeated = int((np.bincount(labels) > 1).sum())
    if repeated < (2 if is_named else min(_LEAST_SUBJECTS, len(labels) // _FEW_VISITS)):
        return False
    # The components would absorb a few subjects, as they do a few sites.
    tested = rows.adjusted if is_named else rows.residual
    correlation, pairs = _within_categories(tested, labels)
    design_effect = 1 + 2 * pairs / len(labels) * correlation**2
    if correlation < _LEAST_CORRELATION or design_effect < _LEAST_DESIGN_EFFECT:
        return False
    if not is_named:
        # Ages 40 and 41 are as alike as two of 40. Subjects 40 and 41 are not.
        merged, _ = _within_categories(tested, _labels(column._replace(values=column.values // 2)))
        if merged >= _SMOOTH * correlation:
            return False
    z_score = correlation * np.sqrt(pairs) / _spread(tested)
    # The sum is skewed like a chi-square, which Student's tail allows for.
    return bool(stdtr(repeated * tested.shape[1] // 4, -z_score) <= level)


def _steps(subjects: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the samples in order, and the places there that a step in time leads on from.

    Return None if too many times are missing, or equal within a subject.
    """
    order = np.lexsort((times, subjects))
    order = order[~np.isnan(times[order])]
    follows = np.diff(subjects[order]) == 0
    places = np.flatnonzero(follows & (np.diff(times[order]) > 0))
    if 2 * len(order) < len(times) or len(places) <= (1 - _MOST_TIES) * follows.sum():
        return None
    return order, places


def _likeness(rows: np.ndarray, order: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("ij,ij->i", rows[order[places]], rows[order[places + 1]]))


def _lined_up(rows: np.ndarray, subjects: np.ndarray, times: np.ndarray) -> float:
    """Score how alike successive samples are, on the scale of a z-score."""
    if (steps := _steps(subjects, times)) is None:
        return -np.inf
    order, places = steps
    some = places[np.linspace(0, len(places) - 1, min(len(places), _PAIRS_SCREENED), dtype=int)]
    return float(_likeness(rows, order, some).mean() * np.sqrt(len(places)))


def _shows_memory(rows: np.ndarray, subjects: np.ndarray, times: np.ndarray, level: float) -> bool:
    """Test the serial correlation at lag 1, against shuffling within short stretches of a subject.

    A table that is sorted by site or by pH changes little within a stretch, and so shows none.
    """
    if (steps := _steps(subjects, times)) is None:
        return False
    order, places = steps
    length = max(len(order) // _STRETCHES, _SHORTEST_STRETCH)
    owners = subjects[order]
    visits = np.arange(len(order)) - np.searchsorted(owners, owners)
    stretches = np.cumsum(visits % length == 0) - 1
    sizes = np.bincount(stretches)[stretches]
    places = places[(stretches[places] == stretches[places + 1]) & (sizes[places] > 2)]
    if len(places) < _LEAST_STEPS:
        return False
    usual = _mean_likeness(rows[order], stretches)[0][stretches[places]]
    excess = _likeness(rows, order, places) - usual
    # Of a stretch's pairs, the share 2 / size is successive, and is in its mean as well.
    others = np.mean(1 - 2 / sizes[places])
    error = excess.std(ddof=1) * np.sqrt(others / len(places)) + 1e-9
    if excess.mean() / others <= _LEAST_CORRELATION * (1 - usual.mean()):
        return False
    return bool(stdtr(len(places) - 1, -excess.mean() / error) <= level)


def _best_order(
    rows: np.ndarray, subjects: np.ndarray, orders: list[Column]
) -> tuple[Column, float]:
    """Return the plainest order that lines samples up about as well as any, with its score."""
    scores = [_lined_up(rows, subjects, order.values) for order in orders]
    enough = min(max(scores), _AS_GOOD * max(scores))
    good = [(order, score) for order, score in zip(orders, scores, strict=True) if score >= enough]
    return min(good, key=lambda found: (found[0].clue.value, -found[1]))


def _likeliest(rows: _Rows, groupings: list[Column]) -> list[Column]:
    """Return the groupings that are named like subjects, and the few that differ most clearly."""
    named = [column for column in groupings if column.clue is Clue.NAME]
    others = [column for column in groupings if column.clue is not Clue.NAME]
    z_scores = np.zeros(len(others))
    # Subjects that follow one course in time differ only in their residuals.
    for tested in (rows.plain, rows.residual):
        spread = _spread(tested)
        for place, column in enumerate(others):
            correlation, pairs = _within_categories(tested, _labels(column))
            z_scores[place] = max(z_scores[place], correlation * pairs**0.5 / spread)
    best = np.argsort(-z_scores, kind="stable")[:_SERIES_TRIED]
    return named + [others[place] for place in best if z_scores[place] >= _SERIES_Z_SCORE]


def _kind(subjects: Column | None, order: Column, is_shown: bool) -> _Kind:
    if subjects is None:
        if order.clue is Clue.LAYOUT:
            return _Kind.TABLE_ORDER
        return _Kind.NAMED_SERIES if order.clue is Clue.NAME else _Kind.ONE_SERIES
    if subjects.clue is Clue.NAME:
        return _Kind.NAMED_SUBJECTS
    if is_shown:
        return _Kind.MANY_SUBJECTS if subjects.clue is Clue.VALUES else _Kind.STEMS
    return _Kind.FEW_IN_TABLE_ORDER if order.clue is Clue.LAYOUT else _Kind.FEW_SERIES


def _accounts(rows: _Rows, groupings: list[Column], orders: list[Column]) -> list[_Account]:
    """Return each way of dividing the samples into series that passes a test."""
    shown, others = list[Column](), list[Column]()
    for column in groupings:
        is_shown = _shows_subjects(rows, column, _LEVEL / len(groupings))
        (shown if is_shown else others).append(column)
    tried: list[tuple[Column | None, bool]] = [(None, False)]
    tried += [(column, True) for column in shown]
    # A few subjects pass for sites, and show only by the memory within them.
    tried += [(column, False) for column in _likeliest(rows, others)]
    accounts, level = [], _LEVEL / (len(orders) * len(tried))
    for grouping, is_shown in tried:
        subjects = np.zeros(len(rows.plain), int) if grouping is None else _labels(grouping)
        order, likeness = _best_order(rows.residual, subjects, orders)
        has_memory = _shows_memory(rows.residual, subjects, order.values, level)
        if has_memory or is_shown:
            found = Dependence(grouping, order if has_memory else None)
            accounts.append(_Account(_kind(grouping, order, is_shown), likeness, found))
    return accounts


def _plainest(accounts: list[_Account]) -> Dependence:
    """Choose among accounts that fit alike, as one series does and that series cut into months."""
    accounts = [one for one in accounts if one.kind is _Kind.NAMED_SUBJECTS] or accounts
    best = max(one.likeness for one in accounts)
    good = [one for one in accounts if one.likeness >= min(best, _AS_GOOD * best)]
    return min(good, key=lambda one: (one.kind, -one.likeness)).dependence


def _may_be_attractors(data: Data) -> bool:
    return data.abundances is None and data.presence.shape[1] <= EXHAUSTIVE_LIMIT


def _is_sorted_by_state(presence: np.ndarray) -> bool:
    """Tell whether the rows are about in order as binary numbers, as a list of attractors is."""
    places = np.arange(len(presence))
    for digits in (presence.T, presence.T[::-1]):
        if abs(np.corrcoef(np.lexsort(digits), places)[0, 1]) >= _SORTED:
            return True
    return False


def _table_order(data: Data) -> Column:
    """Return the samples' places, or NaN where neighbours are alike only by how they are listed."""
    places = np.arange(float(len(data.presence)))
    is_a_list = _may_be_attractors(data) and _is_sorted_by_state(data.presence)
    if is_a_list or data.design.inoculum is not None:
        places[:] = np.nan
    return Column("", places, Clue.LAYOUT)


def _has_copies(data: Data, rows: _Rows) -> bool:
    # Each attractor in a list has about as many neighbours as the next, but is never repeated.
    if _may_be_attractors(data) and len(np.unique(data.presence, axis=0)) == len(data.presence):
        return False
    return copied_evenly(rows.adjusted) or copied_closely(rows.residual)


def find_dependence(data: Data, groupings: list[Column], orders: list[Column]) -> Dependence | None:
    """Return what ties the samples together beyond the design, or None if nothing is seen to.

    ``groupings`` may be the subjects, and ``orders`` the times. A grouping's categories are
    numbered from 0, in their order if they have one. The table's own order is tried too. What the
    design already states is not returned.
    """
    design, samples = data.design, len(data.presence)
    is_timed, are_cultures = design.times is not None, design.inoculum is not None
    has_subjects = design.size < samples and (design.size > 1 or not is_timed)
    if samples < LEAST_SAMPLES or (has_subjects and is_timed):
        return None
    if (scores := _scores(data)).shape[1] < LEAST_TAXA:
        return None
    rows = _rows(scores, design.covariates)
    if are_cultures:  # those of similar inocula are alike by design, so only a name can show more
        groupings = [column for column in groupings if column.clue is Clue.NAME]
        orders = [column for column in orders if column.clue is Clue.NAME]

    if design.times is not None:
        accounts = _accounts(rows, groupings, [Column("", design.times, Clue.NAME)])
        subjects = _plainest(accounts).subjects if accounts else None
        return None if subjects is None else Dependence(subjects)
    orders = [*orders, _table_order(data)]
    if has_subjects:
        order, _ = _best_order(rows.residual, design.subjects, orders)
        if _shows_memory(rows.residual, design.subjects, order.values, _LEVEL / len(orders)):
            return Dependence(order=order)
        return None
    if accounts := _accounts(rows, groupings, orders):
        return _plainest(accounts)
    if not are_cultures and _has_copies(data, rows):
        return Dependence()
    return None
