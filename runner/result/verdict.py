"""What the tests say of a table, in plain words."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from esabo.core.data.design import Design
from esabo.core.judgement import completeness
from esabo.core.likelihood.discoveries import LEVEL, VERDICT_LEVEL
from esabo.core.models.base import Fit
from esabo.core.models.cultures import CultureFit
from esabo.core.models.markov import MarkovFit
from esabo.core.parts import (
    ABUNDANCE,
    EXPLAINING,
    LEVEL_NAMES,
    PRESENCE,
    Coverage,
    Explanation,
    Judgement,
    Levels,
)
from esabo.runner.result import candidates
from esabo.runner.wording import count

NO_PROOF = "Links are associations under a model, not proof of cause."

_OTHER_GRADIENTS = (
    "once the other numbers of hidden gradients that fit about as well are weighed in. A cluster "
    "of links and a gradient can look alike; a measured covariate may tell them apart."
)
_GO_BETWEEN = (
    "in the cultures without a third taxon that is linked to both, or not if the size of the "
    "inoculum is ignored. Such links are often indirect; growing the pair alone would settle it."
)
_ENOUGH_RESAMPLES, _ENOUGH_TAXA, _ENOUGH_SUBJECTS = 100, 30, 10
_WITHHELD = {
    "no_evidence": "it rests on a network, and the table gives no evidence for one",
    "too_many_taxa": "it needs every attractor, and so at most "
    f"{completeness.ESTIMATED_UP_TO} taxa",
    "poor_fit": "the model does not fit, as these samples do not look like attractors",
}


class Verdict(NamedTuple):
    """A judgement in one sentence or two, and what it rests on."""

    headline: str
    reasons: list[str]

    def __str__(self) -> str:
        return " ".join([self.headline, *self.reasons])


def _headline(fit: Fit) -> str:
    links, judgement = count(int(fit.links.links), "link"), fit.judgement
    # Beside directed effects, "interactions" would not say which of the two is meant.
    what = "interactions" if fit.effects is None else "undirected links"
    if judgement is None:
        can_test = fit.search is not None or fit.levels is not None
        advice = " To learn which to believe, set resamples=100." if can_test else ""
        return f"The {'links' if fit.effects is None else what} were not tested.{advice}"
    if judgement.verdict == "interactions":
        if not judgement.supported_links:
            return f"Evidence of {what}, but no single link is supported."
        only_twins = judgement.supported_links == candidates.twin_count(fit)
        which = ", but only between twins" if only_twins else ""
        return f"Evidence of {what}: {judgement.supported_links:,} of {links} supported{which}."
    said = f"No evidence of {what}."
    if candidates.nothing_was_testable(fit):
        said += " The pairs could not be tested: with so few samples, none could have passed."
    gradients = 0 if fit.explanation is None else fit.explanation.gradients
    if fit.levels is not None:
        gradients = max(gradients, fit.levels.abundance_gradients)
    if gradients == 1:
        said += " A hidden gradient shapes the samples."
    elif gradients:
        said += f" {gradients} hidden gradients shape the samples."
    return f"{said} Do not rely on the {links} found." if fit.links.links else said


def shares_explained(explanation: Explanation) -> dict[str, float]:
    """Share out the uncertainty about held-out cells. A part that only adds noise gets nothing."""
    total = explanation.explained.sum() + explanation.held_out_loss
    return dict(zip(EXPLAINING, np.maximum(explanation.explained, 0) / total, strict=True))


def _what_explains(
    explanation: Explanation, of_cultures: bool, pattern: str, remembers: bool
) -> str:
    shares = shares_explained(explanation)
    names = {"prevalence": "prevalence (how common each taxon is)", "depth": "depth"}
    if remembers:
        names["prevalence"] = "prevalence (how common each taxon is in that subject so far)"
    if explanation.explained[EXPLAINING.index("covariates")]:
        crowding = "the number of taxa added, and any covariates,"
        names["covariates"] = crowding if of_cultures else "covariates"
    if explanation.gradients:
        names["gradients"] = count(int(explanation.gradients), "hidden gradient")
    listed = ", ".join(f"{name} {shares[part]:.1%}" for part, name in names.items())
    said = (
        f"What explains {pattern}: {listed} and links {shares['links']:.1%}. The other "
        f"{max(1 - sum(shares.values()), 0):.0%} is unexplained."
    )
    return said if explanation.gradients else f"{said} No hidden gradient shows in {pattern}."


def _choice(explanation: Explanation, fixed_gradients: int | None) -> str:
    gain = explanation.attractor_gain[0]
    size = f"by {abs(gain):.2f} nats a held-out sample"
    if explanation.model == "attractors":
        if np.isnan(gain):
            return "the attractor model: the samples are a list of distinct attractors"
        if gain < 0:
            return "the attractor model: attractors improve the fit about as much as gradients do"
        return f"the attractor model: attractors improve on the leading Markov network, {size}"
    if np.isnan(gain):
        reason = "model.gradients asks for it" if fixed_gradients else "attractors were not tried"
    else:
        reason = f"adding attractors makes it predict worse, {size}"
        if gain >= 0:
            reason = "adding attractors does not clearly improve it"
    return f"the Markov network, whose links have strengths: {reason}"


def _held_out(fit: Fit, level: int) -> list[str]:
    """Say whether a level's links help. Nothing is said of links that the network does not have."""
    assert fit.judgement is not None
    links, link_gain = "Links", fit.judgement.link_gain
    has_links = fit.links.links > candidates.twin_count(fit)
    if fit.levels is not None:
        links = f"Links of {LEVEL_NAMES[level]}"
        has_links &= bool((fit.levels.level & level).any())
        if level == ABUNDANCE:
            link_gain = fit.levels.abundance_link_gain
    if not has_links:
        return []
    gain, low, high = link_gain.round(2)  # as they are shown
    verb = "help" if low > 0 else "do not clearly improve" if gain > 0 else "do not improve"
    what = "to predict" if low > 0 else "the prediction of"
    is_chance = low > 0 and fit.judgement.verdict != "interactions"
    return [
        f"{links} {verb} {what} held-out samples (a gain of "
        f"{gain:z.2f} nats a sample; 95% interval {low:z.2f} to {high:z.2f})"
        f"{', but no pair stands out from chance.' if is_chance else '.'}"
    ]


