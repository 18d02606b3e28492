"""Samples in which taxa share a hidden environment, beside links of varied strength or none.

The environment gives each taxon its log odds in each sample. The links then act on those, as in
a Markov network, which Gibbs sampling draws from.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from esabo.core.settings.sections import DataSettings

_SWEEPS = 50


def _gradients(samples: int, taxa: int, count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(size=(samples, count)) @ rng.normal(size=(count, taxa))


def _habitats(samples: int, taxa: int, count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(size=(count, taxa))[rng.integers(count, size=samples)]


def _niches(samples: int, taxa: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Give each taxon an optimum somewhere along each gradient, so that its response is a hump."""
    places, optima = rng.uniform(-1, 1, (samples, 1, count)), rng.uniform(-1, 1, (taxa, count))
    distances = ((places - optima) ** 2).sum(axis=2)
    return (distances.mean() - distances) / distances.std()


def _uniform(samples: int, taxa: int, count: int, rng: np.random.Generator) -> np.ndarray:
    return np.zeros((samples, taxa))


class World(NamedTuple):
    """A world is a kind of hidden environment to simulate."""

    shifts: Callable[[int, int, int, np.random.Generator], np.ndarray]  # of the log odds
    hidden: int = 1  # by default, so many gradients or habitats
    effect: float = 1.0  # by default, the standard deviation of one's shifts, or of log depth
    uneven_depth: bool = False

    def given(self, data: DataSettings) -> "World":
        """Return the world with whatever the settings change of it."""
        effect = self.effect if data.effect is None else data.effect
        return self._replace(hidden=data.hidden or self.hidden, effect=effect)


WORLDS = {
    "markov": World(_uniform),
    "gradients": World(_gradients, 2, 1.2),
    "habitats": World(_habitats, 3, 1.5),
    "niches": World(_niches, 1, 2.0),
    "uneven_depth": World(_uniform, uneven_depth=True),
}


def draw_samples(
    world: World, strengths: np.ndarray, samples: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw (samples, taxa) presences from a world with these (taxa, taxa) link strengths."""
    taxa = len(strengths)
    shifts = world.effect * world.shifts(samples, taxa, world.hidden, rng)
    log_odds = (rng.normal(-0.3, 1, taxa) + shifts).T
    present = rng.random((taxa, samples)) < expit(log_odds)
    for _ in range(_SWEEPS):
        for taxon in np.flatnonzero(strengths.any(axis=0)):
            linked = np.flatnonzero(strengths[taxon])
            # Centred, so that its links leave a taxon about as common as it was.
            pull = strengths[taxon, linked] @ (present[linked] - 0.5)
            present[taxon] = rng.random(samples) < expit(log_odds[taxon] + pull)
    if world.uneven_depth:  # a taxon that is there may still get no read
        reads = rng.lognormal(0.5, 1, (taxa, 1)) * rng.lognormal(0, world.effect, samples)
        present &= rng.poisson(np.minimum(reads, 1e6)) > 0
    return np.ascontiguousarray(present.T)
