"""What moves many taxa at once: a shift common to all of an assay, and hidden drivers.

The residuals of a step are u = c + Λ f + e. The shift c is whatever is wrong with the scale. The
drivers f wander slowly, and Λ holds the taxa's loadings. This is a dynamic factor model.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.likelihood.growth.smoothing import HiddenSeries, past_mean
from esabo.core.likelihood.growth.steps import Steps
from esabo.core.settings import growth_tuning as tuning

_FLAT = 1e-6  # the precision of a shift about which nothing is known
_ALL = slice(None)
_RESCALINGS = (1.0, 0.7, 1.4)


class Drivers(NamedTuple):
    """The hidden drivers, whose number may be 0."""

    loadings: np.ndarray  # taxa by drivers
    memories: np.ndarray  # in median gaps


class Candidates(NamedTuple):
    """The directions in which the residuals move together, the strongest first."""

    loadings: np.ndarray
    clear: int  # how many stand out from noise
    certain: int  # how many stand out so far that they are never given up


def find_candidates(steps: Steps, residuals: np.ndarray, weights: np.ndarray) -> Candidates:
    """Take the principal components of the smoothed residuals.

    Those count whose eigenvalues pass the largest that noise would give (Marchenko and Pastur).
    """
    rows, taxa = residuals.shape
    free = taxa
    if steps.reading != "presence":
        members = np.eye(steps.assays.max() + 1)[steps.assays]
        shifts = (weights * residuals) @ members / (weights @ members + _FLAT)
        residuals, free = residuals - shifts[:, steps.assays], taxa - members.shape[1]
    standard, is_first = residuals * np.sqrt(weights), np.isinf(steps.lags)
    smooth = standard + 2 * past_mean(standard, is_first, tuning.SMOOTHING)
    smooth /= np.linalg.norm(smooth, axis=0) + 1e-12
    values, vectors = np.linalg.eigh(smooth.T @ smooth)
    values, vectors = values[::-1], vectors[:, ::-1]
    # Smoothing leaves fewer independent rows, by Bartlett's formula.
    kept = [(smooth[lag:] * smooth[:-lag]).sum() / taxa for lag in range(1, 6)]
    independent = rows / (1 + 2 * np.square(kept).sum())
    most = min(tuning.MOST_DRIVERS, taxa // tuning.TAXA_PER_DRIVER, rows // tuning.STEPS_PER_DRIVER)
    heights = []  # of the eigenvalues, as multiples of the largest that noise would give
    for place in range(most):
        left = free - place
        edge = values[place:].sum() / left * (1 + np.sqrt(left / independent)) ** 2
        trimmed = np.sort(vectors[:, place] ** 2)[: taxa - taxa // tuning.TRIMMED].sum()
        height = (1 + (values[place] - 1) * trimmed) / max(edge, 1e-9)
        if height < tuning.EDGE:
            break
        heights.append(height)
    certain = int(np.cumprod(np.array(heights) > tuning.CERTAIN_EDGE).sum())
    spreads = np.sqrt(steps.usable.sum(axis=0) / weights.sum(axis=0))
    sizes = 0.6 * np.sqrt(np.maximum(values - np.median(values), 0.1))
    return Candidates(vectors * sizes * spreads[:, None], len(heights), certain)


class _Sums(NamedTuple):
    """All that some taxa's residuals u, with weights w and loadings λ, say about each step."""

    weight: np.ndarray  # Σ w, steps by assays
    residual: np.ndarray  # Σ w u, likewise
    loading: np.ndarray  # Σ w λ, steps by assays by drivers
    score: np.ndarray  # Σ w u λ, steps by drivers
    information: np.ndarray  # Σ w λ λᵀ, steps by drivers by drivers


