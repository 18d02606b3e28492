"""The variables that each run fills in, with their dimensions after (point, replicate)."""

from typing import Any, NamedTuple

import numpy as np

FORMAT_VERSION = 1

WAITING, DONE, FAILED = range(3)


class Variable(NamedTuple):
    dims: tuple[str, ...]
    dtype: str
    meaning: str

    @property
    def fill(self) -> Any:
        """What stands where nothing was written."""
        return {"f": np.nan, "U": ""}.get(np.dtype(self.dtype).kind, 0)


_PAIRS = ("taxon", "other_taxon")

VARIABLES = {
    "fitness": Variable((), "float64", "Fitness of the result; measured afresh if it is sampled"),
    "link_jaccard": Variable((), "float64", "Signed Jaccard index of found and true links"),
    "search_fitness": Variable((), "float64", "Best fitness seen in the search; biased if sampled"),
    "links": Variable((), "int32", "Links in the result"),
    "best_generation": Variable((), "int32", "Generation in which the result first appeared"),
    "evaluations": Variable((), "int64", "Fitness evaluations on all islands"),
    "samples": Variable((), "int32", "Samples given to the method"),
    "patterns": Variable((), "int32", "Distinct samples"),
    "variable_taxa": Variable((), "int32", "Taxa present in some samples and absent from others"),
    "tpr": Variable(("link_kind",), "float64", "True positive rate"),
    "fpr": Variable(("link_kind",), "float64", "False positive rate"),
    "network": Variable(_PAIRS, "int8", "The result: -1, 0 or 1 for each pair"),
    "true_network": Variable(_PAIRS, "int8", "The simulated network; 0 if there is none"),
    "scores": Variable(_PAIRS, "float64", "ESABO scores; NaN beyond the point's number of taxa"),
    "island_fitness": Variable(("island",), "float64", "Best fitness seen on each island"),
    "max_fitness": Variable(("generation",), "float32", "Highest fitness; NaN after the run's end"),
    "mean_fitness": Variable(("generation",), "float32", "Mean fitness; NaN after the run's end"),
    "error": Variable((), "str", "Why the run failed"),
    # Written last: the other variables of a run count only once this says so.
    "status": Variable((), "int8", "0 waiting, 1 done, 2 failed"),
}
