"""The sentences for a paper's methods that the models share."""

from collections.abc import Mapping

import numpy as np

from esabo.core.data.design import Design
from esabo.core.likelihood.discoveries import LEVEL, VERDICT_LEVEL
from esabo.core.models.base import Fit
from esabo.core.problem import sampler_sizes
from esabo.core.settings.abundance_tuning import LEAST_DETECTIONS, LEAST_PREVALENCE
from esabo.core.settings.markov_tuning import FOLDS

_PRESENCE, _ABUNDANCE = range(2)  # places along the dimension tested_level


def opening(fit: Fit, version: str, done: str = "Links were inferred") -> str:
    """Name the program, and the paper that it grew from."""
    seed = f"seed {fit.settings.seed}"
    if fit.settings.replicates > 1:
        seed += f", the fittest of {fit.settings.replicates} runs"
    return f"{done} with esabo {version} ({seed}), which builds on Mendler et al. 2023."


def _terms(first: str, columns: Mapping[str, str]) -> str:
    """List what a model allowed for besides its gradients."""
    named = ", ".join(columns[role] for role in ("by", "group", "covariate") if role in columns)
    terms = [first, "the cohort"] if "cohort" in columns else [first]
    if "inoculum" in columns:
        terms.append("the number of taxa added")
    return ", ".join([*terms, f"the covariates ({named})"] if named else terms)


def _choice(fit: Fit, level: int) -> str:
    """Say how a level's number of gradients was chosen; nothing if there was no choice."""
    if fit.settings.model.fixed_gradients is not None:
        return ""
    if fit.procedure is None:
        return "by cross-validation"
    folds = int(fit.procedure.folds_held_out[level])
    if folds < FOLDS:
        return f"on {folds} in {FOLDS} of the samples, which were held out" if folds else ""
    repeats = f", repeated {folds // FOLDS} times" if folds > FOLDS else ""
    return f"by {FOLDS}-fold cross-validation{repeats}"


def _gradients(fit: Fit, number: int, level: int) -> str:
    few = {0: "no hidden gradient", 1: "1 hidden gradient (latent factor)"}
    gradients = few.get(number, f"{number} hidden gradients (latent factors)")
    if fit.settings.model.fixed_gradients is not None:
        return f"{gradients}, as set beforehand"
    if not (how := _choice(fit, level)):
        return "no hidden gradient"
    if not number:
        return f"hidden gradients (latent factors), of which none was kept {how}"
    return f"{gradients}, chosen {how}"


def averaging(fit: Fit) -> list[str]:
    """Say that the tests were averaged over rival models, if any were weighed."""
    levels = {_PRESENCE: fit.explanation, _ABUNDANCE: fit.levels}
    if not any(_choice(fit, level) for level, part in levels.items() if part is not None):
        return []
    return [
        "Where several numbers of gradients fitted about as well, their tests were averaged by "
        "exponential weights."
    ]


def of_markov_network(fit: Fit, columns: Mapping[str, str]) -> str:
    """Say which terms the fit's Markov network had."""
    assert fit.explanation is not None
    return (
        "Presence was modelled by a pairwise Markov network, fitted by pseudo-likelihood with an "
        "empirical Bayes prior on its link strengths (log odds), and with terms for "
        f"{_terms('richness', columns)} and "
        f"{_gradients(fit, int(fit.explanation.gradients), _PRESENCE)}."
    )


def of_search(fit: Fit, found_by: str) -> list[str]:
    """Say how a Boolean network was scored, found and measured."""
    assert fit.search is not None
    settings = fit.settings
    starts, _ = sampler_sizes(settings, fit.search.variable_taxa)
    attractors = f"the attractors met from up to {starts:,} random starts"
    if settings.data.complete or settings.fitness.partial == "exact":
        attractors = "all its attractors"
    links = "The network was" if fit.levels is None else "The links of presence were"
    return [
        f"Pairs were given ESABO scores in their {settings.scores.form} form (Claussen et al. "
        "2017).",
        f"{links} found by {found_by}.",
        f"Read as a signed Boolean network under the {settings.rule} rule, its fitness, the "
        f"Jaccard index of the {fit.search.patterns:,} distinct patterns and {attractors}, is "
        f"{fit.search.fitness:.3f}.",
    ]


def of_levels(fit: Fit, columns: Mapping[str, str]) -> list[str]:
    """Say how each level that the fit has was modelled."""
    said = [] if fit.explanation is None else [of_markov_network(fit, columns)]
    if fit.levels is None:
        return said
    common = "were seen often enough"
    if "cohort" in columns:
        share = f"{LEAST_PREVALENCE:.0%} of its samples, and in {LEAST_DETECTIONS} or more"
        common = f"were common in some cohort (as a rule, in {share})"
    elif fit.procedure and not np.isnan(least := fit.procedure.least_samples[_ABUNDANCE]):
        common = f"were seen in at least {least:,.0f} samples"
    terms = _terms("each sample's scale", columns)
    return [
        *said,
        f"The amounts of the {fit.levels.measured_taxa:,} taxa that {common} were "
        "divided by size factors and turned into normal scores, with zeros censored at each "
        "sample's detection limit (Kaplan and Meier 1958).",
        "Their partial correlations come from a Gaussian graphical model, fitted by one regression "
        f"for each taxon (Meinshausen and Bühlmann 2006), with terms for {terms} and "
        f"{_gradients(fit, int(fit.levels.abundance_gradients), _ABUNDANCE)}.",
    ]