def _tests(fit: Fit) -> list[str]:
    assert fit.judgement is not None
    said = _held_out(fit, PRESENCE)
    if fit.judgement.held_out_gain[1] <= 0:
        said.append("The whole model predicts held-out samples no better than independent taxa do.")
    if ambiguous := int(fit.judgement.ambiguous_links):
        reason = _GO_BETWEEN if isinstance(fit, CultureFit) else _OTHER_GRADIENTS
        said.append(f"{count(ambiguous, 'link')} would pass the test, but not {reason}")
    return said


def _short_of_the_verdict(fit: Fit) -> list[str]:
    """Explain a link whose q-value would do, if only the table as a whole had passed."""
    if fit.certainty is None or fit.judgement is None:
        return []
    q_values = fit.judgement.q_value[(fit.links.network != 0) & (fit.judgement.supported == 0)]
    if q_values.min(initial=1) > LEVEL:
        return []
    return [
        f"The clearest link has a q-value of {q_values.min():.2g}. No link is supported until one "
        f"reaches {VERDICT_LEVEL}, since a table without interactions would too often do as well."
    ]


def _too_few_resamples(judgement: Judgement | None) -> list[str]:
    if judgement is None or judgement.verdict != "interactions":
        return []
    if (drawn := judgement.resamples_drawn) >= _ENOUGH_RESAMPLES:
        return []
    return [
        f"{drawn} resamples are too few for exact confidences: each may be off by "
        f"{drawn**-0.5:.1f}. Which links are supported does not depend on them. For closer ones, "
        "use resamples=100."
    ]


def levels_used(fit: Fit) -> str:
    """Say which levels a fit with abundances read, and which carry its supported links."""
    assert fit.levels is not None
    if fit.explanation is None:
        return (
            "esabo read how much of each taxon there is (abundance), and not presence on its own."
        )
    said = "esabo read two levels: who is there (presence), and how much (abundance)."
    if fit.judgement is None or not fit.judgement.supported_links:
        return said
    carried = np.bincount(fit.levels.level[fit.judgement.supported > 0], minlength=4)[1:] // 2
    parts = (f"{name} {n:,}" for name, n in zip(LEVEL_NAMES[1:], carried, strict=True))
    return f"{said} Supported links by the level that carries them: {', '.join(parts)}."


def variance_explained(levels: Levels) -> tuple[float, float]:
    """Return the shares of a typical score's held-out variance that gradients and links remove."""
    gains = np.maximum([levels.abundance_gradient_gain[0], levels.abundance_link_gain[0]], 0)
    left = np.exp(-2 * np.cumsum(gains) / levels.measured_taxa)
    return float(1 - left[0]), float(left[0] - left[1])


