"""How much each tuned constant matters: every one is halved, doubled or switched off in turn.

Usage: check_constants.py [--seed N] [--tables N] [--part K/N] [NAME ...]
A NAME is a constant, or one of the files markov_tuning, abundance_tuning and tuning.
Each line gives the changes, in percentage points, of the network's link Jaccard and of the
supported links that are right and that are found: their mean, and the largest in any one world.
"""

import argparse
import sys
import warnings
from contextlib import contextmanager
from functools import cache

import numpy as np
from checking import all_tests
from threadpoolctl import threadpool_limits

from esabo.core.data.sources import draw_data
from esabo.core.judgement.belief import supported
from esabo.core.settings import abundance_tuning, markov_tuning, tuning
from esabo.runner.config.points import make_settings

SURVEY = {"taxa": 36, "samples": 300, "positive_links": 18, "negative_links": 18}
SMALL = {"taxa": 15, "positive_links": 10, "negative_links": 10}
PRESENCE = [
    SURVEY | {"source": "gradients"},
    SURVEY | {"source": "niches"},
    SMALL | {"source": "lotka_volterra", "samples": 1000},
]
READS = [
    SURVEY | {"source": "lognormal_gradients"},
    SURVEY | {"source": "lognormal", "topology": "hubs"},
    SURVEY | {"source": "equilibria"},
]
ATTRACTORS = [
    SMALL | {"source": "network", "samples": 300, "flip": 0.02},
    SMALL | {"source": "network", "fraction": 0.3},
]
# For each file: its worlds, and the settings that leave out the other models.
PANELS = {
    markov_tuning: (PRESENCE, {"method": "markov", "model.values": "presence"}),
    abundance_tuning: (READS, {"method": "markov", "model.values": "abundance"}),
    tuning: (ATTRACTORS, {"method": "anneal"}),
}
CHOICE_OF_ATTRACTORS = ("BLEND", "CLEAR_GRADIENTS", "BASIN_STEPS", "HOPELESS_FIT")
SWITCHED_OFF = {
    "CLEARLY_EXPLAINED": [np.inf, 1.0],
    "LEAST_CHANCE": [0.3, 0.5],
    "BLEND": [0.2, 1.0],
    "NEW_LINKS": [1000],
    "HUB_SHARE": [1.0],
    "SCALE_ROUNDS": [0],
    "LEAST_PREVALENCE": [0.0],
    "LEAST_WEIGHT": [0.02, 0.999],  # the second picks one model
    "USUAL_UNIQUENESS": [0.4],
    "DEALS": [1],
}
# These serve other questions or larger tables, or are fixed once their module is loaded.
NOT_TRIED = ("CULTURE", "LASSO", "MUTUAL", "ADDED", "SENSITIVITY", "SLIPS", "WORTH_A", "TWIN")
NOT_TRIED += ("IMAGINED", "HELD_OUT", "MOST_CELLS", "SCREENED_IF", "SAMPLED", "FOLDS", "LEAST_TAXA")
NOT_TRIED += ("LEAST_DETECTIONS", "PSEUDOCOUNT", "FINISH", "FEWER", "PROMISING", "MISREAD_BITS")
NOT_TRIED += ("MOST_LISTING", "LARGEST_PATCH", "LATE_GAIN", "ROUGH_ERROR", "COOLING", "AVERAGING")
NOT_TRIED += ("SIZE_SPREAD", "MOST_EVER", "STRENGTH_V", "LEAST_STRENGTH")
NOT_TRIED += ("PSEUDO_LIKELIHOOD_STEPS", "SAMPLE_STEPS", "LIST_STEPS")


@cache
def simulated(world, index, seed):
    return draw_data(
        make_settings({f"data.{k}": v for k, v in world} | {"seed": seed}), index, None
    )


def counts(data, chosen):
    """Of one table: the links that are true, reported, both, supported, and rightly supported."""
    table = data.presence if data.abundances is None else data.abundances.values
    both, pairs = all_tests(table, chosen)
    truth = data.truth[*pairs.T]
    right, passed = (both.signs == truth) & (truth != 0), supported(both)
    true = np.count_nonzero(data.truth) / 2
    return true, np.count_nonzero(both.signs), right.sum(), passed.sum(), (passed & right).sum()


def figures(worlds, chosen, options):
    """Percentages, as worlds by (link Jaccard, right, found)."""
    rows = []
    for world in worlds:
        tables = (simulated(tuple(world.items()), k, options.seed) for k in range(options.tables))
        true, links, right, passed, hits = np.sum([counts(one, chosen) for one in tables], axis=0)
        rows.append([right / (true + links - right), hits / max(passed, 1), hits / true])
    return 100 * np.array(rows)


@contextmanager
def changed(module, name, value):
    """Set a constant, also in the modules that imported it by name."""
    usual = getattr(module, name)
    ours = [one for key, one in sys.modules.items() if key.startswith("esabo.core")]
    others = [one for one in PANELS if one is not module]
    holders = [one for one in ours if one not in others and vars(one).get(name) is usual]
    for holder in holders:
        setattr(holder, name, value)
    yield
    for holder in holders:
        setattr(holder, name, usual)


def other_values(name, usual):
    if name in SWITCHED_OFF:
        return SWITCHED_OFF[name]
    return [max(usual // 2, 1), 2 * usual] if isinstance(usual, int) else [usual / 2, 2 * usual]


def constants(names):
    for module in PANELS:
        for name, value in vars(module).items():
            is_asked = not names or name in names or module.__name__.rpartition(".")[2] in names
            is_number = name.isupper() and isinstance(value, int | float)
            if is_asked and is_number and not name.startswith(NOT_TRIED):
                yield module, name


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tables", type=int, default=4)
    parser.add_argument("--part", default="1/1")
    options = parser.parse_args()
    threadpool_limits(1)
    warnings.simplefilter("ignore")
    part, parts = map(int, options.part.split("/"))
    usual = {}
    for module, name in list(constants(options.names))[part - 1 :: parts]:
        panel = (ATTRACTORS, {"method": "auto"}) if name in CHOICE_OF_ATTRACTORS else PANELS[module]
        if str(panel) not in usual:
            usual[str(panel)] = figures(*panel, options)
            print(f"As they are, by world: {usual[str(panel)].round().tolist()}", flush=True)
        for value in other_values(name, getattr(module, name)):
            with changed(module, name, value):
                change = figures(*panel, options) - usual[str(panel)]
            largest = np.take_along_axis(change, np.abs(change).argmax(axis=0)[None], axis=0)[0]
            print(
                f"{name} {getattr(module, name):g} → {value:g}: "
                f"mean {change.mean(axis=0).round(1)}, largest {largest.round(1)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