def _screen(fit: Fit, level: int) -> str:
    if fit.procedure is None or not (left_out := fit.procedure.pairs_left_out[level]):
        return ""
    return (
        f" A screen by residual correlation had set aside about {left_out:,.0f} pairs, with p = 1."
    )


def _test_of_presence(fit: Fit, of_cultures: bool) -> str:
    assert fit.explanation is not None
    if of_cultures:
        return "pairs were given a score test, also without each go-between; the weakest counted."
    if fit.explanation.model == "attractors" and fit.settings.method in ("auto", "anneal"):
        return (
            "each link was tested by the attractor model's likelihood ratio, against the best "
            "network that dropped or moved it."
        )
    return (
        "pairs were given a score test with a saddlepoint approximation of its tail, with and "
        f"without the other links; the weaker result counted.{_screen(fit, _PRESENCE)}"
    )


def of_twins(fit: Fit) -> list[str]:
    """Say how many taxa were fitted as a part of another."""
    if fit.twins is None:
        return []
    twins = np.count_nonzero(~np.isnan(fit.twins.twin_correlation))
    return [
        f"Taxa that all but copied another ({twins:,} in all) were merged with it for the fit, and "
        "linked to it by a test of their own."
    ]


def of_tests(fit: Fit, columns: Mapping[str, str]) -> list[str]:
    """Say how the links were tested, or that they were not."""
    said, of_cultures = of_twins(fit), "inoculum" in columns
    if fit.judgement is None:
        return [*said, "The links were not tested."]
    if fit.explanation is not None:
        said.append(f"In presence, {_test_of_presence(fit, of_cultures)}")
    if fit.levels is not None:
        said.append(
            "In abundance, pairs were given Fisher's z test with a robust variance, with and "
            f"without the other links; the weaker result counted.{_screen(fit, _ABUNDANCE)}"
        )
    favours_attractors = fit.explanation is not None and fit.explanation.model == "attractors"
    if not of_cultures and (fit.levels is not None or not favours_attractors):
        said += averaging(fit)
    if fit.levels is not None and fit.explanation is not None:
        said.append(
            "The two levels were combined by a weighted Bonferroni correction, with a weight of "
            f"{fit.levels.presence_weight:.2f} for presence."
        )
    pairs, intervals = "all pairs", []
    if fit.certainty is not None:
        pairs = f"{fit.certainty.pairs_tested:,} pairs"
        intervals = [
            "The links' 95% intervals allow for their selection (Benjamini and Yekutieli 2005)."
        ]
        if (fit.certainty.testable == 0).any():
            said.append("Taxa that were too rare, or too common, to pass any test were not tested.")
    units = "blocks" if columns.keys() & {"subject", "time"} else "samples"
    first_order = "" if fit.levels is None else ", which for abundance were computed to first order"
    said += [
        f"The false discovery rate was controlled over {pairs} (Benjamini and Hochberg 1995), and "
        f"links were called supported at q ≤ {LEVEL}, if at least one reached q ≤ {VERDICT_LEVEL}.",
        *intervals,
        f"A link's confidence is its frequency in {fit.judgement.resamples_drawn:,} bootstrap "
        f"resamples of the {units}{first_order}.",
    ]
    return said


def of_cohorts(fit: Fit, design: Design) -> list[str]:
    """Say what each cohort had of its own, and what it took to replicate."""
    if design.cohorts is None:
        return []
    sizes = ", ".join(f"{size:,}" for size in np.bincount(design.cohorts))
    said = [
        f"The samples came from {design.cohorts.max() + 1} cohorts (n = {sizes}), and a cohort "
        "that lacked a taxon did not count for that taxon's links."
    ]
    said.append(
        "Each cohort was also fitted on its own, with its own gradients. A pair's test was the "
        "mean of that in all samples and of the cohorts' tests, pooled by Stouffer's weighted "
        "method."
    )
    if fit.judgement is None:
        return said
    if fit.explanation is not None:
        said.append("A link's strength in each cohort comes from its profile likelihood there.")
    return [
        *said,
        "A supported link was called replicated if it still showed with each cohort left out in "
        "turn (a partial conjunction; Benjamini and Heller 2008), conditional on its selection "
        f"(Lee et al. 2016), at a false discovery rate of {LEVEL:.0%}. Disagreement between the "
        "cohorts is given as I² (Higgins and Thompson 2002).",
    ]


def of_responses(fit: Fit, design: Design) -> list[str]:
    """Say how the taxa's responses to the covariates were estimated."""
    if fit.responses is None:
        return []
    models = []
    if not np.isnan(fit.responses.response_log_odds).all():
        models.append(
            "a logistic regression of its presence (Firth 1993), given its linked taxa and the "
            "hidden environment"
        )
    if not np.isnan(fit.responses.response_log_fold).all():
        models.append(
            "a linear regression of its log amount where it was found, relative to the commonest "
            "change of all taxa (Zhou et al. 2022)"
        )
    if not models:
        return []
    errors = ""
    if design.size < len(design.subjects):
        errors = ", with errors from leaving out each subject or run of visits"
    return [
        f"Each taxon's responses to the covariates come from {', and from '.join(models)}{errors}. "
        f"They were called supported at a false discovery rate of {LEVEL:.0%} over all taxa and "
        "terms."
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
