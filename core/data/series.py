"""Time series, from worlds in which it is known who acts on whom.

A network's row acts on its column. Each world gives the state of every subject on every day, with
the shape (subjects, days, taxa). Some of the days are then visited.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from esabo.core.data import counts
from esabo.core.data.design import Abundances, Data, Design
from esabo.core.settings.sections import DataSettings

_SETTLING_DAYS = 20  # before the first visit, so that the start is forgotten
_STEPS_A_DAY = 10
_REGULATION = (0.4, 0.9)  # how fast a taxon returns to its usual amount, per day
_EFFECT_SIZES = (0.15, 0.45)  # on the growth per day, of a source at its usual amount
_SUBJECT_SPREAD = 0.1  # of the growth rates
_SIZE_SPREAD = 1.3  # of the taxa's usual log amounts
_CEILING = 50.0  # times the usual amount; taxa that help each other could grow without bound
_DRIVERS = 2
_TOTAL_ERROR = 0.15  # of a measured total, in natural logs
_FLIPS = 0.1  # the chance that a taxon of a threshold network disobeys its rule on a day
_PREVALENCES = (0.25, 0.75)  # of the taxa that come and go on their own


def draw_network(data: DataSettings, rng: np.random.Generator) -> np.ndarray:
    """Draw signed effects between random ordered pairs."""
    signs = rng.permutation(np.repeat([1, -1], data.link_counts))
    pairs = np.flatnonzero(~np.eye(data.taxa, dtype=bool))
    network = np.zeros((data.taxa, data.taxa), np.int8)
    network.flat[rng.choice(pairs, len(signs), replace=False)] = signs
    return network


def _wandering(shape: tuple[int, int, int], memory: float, rng: np.random.Generator) -> np.ndarray:
    """Draw standard normal series whose correlation falls to 1/e in ``memory`` days."""
    kept, series = np.exp(-1 / memory), rng.normal(size=shape)
    for day in range(1, shape[1]):
        series[:, day] = kept * series[:, day - 1] + np.sqrt(1 - kept**2) * series[:, day]
    return series


def _season(data: DataSettings, days: int, rng: np.random.Generator) -> np.ndarray:
    """Draw how far each subject's hidden drivers move each taxon on each day."""
    drivers = data.hidden or _DRIVERS
    loadings = rng.normal(0, data.season, (drivers, data.taxa))
    return _wandering((data.subjects, days, drivers), data.memory, rng) @ loadings


def _lotka_volterra(
    data: DataSettings, network: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Integrate d log xᵢ = (rᵢ + Σⱼ xⱼ Aⱼᵢ) dt + σ dW, with x in units of the usual amounts."""
    scale = 1 if data.effect is None else data.effect
    strengths = scale * network * rng.uniform(*_EFFECT_SIZES, network.shape)
    strengths -= np.diag(rng.uniform(*_REGULATION, data.taxa))
    shape, step = (data.subjects, data.taxa), 1 / _STEPS_A_DAY
    growth = rng.normal(-strengths.sum(axis=0), _SUBJECT_SPREAD, shape)
    sizes = rng.lognormal(0, _SIZE_SPREAD, data.taxa)
    season = _season(data, _SETTLING_DAYS + data.days, rng)
    logs, history = np.zeros(shape), np.empty(season.shape)
    for day in range(season.shape[1]):
        for _ in range(_STEPS_A_DAY):
            logs += step * (growth + season[:, day] + np.exp(logs) @ strengths)
            logs += rng.normal(0, data.noise * np.sqrt(step), shape)
            logs = np.clip(logs, -100, np.log(_CEILING))
        history[:, day] = logs
    return np.asarray(sizes * np.exp(history[:, _SETTLING_DAYS:]))


def _threshold(data: DataSettings, network: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Apply the paper's rule once a day, and then let some taxa come or go by chance."""
    season = _season(data, _SETTLING_DAYS + data.days, rng)
    present, history = rng.random((data.subjects, data.taxa)) < 0.5, np.empty(season.shape, bool)
    for day in range(season.shape[1]):
        push = present @ network.astype(float) + season[:, day].round()
        present = (present + push > 0) ^ (rng.random(present.shape) < _FLIPS)
        history[:, day] = present
    return history[:, _SETTLING_DAYS:]


def _drifting(data: DataSettings, network: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Let each log amount wander slowly around its own mean."""
    logs = _wandering((data.subjects, data.days, data.taxa), data.memory, rng)
    return np.asarray(np.exp(logs + rng.normal(0, _SIZE_SPREAD, data.taxa)))


def _random_walks(data: DataSettings, network: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Let each log amount wander with no mean to return to."""
    steps = rng.normal(0, data.noise, (data.subjects, data.days, data.taxa))
    logs = steps.cumsum(axis=1) + rng.normal(0, _SIZE_SPREAD, data.taxa)
    return np.asarray(np.exp(logs - logs.max()))


def _drifting_presence(
    data: DataSettings, network: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Let each taxon be present while a slow series of its own is low."""
    levels = _wandering((data.subjects, data.days, data.taxa), data.memory, rng)
    return np.asarray(levels < ndtri(rng.uniform(*_PREVALENCES, data.taxa)))


World = Callable[[DataSettings, np.ndarray, np.random.Generator], np.ndarray]

SEQUENCED_SERIES: dict[str, World] = {
    "time_series": _lotka_volterra,
    "drifting": _drifting,
    "random_walks": _random_walks,
}
SERIES_WORLDS = SEQUENCED_SERIES | {
    "presence_series": _threshold,
    "drifting_presence": _drifting_presence,
}
WITH_EFFECTS = ("time_series", "presence_series")


def observe(
    states: np.ndarray, truth: np.ndarray, data: DataSettings, rng: np.random.Generator
) -> Data:
    """Visit each subject on its first day and on some others, and read what is there."""
    visited = rng.random(states.shape[:2]) < data.attendance
    visited[:, 0] = True
    subjects, days = np.nonzero(visited)
    seen = states[visited]
    design = Design.of(len(seen), subjects, times=days.astype(float))
    if seen.dtype == bool:
        return Data(seen ^ (rng.random(seen.shape) < data.flip), design, truth)
    reads = counts.sequence(seen, data, rng)
    if data.totals:
        design = design._replace(
            totals=seen.sum(axis=1) * rng.lognormal(0, _TOTAL_ERROR, len(seen))
        )
    return Data(reads > 0, design, truth, abundances=Abundances.of(reads))
