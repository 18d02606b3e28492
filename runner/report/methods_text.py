"""A paragraph for a paper's methods section, from the settings that a run really had."""

from typing import Any

import numpy as np

from esabo.core.judgement.belief import LEAST_CONFIDENCE, LEVEL
from esabo.core.problem import sampler_sizes
from esabo.core.search.registry import METHODS
from esabo.core.settings.markov_tuning import FOLDS
from esabo.core.settings.sections import Settings
from esabo.runner.config.points import make_settings
from esabo.runner.report.inferred import Inferred
from esabo.runner.wording import count

_PAPERS = [
    "Mendler I-H, Drossel B, Hütt M-T (2023). Microbiome abundance patterns as attractors and the "
    "implications for the inference of microbial interaction networks. arXiv:2306.02100.",
    "Claussen JC, Skiecevičienė J, Wang J, Rausch P, Karlsen TH, Lieb W, Baines JF, Franke A, "
    "Hütt M-T (2017). Boolean analysis reveals systematic interactions among low-abundance species "
    "in the human gut microbiome. PLoS Computational Biology 13(6): e1005361.",
]
_CURVEBALL = (
    "Strona G, Nappo D, Boccacci F, Fattorini S, San-Miguel-Ayanz J (2014). A fast and unbiased "
    "procedure to randomize ecological binary matrices with fixed row and column totals. Nature "
    "Communications 5: 4114."
)


def _fitness(settings: Settings, taxa: int) -> str:
    if settings.data.complete or settings.fitness.partial == "exact":
        return "all its attractors"
    return f"the attractors met from up to {sampler_sizes(settings, taxa)[0]:,} random starts"


def _model(found: Inferred, inputs: dict[str, Any]) -> str:
    named = ", ".join(inputs[flag] for flag in ("--group", "--covariate") if flag in inputs)
    fixed = found.config["model.gradients"] != "auto"
    return (
        "Strengths and tests come from a pairwise Markov network with terms for richness"
        + f", the covariates ({named})" * bool(named)
        + f" and {count(int(found.run['gradients']), 'hidden gradient')}, a number that was "
        + ("set beforehand." if fixed else f"chosen by {FOLDS}-fold cross-validation.")
    )


def _belief(found: Inferred, inputs: dict[str, Any]) -> str:
    units = f"subjects (column {inputs['--subject']})" if "--subject" in inputs else "samples"
    return (
        "Each pair was given a score test, conditional on the rest of that model; the weakest "
        "result among the numbers of gradients that fitted about as well was corrected by "
        "Benjamini and Hochberg's method. A link's confidence is its frequency in "
        f"{found.run['resamples_drawn']:,} bootstrap resamples of the {units}. Links were called "
        f"supported at confidence ≥ {LEAST_CONFIDENCE} and q ≤ {LEVEL}, and only if links improved "
        "held-out predictions."
    )


def _format_1_belief(found: Inferred, inputs: dict[str, Any]) -> str:
    resamples = np.count_nonzero(~np.isnan(found.run["null_link_gain"]))
    units = f"subjects (column {inputs['--subject']})" if "--subject" in inputs else "samples"
    within = f" within the groups of column {inputs['--group']}" if "--group" in inputs else ""
    return (
        f"Each link's confidence is its frequency in annealed fits to {resamples:,} bootstrap "
        f"resamples of the {units}. Its q-value compares the pair's association with tables "
        f"shuffled by curveball trades{within} (Strona et al. 2014). Links were called supported "
        f"at confidence ≥ {LEAST_CONFIDENCE} and q ≤ {LEVEL}, and only if the model predicted "
        "held-out samples better than independent taxa and than fits to the shuffled tables did."
    )


def _comparison(inputs: dict[str, Any]) -> str:
    weighed = f" Each subject (column {inputs.get('--subject')}) weighed as one sample in a group."
    return (
        f"In each group of column {inputs['--by']}, the taxa's biases and the terms for richness "
        "and the environment were fitted again. Each pair was given a likelihood ratio test of one "
        "strength for all groups, allowing for the weakening that missed presences cause where a "
        "taxon is rarer. Links were called different at a false discovery rate of "
        f"{LEVEL:.0%} (Benjamini and Hochberg)." + weighed * ("--subject" in inputs)
    )


_CULTURES = (
    "A taxon that was not added to a culture was not counted as absent from it. Predictions of "
    "survival come from a stacked mixture of penalised logistic models of the inoculum, and were "
    f"tested by {FOLDS}-fold cross-validation."
)


def methods_text(found: Inferred, attributes: dict[str, Any]) -> tuple[str, list[str]]:
    """The paragraph, and the papers that it cites."""
    table, settings, run = attributes["table"], make_settings(found.config), found.run
    rank = f" at the rank of {table['rank']}" if table["rank"] else ""
    version = attributes["provenance"][-1]["versions"]["esabo"]
    chosen = f", the fittest of {settings.replicates} runs" * (settings.replicates > 1)
    method = METHODS[settings.method].acting(run.get("model") != "markov")
    sentences = [
        f"A taxon{rank} counted as present if its value was {table['present_means']}. Of "
        f"{count(table['taxa'], 'taxon')} in {count(table['selected_samples'], 'sample')}, "
        f"{table['variable_taxa']:,} varied, in {count(table['patterns'], 'distinct pattern')}.",
        f"With esabo {version} (seed {settings.seed}{chosen}), pairs were given ESABO scores in "
        f"their {settings.scores.form} form (Claussen et al. 2017).",
        f"The network was found by {method.describe(settings)}.",
        f"Read as a signed Boolean network under the {settings.rule} rule (Mendler et al. 2023), "
        f"its fitness, the Jaccard index of the patterns and "
        f"{_fitness(settings, table['variable_taxa'])}, is {run['fitness']:.3f}.",
    ]
    inputs = attributes["inputs"]
    if found.comparison is not None:
        made = f"The groups were compared with esabo {version}."
        return " ".join([sentences[0], made, _model(found, inputs), _comparison(inputs)]), _PAPERS[
            :1
        ]
    if run.get("model"):
        sentences += [_model(found, inputs), *([_belief(found, inputs)] if run["verdict"] else [])]
    elif run["verdict"]:
        sentences.append(_format_1_belief(found, inputs))
    sentences += [_CULTURES] * found.fitted.is_of_cultures
    return " ".join(sentences), _PAPERS + [_CURVEBALL] * bool(run["verdict"])