class Background:
    """The shifts and the drivers, as the taxa's residuals reveal them."""

    def __init__(
        self, steps: Steps, residuals: np.ndarray, weights: np.ndarray, drivers: Drivers
    ) -> None:
        """Fit the drivers' memories and their overall strength, given the loadings' pattern."""
        self._steps, self._residuals, self._weights = steps, residuals, weights
        self._reach = steps.reach.mean(axis=1, keepdims=True)
        self._members = np.eye(steps.assays.max() + 1)[steps.assays]
        self._precisions = self._shift_precisions()
        self.drivers = self._tuned(drivers) if len(drivers.memories) else drivers
        self._process = HiddenSeries(steps.lags, self.drivers.memories) if self.count else None
        self._all = self._sums(self.drivers.loadings)
        self._seen: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    @property
    def count(self) -> int:
        """Return the number of drivers."""
        return len(self.drivers.memories)

    def seen_by_others(self, taxon: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the shift and the drivers of each step, without the taxon's own say in them."""
        group, assay = self._steps.groups[taxon], self._steps.assays[taxon]
        if group not in self._seen:
            own = self._sums(self.drivers.loadings, self._steps.groups == group)
            others = _Sums(*(whole - part for whole, part in zip(self._all, own, strict=True)))
            values = self._smooth(others, self._process)[0]
            left = others.residual - np.einsum("sad,sd->sa", others.loading, values)
            self._seen[group] = left / (others.weight + self._precisions), values
        shifts, values = self._seen[group]
        return shifts[:, assay], values

    def deviance(self) -> float:
        """Return −2 log likelihood of the residuals, with the shifts and drivers integrated out."""
        weights, sums = self._weights, self._all
        alone = (weights * self._residuals**2).sum() - np.log(weights[weights > 0]).sum()
        precisions = sums.weight + self._precisions
        shifts = (np.log(precisions / self._precisions) - sums.residual**2 / precisions).sum()
        return float(alone + shifts + self._smooth(sums, self._process)[1])

    def _shift_precisions(self) -> np.ndarray:
        """Shares say nothing of the shift. With totals, it is as large as the residuals covary."""
        if self._steps.reading != "totals":
            known = 1e12 if self._steps.reading == "presence" else _FLAT
            return np.full(self._members.shape[1], known)
        covariance, weight = (
            ((part @ self._members) ** 2 - part**2 @ self._members).sum(axis=0)
            for part in (self._weights * self._residuals, self._weights)
        )
        return np.asarray(1 / np.maximum(covariance / (weight + 1e-12), 1e-9))

    def _sums(self, loadings: np.ndarray, taxa: np.ndarray | slice = _ALL) -> _Sums:
        weights, members, loadings = self._weights[:, taxa], self._members[taxa], loadings[taxa]
        weighted = weights * self._residuals[:, taxa]
        return _Sums(
            weight=weights @ members,
            residual=weighted @ members,
            loading=np.tensordot(weights, members[:, :, None] * loadings[:, None], 1),
            score=weighted @ loadings,
            information=np.tensordot(weights, loadings[:, :, None] * loadings[:, None], 1),
        )

    def _smooth(self, sums: _Sums, process: HiddenSeries | None) -> tuple[np.ndarray, float]:
        """Return the drivers' push in each step, and what they change in the deviance."""
        if process is None:
            return sums.score, 0.0
        # What all the taxa of an assay have in common goes to its shift.
        means = sums.loading / (sums.weight + self._precisions)[:, :, None]
        information = sums.information - np.einsum("sad,sae->sde", means, sums.loading)
        score = sums.score - np.einsum("sad,sa->sd", means, sums.residual)
        reach = self._reach
        values, change = process.smooth(information * reach[:, :, None] ** 2, score * reach)
        return values * reach, change

    def _tuned(self, drivers: Drivers) -> Drivers:
        loadings, memories = drivers.loadings, drivers.memories.copy()
        sums, choices = self._sums(loadings), np.array(tuning.DRIVER_MEMORIES)
        for driver in range(len(memories)):
            trials = np.tile(memories, (len(choices), 1))
            trials[:, driver] = choices
            changes = [self._smooth(sums, HiddenSeries(self._steps.lags, one))[1] for one in trials]
            memories = trials[np.argmin(changes)]
        process = HiddenSeries(self._steps.lags, memories)
        changes = [self._smooth(self._sums(loadings * by), process)[1] for by in _RESCALINGS]
        return Drivers(loadings * _RESCALINGS[np.argmin(changes)], memories)