def few_taxa(fit: Fit) -> list[str]:
    """Warn of links in the amounts of so few taxa that a gradient could pass for them."""
    if fit.levels is None or fit.judgement is None or fit.levels.measured_taxa >= _ENOUGH_TAXA:
        return []
    if not (fit.levels.level[fit.judgement.supported > 0] == ABUNDANCE).any():
        return []
    return [
        f"With the amounts of only {fit.levels.measured_taxa} taxa, links and a hidden gradient "
        "are hard to tell apart, so more links of abundance may be false than their q-values say. "
        "A finer rank helps, and so do measured covariates."
    ]


def _what_explains_amounts(levels: Levels) -> list[str]:
    by_gradients, by_links = variance_explained(levels)
    listed = f"links {by_links:.1%}, with no hidden gradient"
    if gradients := int(levels.abundance_gradients):
        listed = (
            f"{count(gradients, 'hidden gradient')} {by_gradients:.1%} and links {by_links:.1%}"
        )
    return [f"What explains the amounts, beyond each sample's total and any covariates: {listed}."]


def _coverage(coverage: Coverage) -> str:
    if coverage.completeness_withheld:
        reason = _WITHHELD[coverage.completeness_withheld]
        return f"The share of the attractors that the samples cover is withheld: {reason}."
    share, low, high = (f"{value:.{0 if value > 0.1 else 1}%}" for value in coverage.completeness)
    return (
        f"The samples cover about {share} of the attractors ({completeness.COVERAGE:.0%} interval "
        f"{low} to {high})."
    )


def _of_presence(fit: Fit, explanation: Explanation, design: Design) -> list[str]:
    if explanation.held_out_loss == 0:
        return ["There are too few subjects to hold any out."]
    pattern = "the pattern" if fit.levels is None else "who is there"
    said = [_what_explains(explanation, isinstance(fit, CultureFit), pattern, design.has_memory)]
    return said if fit.judgement is None else said + _tests(fit)


def _of_attractors(fit: Fit) -> list[str]:
    """Say whether the samples are attractors. For a survey, the matter does not arise."""
    if (explanation := fit.explanation) is None:
        return []
    if isinstance(fit, MarkovFit) and explanation.model != "attractors":
        return []
    said = []
    if explanation.held_out_loss:
        who = "esabo took" if fit.settings.method == "auto" else "The table favours"
        scope = "" if fit.levels is None else ", for presence,"
        said.append(f"{who}{scope} {_choice(explanation, fit.settings.model.fixed_gradients)}.")
    # Whether presence alone gives evidence of attractors is beside the point of such a network.
    if fit.coverage is not None and (fit.levels is None or not fit.coverage.completeness_withheld):
        said.append(_coverage(fit.coverage))
    return said


def repeated_samples(design: Design) -> list[str]:
    """Say what repeated samples counted for, and whom the links are then about."""
    if not design.has_visits:
        return []
    if not design.has_memory:
        return [
            "All samples are of one subject, so together they count as one. Name each sample's "
            "time, and they count as a series."
        ]
    whose = "are one series" if design.size == 1 else f"come from {design.size:,} subjects"
    said = (
        f"The {len(design.subjects):,} samples {whose}. Each counted only for what it adds to "
        f"{'the earlier ones' if design.size == 1 else 'the others of its subject'}."
    )
    if design.size < _ENOUGH_SUBJECTS:
        said += " What was found need not hold in other subjects."
    return [said]


def describe_verdict(fit: Fit, taxa: pd.Index, presence: np.ndarray, design: Design) -> Verdict:
    """Say whether the table gives evidence of links, and why."""
    reasons = []
    if not fit.links.links and fit.search is not None and not candidates.nothing_was_testable(fit):
        reasons.append(
            f"The network is empty: with {count(int(fit.search.samples), 'sample')}, no pair of "
            "taxa is associated strongly enough, beyond what their environment explains, to earn "
            "a link. More samples may show some."
        )
    reasons += _short_of_the_verdict(fit) + candidates.describe_candidates(fit, taxa, design)
    reasons += candidates.describe_twins(fit, taxa)
    reasons += candidates.describe_untested(fit, taxa, presence)
    if fit.explanation is not None or fit.levels is not None:
        reasons += repeated_samples(design)
    if fit.levels is not None:
        reasons += [levels_used(fit), *few_taxa(fit)]
        if np.isfinite(fit.levels.abundance_link_gain[1]):
            reasons += _what_explains_amounts(fit.levels)
            reasons += [] if fit.judgement is None else _held_out(fit, ABUNDANCE)
    if fit.explanation is not None:
        reasons += _of_presence(fit, fit.explanation, design)
    if fit.explanation is not None or fit.levels is not None:
        reasons += _too_few_resamples(fit.judgement)
    return Verdict(_headline(fit), [*reasons, *_of_attractors(fit), NO_PROOF])
