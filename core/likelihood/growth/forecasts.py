"""Forecasts of held-out visits, one visit ahead.

The fit of the effects uses the whole of each series, and cannot forecast. So each fold gets a ridge
regression of its own, whose terms are all known at the earlier visit. Only the covariates of the
later visit are used too, as a treatment is planned.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.likelihood.growth.series import Series
from esabo.core.likelihood.growth.smoothing import past_mean
from esabo.core.settings import growth_tuning as tuning


def fold_count(series: Series) -> int:
    """Return the number of folds, or 0 if nothing can be forecast."""
    return 0 if series.obstacle else tuning.FORECAST_FOLDS


def no_change(series: Series) -> np.ndarray:
    """Return each sample's values at the visit before, and NaN for first visits."""
    forecasts = np.full(series.values.shape, np.nan)
    forecasts[series.after] = series.values[series.before]
    return forecasts


def step_folds(series: Series) -> np.ndarray:
    """Return the fold of each step: by subject, or by time if the subjects are few or uneven."""
    folds, sizes = tuning.FORECAST_FOLDS, np.bincount(series.subjects)
    by_subject = series.subjects % folds
    if len(sizes) >= folds and np.bincount(by_subject).max() <= series.steps / 2:
        return np.asarray(by_subject)
    places = np.arange(series.steps) - np.searchsorted(series.subjects, series.subjects)
    return np.asarray(places * folds // sizes[series.subjects])


def forecast_fold(series: Series, fold: int) -> np.ndarray:
    """Return the fold's forecasts with the effects, and from each taxon's own history alone.

    The shape is (2, samples, modelled taxa), with NaN outside the fold and for first visits.
    """
    folds = step_folds(series)
    held = folds == fold
    # No step that is learnt from may touch a held-out sample, or remember one.
    learnt = ~held & ~np.isin(series.before, series.after[held])
    forecasts = np.full((2, *series.values.shape), np.nan)
    if not held.any():
        return forecasts
    known = _History.of(series, learnt)
    asked = _History.of(series, np.ones(series.steps, bool)).rows(held)
    changes = series.values[series.after[learnt]] - known.last
    errors, alone = _own_forecasts(known, asked, changes)
    usual = known.log_shares.mean(axis=0)
    sources, asked_sources = _standardised(
        *(_as_sources(series, one, usual) for one in (known, asked))
    )
    # A taxon that is not there has no growth to be changed.
    effects = _validated_effects(sources, errors * known.detected, known.detected, folds[learnt])
    both = asked.last + np.array([alone + asked_sources @ effects * asked.detected, alone])
    forecasts[:, series.after[held]] = np.clip(both, 0, 1) if series.reading == "presence" else both
    return forecasts


class _History(NamedTuple):
    """What is known at the start of some steps. Arrays are steps by taxa, but for the last."""

    last: np.ndarray
    recent: np.ndarray  # the mean so far, with most weight on the latest visits
    lasting: np.ndarray  # the same, with a long memory
    log_shares: np.ndarray
    detected: np.ndarray
    ever_detected: np.ndarray
    length: np.ndarray  # one column: the gap, from −1 for the shortest to 1 for the longest
    shared: np.ndarray  # steps by the terms that are the same for every taxon

    @staticmethod
    def of(series: Series, steps: np.ndarray) -> "_History":
        """Gather it from the flagged steps alone. Where one is left out, the past is forgotten."""
        before, after, gaps = series.before[steps], series.after[steps], series.gaps[steps]
        is_first = np.append(True, before[1:] != after[:-1])
        totals, detected = series.log_totals[before, None], series.detected[before]
        last, usual_gap = series.values[before], np.median(series.gaps)
        length = ((gaps - usual_gap) / (gaps + usual_gap))[:, None]
        recent_total = past_mean(totals, is_first, tuning.RECENT_WEIGHT)
        covariates = series.covariates[before], series.covariates[after]
        return _History(
            last=last,
            recent=past_mean(last, is_first, tuning.RECENT_WEIGHT),
            lasting=past_mean(last, is_first, tuning.LASTING_WEIGHT),
            log_shares=last - totals,
            detected=detected,
            ever_detected=past_mean(detected, is_first, 1) > 0,
            length=length,
            shared=np.column_stack([length, totals, totals - recent_total, *covariates]),
        )

    def rows(self, steps: np.ndarray) -> "_History":
        """Keep the flagged steps."""
        return _History(*(part[steps] for part in self))

    def own_terms(self, taxon: int) -> np.ndarray:
        """Return the steps by terms of one taxon's own history."""
        last, detected = self.last[:, taxon], self.detected[:, taxon]
        above_recent, above_lasting = last - self.recent[:, taxon], last - self.lasting[:, taxon]
        own = [last, above_recent, above_lasting, above_lasting * self.length[:, 0]]
        own += [detected, last * detected, self.ever_detected[:, taxon]]
        return np.column_stack([*own, self.shared * self.ever_detected[:, [taxon]]])


def _as_sources(series: Series, history: _History, usual: np.ndarray) -> np.ndarray:
    """Return log shares that level off below the usual. The total is among the own terms."""
    if series.reading == "presence":
        return history.last
    return np.asarray(np.log(np.exp(history.log_shares - usual) * history.detected + tuning.FAINT))


def _standardised(known: np.ndarray, asked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scale both by the known rows, and go no further than those did. A constant becomes 0."""
    means, spreads = known.mean(axis=0), known.std(axis=0)
    spreads[spreads < 1e-9] = np.inf
    within_range = np.clip(asked, known.min(axis=0), known.max(axis=0))
    return (known - means) / spreads, (within_range - means) / spreads


def _own_forecasts(
    known: _History, asked: _History, changes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the errors in the known steps, and the changes expected in the asked ones.

    Each taxon's slopes are shrunk towards those of all the taxa together.
    """
    terms = np.array([known.own_terms(taxon) for taxon in range(changes.shape[1])])
    new = np.array([asked.own_terms(taxon) for taxon in range(changes.shape[1])])
    new = np.clip(new, terms.min(axis=1, keepdims=True), terms.max(axis=1, keepdims=True))
    means, usual = terms.mean(axis=1, keepdims=True), changes.mean(axis=0)
    terms, new, response = terms - means, new - means, (changes - usual).T[:, :, None]
    grams, scores = terms.swapaxes(1, 2) @ terms, terms.swapaxes(1, 2) @ response
    variances = np.diag(grams.mean(axis=0).diagonal() / len(changes) + 1e-9)
    common = np.linalg.solve(grams.sum(axis=0) + variances, scores.sum(axis=0))
    penalty = tuning.OWN_PENALTY * variances
    slopes = np.linalg.solve(grams + penalty, scores + penalty @ common)
    return (response - terms @ slopes)[:, :, 0].T, usual + (new @ slopes)[:, :, 0].T


def _validated_effects(
    sources: np.ndarray, errors: np.ndarray, detected: np.ndarray, folds: np.ndarray
) -> np.ndarray:
    """Return the effects that best forecast each of the remaining folds from the others."""
    candidates = _candidate_effects(sources, errors, detected)
    losses = np.zeros(len(candidates))
    for fold in np.unique(folds):
        held = folds == fold
        if not held.all():
            trials = _candidate_effects(sources[~held], errors[~held], detected[~held])
            for place, effects in enumerate(trials):
                misses = errors[held] - sources[held] @ effects * detected[held]
                losses[place] += (misses**2).sum()
    return candidates[int(losses.argmin())]


def _candidate_effects(
    sources: np.ndarray, errors: np.ndarray, detected: np.ndarray
) -> list[np.ndarray]:
    """Return no effects, the clear ones alone, and ridge fits that start from each of those."""
    gram, scores = sources.T @ sources, sources.T @ errors
    taxa, seen = len(gram), np.maximum(detected.mean(axis=0), 1 / len(errors))
    squared_z = scores**2 / ((sources**2).T @ errors**2 + 1e-12)
    np.fill_diagonal(squared_z, 0)
    clear = np.zeros((taxa, taxa))
    for target in np.flatnonzero(squared_z.max(axis=0) > tuning.CLEAR_Z**2):
        chosen = np.flatnonzero(squared_z[:, target] > tuning.CLEAR_Z**2)
        steadied = gram[np.ix_(chosen, chosen)] + tuning.CLEAR_PENALTY * np.eye(len(chosen))
        clear[chosen, target] = np.linalg.solve(steadied, scores[chosen, target])
    starts = [np.zeros((taxa, taxa)), clear]
    candidates = starts.copy()
    for penalty in tuning.SOURCE_PENALTIES:
        inverse = np.linalg.inv(gram + penalty * np.eye(taxa))
        for start in starts:
            ridge = inverse @ (scores - gram @ start)
            # This is each target's fit without itself among the sources.
            candidates.append(start + ridge - inverse * (ridge.diagonal() / inverse.diagonal()))
    # The steps without the target drew its effects towards 0.
    return [candidate / seen for candidate in candidates]
