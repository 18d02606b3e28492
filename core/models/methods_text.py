"""The sentences for a paper's methods that the models share."""

from collections.abc import Mapping

from esabo.core.data.design import Design
from esabo.core.likelihood.discoveries import LEVEL, VERDICT_LEVEL
from esabo.core.models.base import Fit
from esabo.core.problem import sampler_sizes
from esabo.core.settings.abundance_tuning import LEAST_DETECTIONS, LEAST_PREVALENCE
from esabo.core.settings.markov_tuning import FOLDS

_METHOD_PAPER = (
    "Mendler I-H, Drossel B, Hütt M-T (2023). Microbiome abundance patterns as attractors and the "
    "implications for the inference of microbial interaction networks. arXiv:2306.02100."
)
SCORES_PAPER = (
    "Claussen JC, Skiecevičienė J, Wang J, Rausch P, Karlsen TH, Lieb W, Baines JF, Franke A, "
    "Hütt M-T (2017). Boolean analysis reveals systematic interactions among low-abundance species "
    "in the human gut microbiome. PLoS Computational Biology 13(6): e1005361."
)
_ABUNDANCE_PAPERS = [
    "Kaplan EL, Meier P (1958). Nonparametric estimation from incomplete observations. Journal of "
    "the American Statistical Association 53(282): 457-481.",
    "Meinshausen N, Bühlmann P (2006). High-dimensional graphs and variable selection with the "
    "lasso. Annals of Statistics 34(3): 1436-1462.",
]
_CURVEBALL = (
    "Strona G, Nappo D, Boccacci F, Fattorini S, San-Miguel-Ayanz J (2014). A fast and unbiased "
    "procedure to randomize ecological binary matrices with fixed row and column totals. Nature "
    "Communications 5: 4114."
)


def references(fit: Fit) -> list[str]:
    """Return the papers behind the method, and behind the parts that the fit has."""
    papers = [_METHOD_PAPER]
    if fit.search is not None:
        papers.append(SCORES_PAPER)
    if fit.levels is not None:
        papers += _ABUNDANCE_PAPERS
    if fit.null_tables is not None:
        papers.append(_CURVEBALL)
    return papers


def _named(columns: Mapping[str, str]) -> str:
    return ", ".join(columns[role] for role in ("group", "covariate") if role in columns)


def _gradients(fit: Fit, number: int) -> str:
    gradients = "1 hidden gradient" if number == 1 else f"{number} hidden gradients"
    is_chosen = fit.settings.model.fixed_gradients is None
    how = f"chosen by {FOLDS}-fold cross-validation" if is_chosen else "set beforehand"
    return f"{gradients}, a number that was {how}"


def of_markov_network(fit: Fit, columns: Mapping[str, str]) -> str:
    """Say which terms the fit's Markov network had."""
    assert fit.explanation is not None
    named = _named(columns)
    terms = f"richness, the covariates ({named})" if named else "richness"
    tests = "tests" if fit.levels is None else "the tests of presence"
    return (
        f"Strengths and {tests} come from a pairwise Markov network with terms for {terms} and "
        f"{_gradients(fit, int(fit.explanation.gradients))}."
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
    if fit.levels is not None:
        said[1] = f"The links of presence were found by {found_by}."
        said += of_abundance(fit, columns)
    return said + of_tests(fit, columns)


def of_abundance(fit: Fit, columns: Mapping[str, str]) -> list[str]:
    """Say how the abundances were scored and modelled."""
    assert fit.levels is not None
    named, measured = _named(columns), fit.levels.measured_taxa
    terms = f"each sample's scale, the covariates ({named})" if named else "each sample's scale"
    return [
        f"The amounts of the {measured:,} taxa that were seen in at least {LEAST_DETECTIONS} "
        f"samples, and in {LEAST_PREVALENCE:.0%} of them where that left enough taxa, were "
        "divided by size factors and turned into normal scores, with zeros censored at each "
        "sample's detection limit (Kaplan and Meier 1958).",
        "Partial correlations come from a Gaussian graphical model of those scores, fitted "
        f"by one regression for each taxon (Meinshausen and Bühlmann 2006), with terms for "
        f"{terms} and {_gradients(fit, int(fit.levels.abundance_gradients))}.",
    ]


def _test_of_presence(fit: Fit, columns: Mapping[str, str], weighed: str) -> str:
    assert fit.explanation is not None
    if "inoculum" in columns:
        return "pair was given a score test, also without each go-between; the weakest counted"
    if fit.explanation.model == "attractors" and fit.settings.method in ("auto", "anneal"):
        return (
            "link was tested by the attractor model's likelihood ratio, against the best network "
            "that dropped or moved it"
        )
    return (
        "pair was given a score test with a saddlepoint p-value, with and without the other "
        f"links; the weaker result was {weighed}"
    )


def of_tests(fit: Fit, columns: Mapping[str, str]) -> list[str]:
    """Say how the links were tested, if they were."""
    if fit.judgement is None:
        return []
    units = "blocks" if columns.keys() & {"subject", "time"} else "samples"
    weighed = "averaged over the numbers of gradients, by exponential weights from cross-validation"
    said = []
    if fit.twins is not None:
        said.append("Taxa that all but copied each other were fitted as one.")
    if fit.explanation is not None:
        each = "Each" if fit.levels is None else "In presence, each"
        said.append(f"{each} {_test_of_presence(fit, columns, weighed)}.")
    if fit.levels is not None:
        said.append(
            "In abundance, each pair was given Fisher's z test with a robust variance, with and "
            f"without the other links; the weaker result was {weighed}."
        )
        if fit.explanation is not None:
            said.append(
                "The two were combined by a weighted Bonferroni correction, with a weight of "
                f"{fit.levels.presence_weight:.2f} for presence."
            )
    first_order = "" if fit.levels is None else ", which for abundance were computed to first order"
    return [
        *said,
        "All pairs were corrected together by Benjamini and Hochberg's method.",
        f"Links were called supported at q ≤ {LEVEL}, if at least one reached q ≤ {VERDICT_LEVEL}.",
        f"A link's confidence is its frequency in {fit.judgement.resamples_drawn:,} bootstrap "
        f"resamples of the {units}{first_order}.",
    ]


def of_visits(fit: Fit, design: Design, columns: Mapping[str, str]) -> list[str]:
    """Say what repeated samples counted for in the undirected links, and what a block was."""
    if fit.explanation is None and fit.levels is None:
        return []
    subject = f"subject (column {columns['subject']})" if "subject" in columns else "subject"
    if not design.has_memory:
        is_named = "subject" in columns
        return [f"Each {subject} was one block, and weighed as one sample."] if is_named else []
    past = "its earlier visits" if design.times is None else "its earlier visits and their times"
    said = []
    if fit.explanation is not None or design.times is not None:
        said.append(
            f"Each taxon in each {subject} was first predicted from {past} by a transition model, "
            "and links were fitted to what that left."
        )
    if fit.levels is not None and design.times is None:
        said.append(f"The amounts of each {subject} were split into its mean and its contrasts.")
    assert design.clusters is not None
    clusters = "runs of time" if design.clusters.max() >= design.size else "subjects"
    blocks = "subjects" if design.block_count == design.size else "runs of visits within subjects"
    return [
        *said,
        f"The tests' variances were multiplied by a design effect from the disagreement of the "
        f"{clusters}, pooled for each taxon. The blocks that were held out or resampled whole "
        f"were {design.block_count:,} {blocks}.",
    ]
