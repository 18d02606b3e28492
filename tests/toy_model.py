"""A model with directed links, from outside the package. As a script, it is esabo with it added.

Taxon j follows taxon i if i's presence changes j's chance by more than a half, and by more than
the reverse. That change is averaged over several batches of bootstrap resamples.
"""

import sys
from dataclasses import dataclass
from functools import partial

import numpy as np

from esabo.core import parts
from esabo.core.models.base import Fit, Model, Step
from esabo.core.models.registry import MODELS
from esabo.core.streams import generator
from esabo.core.variables import PAIRS, Part, stored

BATCHES, BATCH = 3, 4


class Slopes(Part):
    slope: np.ndarray = stored("float64", "The change in the column's chance", *PAIRS)
    steepest: np.ndarray = stored("float64", "The largest change in each resample", "draw")


@dataclass(frozen=True, eq=False, kw_only=True)
class ToyFit(Fit):
    directed = True

    slopes: Slopes

    def link_columns(self):
        return {"slope": self.slopes.slope}

    def describe(self, version, columns):
        return ["Each taxon was regressed on each other."]


@dataclass
class Draw:
    slope: np.ndarray


def draw(presence, seed, replicate, index):
    sample = generator(seed, "toy", replicate, index).choice(presence, len(presence))
    covariance = np.cov(sample.T)
    slope = covariance / np.maximum(covariance.diagonal(), 1e-9)[:, None]
    np.fill_diagonal(slope, 0)
    return Draw(slope)


class Toy(Model):
    fit_type = ToyFit
    revision = 1

    @property
    def saved(self):
        return {"draws": Draw}

    def axes(self):
        return super().axes() | {"draw": BATCHES * BATCH}

    def steps(self, data, done):
        drawn = done.get("draws", [])
        if len(drawn) == BATCHES * BATCH:
            return []
        unit = partial(draw, data.presence, self.settings.seed, data.replicate)
        units = [partial(unit, len(drawn) + index) for index in range(BATCH)]
        return [Step("draws", "drawing slopes", units, drawn.__add__)]

    def assemble(self, data, done):
        slopes = np.array([one.slope for one in done["draws"]])
        slope = slopes.mean(axis=0).round(3)
        network = (np.sign(slope) * (abs(slope) > np.maximum(0.5, abs(slope.T)))).astype(np.int8)
        return ToyFit(
            settings=self.settings,
            links=parts.Links(network, np.count_nonzero(network)),
            ranking=parts.Ranking(slope),
            slopes=Slopes(slope, abs(slopes).max(axis=(1, 2))),
        )


if __name__ == "__main__":
    import toy_model  # by this name, the workers find its classes too

    from esabo.runner.cli import main

    MODELS["toy"] = toy_model.Toy
    sys.exit(main())
