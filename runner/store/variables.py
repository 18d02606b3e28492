"""The variables that each run fills in, with their dimensions after (point, replicate)."""

from typing import Any, NamedTuple

import numpy as np

FORMAT_VERSION = 2

WAITING, DONE, FAILED = range(3)


class Variable(NamedTuple):
    dims: tuple[str, ...]
    dtype: str
    meaning: str
    needs: str = ""  # like its own dimensions, one without which a store leaves it out

    @property
    def fill(self) -> Any:
        """What stands where nothing was written."""
        return {"f": np.nan, "U": ""}.get(np.dtype(self.dtype).kind, 0)


BOUNDS = ("estimate", "low", "high")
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
    "evidence": Variable(_PAIRS, "float32", "The method's own signed ranking of the pairs, if any"),
    "model": Variable((), "str", "attractors or markov: what held-out samples favour, if tried"),
    "attractor_gain": Variable(("bound",), "float64", "Over the best Markov network, held out"),
    "held_out_loss": Variable((), "float64", "Of the chosen model, in nats a sample"),
    "explained": Variable(("part",), "float64", "Held-out gain of each part, given those before"),
    "strength": Variable(_PAIRS, "float64", "Of each link, in log odds; 0 for other pairs"),
    "threshold": Variable(("taxon",), "float64", "The input at which a taxon has even odds"),
    "gradients": Variable((), "int32", "Hidden gradients in the chosen model"),
    "clumped": Variable((), "int8", "1 if the samples form clumps along them"),
    "gradient_loading": Variable(("taxon", "gradient"), "float64", "In log odds for each step"),
    "gradient_place": Variable(("sample", "gradient"), "float64", "In standard deviations"),
    "taxon_centre": Variable(("taxon",), "float64", "The prevalence it is centred on", "sample"),
    "gradient_pull": Variable(("taxon", "gradient"), "float64", "Loading times spread", "sample"),
    "clump_shift": Variable(("taxon", "clump"), "float64", "Of the taxon's log odds in the clump"),
    "clump_bias": Variable(("clump",), "float64", "The clump's own log odds"),
    "held_out_chance": Variable(("sample", "taxon"), "float32", "From a fit without the sample"),
    "member_share": Variable(("member",), "float64", "Of each fit to cultures, in a prediction"),
    "survival_bias": Variable(("member", "taxon"), "float64", "Log odds of surviving"),
    "crowding": Variable(("member", "taxon"), "float64", "For each unit of log(1 + taxa added)"),
    "effect_of_added": Variable(("member", *_PAIRS), "float64", "On taxon, of adding the other"),
    "effect_of_survivor": Variable(("member", *_PAIRS), "float64", "On taxon, if the other lives"),
    "group_strength": Variable(("group", *_PAIRS), "float64", "Of the listed links in each group"),
    "difference_q_value": Variable(_PAIRS, "float64", "Of the test that they are equal", "group"),
    "detectable_change": Variable(("group", "pair_share"), "float64", "From the other groups"),
    "pairs_compared": Variable((), "int32", "Pairs that vary in two groups or more", "group"),
    "verdict": Variable((), "str", "interactions or no_evidence; empty without resamples"),
    "supported_links": Variable((), "int32", "Links that are supported"),
    "ambiguous_links": Variable((), "int32", "Links that another explanation leaves in doubt"),
    "resamples_drawn": Variable((), "int32", "Bootstrap resamples behind each confidence"),
    "confidence": Variable(_PAIRS, "float64", "Share of the bootstrap networks that have the link"),
    "q_value": Variable(
        _PAIRS, "float64", "Least false discovery rate at which the link is called"
    ),
    "supported": Variable(_PAIRS, "int8", "1 for a link that passes every test"),
    "held_out_gain": Variable(("bound",), "float64", "Over independent taxa, in nats a sample"),
    "link_gain": Variable(
        ("bound",), "float64", "Held-out gain of the links over the rest of the model"
    ),
    "null_p_value": Variable((), "float64", "Share of the null tables whose links gain as much"),
    "null_link_gain": Variable(("resample",), "float64", "The link gain of each null table"),
    "null_max_fitness": Variable(
        ("null_search", "generation"), "float32", "Of searches on null tables"
    ),
    "completeness": Variable(("bound",), "float64", "Share of the attractors that are sampled"),
    "completeness_withheld": Variable((), "str", "no_evidence, too_many_taxa or poor_fit"),
    "island_fitness": Variable(("island",), "float64", "Best fitness seen on each island"),
    "max_fitness": Variable(("generation",), "float32", "Highest fitness; NaN after the run's end"),
    "mean_fitness": Variable(("generation",), "float32", "Mean fitness; NaN after the run's end"),
    "error": Variable((), "str", "Why the run failed"),
    # Written last: the other variables of a run count only once this says so.
    "status": Variable((), "int8", "0 waiting, 1 done, 2 failed"),
}
