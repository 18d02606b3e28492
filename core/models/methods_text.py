"""The sentences for a paper's methods that the models of presence share."""

from collections.abc import Mapping

from esabo.core.judgement.belief import LEAST_CONFIDENCE, LEVEL
from esabo.core.models.base import Fit
from esabo.core.problem import sampler_sizes
from esabo.core.settings.markov_tuning import FOLDS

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


def references(fit: Fit) -> list[str]:
    """Return the papers behind the method, the scores and, if the fit has any, the null tables."""
    return _PAPERS if fit.null_tables is None else [*_PAPERS, _CURVEBALL]


def of_markov_network(fit: Fit, columns: Mapping[str, str]) -> str:
    """Say which terms the fit's Markov network had."""
    assert fit.explanation is not None
    named = ", ".join(columns[role] for role in ("group", "covariate") if role in columns)
    terms = f"richness, the covariates ({named})" if named else "richness"
    number = fit.explanation.gradients
    gradients = "1 hidden gradient" if number == 1 else f"{number} hidden gradients"
    is_chosen = fit.settings.model.fixed_gradients is None
    how = f"chosen by {FOLDS}-fold cross-validation" if is_chosen else "set beforehand"
    return (
        f"Strengths and tests come from a pairwise Markov network with terms for {terms} and "
        f"{gradients}, a number that was {how}."
    )


def of_network(fit: Fit, found_by: str, version: str, columns: Mapping[str, str]) -> list[str]:
    """Say how a network was scored, found, measured and tested."""
    assert fit.search is not None
    settings, seed = fit.settings, f"seed {fit.settings.seed}"
    if settings.replicates > 1:
        seed += f", the fittest of {settings.replicates} runs"
    starts, _ = sampler_sizes(settings, fit.search.variable_taxa)
    attractors = f"the attractors met from up to {starts:,} random starts"
    if settings.data.complete or settings.fitness.partial == "exact":
        attractors = "all its attractors"
    said = [
        f"With esabo {version} ({seed}), pairs were given ESABO scores in their "
        f"{settings.scores.form} form (Claussen et al. 2017).",
        f"The network was found by {found_by}.",
        f"Read as a signed Boolean network under the {settings.rule} rule (Mendler et al. 2023), "
        f"its fitness, the Jaccard index of the patterns and {attractors}, is "
        f"{fit.search.fitness:.3f}.",
    ]
    if fit.explanation is not None:
        said.append(of_markov_network(fit, columns))
    if fit.judgement is not None:
        units = f"subjects (column {columns['subject']})" if "subject" in columns else "samples"
        said += [
            "Each pair was given a score test, conditional on the rest of that model; the weakest "
            "result among the numbers of gradients that fitted about as well was corrected by "
            "Benjamini and Hochberg's method.",
            f"A link's confidence is its frequency in {fit.judgement.resamples_drawn:,} bootstrap "
            f"resamples of the {units}.",
            f"Links were called supported at confidence ≥ {LEAST_CONFIDENCE} and q ≤ {LEVEL}, and "
            "only if links improved held-out predictions.",
        ]
    return said
