"""What the tests say of a table, in plain words."""

from typing import NamedTuple

import numpy as np

from esabo.core.judgement import completeness
from esabo.core.judgement.levels import clearly_helps
from esabo.core.models.base import Fit
from esabo.core.models.cultures import CultureFit
from esabo.core.parts import (
    ABUNDANCE,
    EXPLAINING,
    LEVEL_NAMES,
    Coverage,
    Explanation,
    Judgement,
    Levels,
)
from esabo.runner.wording import count

NO_PROOF = "Links are associations under a model, not proof of cause."

_OTHER_GRADIENTS = (
    "with another number of hidden gradients that fits about as well. A cluster of links and a "
    "gradient can look alike; a measured covariate may tell them apart."
)
_GO_BETWEEN = (
    "in the cultures without a third taxon that is linked to both, or not if the size of the "
    "inoculum is ignored. Such links are often indirect; growing the pair alone would settle it."
)
_ENOUGH_RESAMPLES, _ENOUGH_TAXA = 100, 30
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
    if judgement is None:
        can_test = fit.search is not None or fit.levels is not None
        advice = " To learn which to believe, set resamples=500." if can_test else ""
        return f"The links were not tested.{advice}"
    if judgement.verdict == "interactions":
        if not judgement.supported_links:
            return "Evidence of interactions, but no single link is supported."
        return f"Evidence of interactions: {judgement.supported_links:,} of {links} supported."
    said = "No evidence of interactions."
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


def _what_explains(explanation: Explanation, of_cultures: bool, pattern: str) -> str:
    shares = shares_explained(explanation)
    names = {"prevalence": "prevalence (how common each taxon is)", "depth": "depth"}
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
    return said if explanation.gradients else f"{said} The model has no hidden gradient."


def _choice(explanation: Explanation, of_cultures: bool) -> str:
    gain = explanation.attractor_gain[0]
    size = f"by {abs(gain):.2f} nats a held-out sample"
    if explanation.model == "attractors":
        if np.isnan(gain):
            return "the attractor model: the samples are a list of distinct attractors"
        return f"the attractor model: attractors improve on every Markov network, {size}"
    if of_cultures:
        reason = "it alone knows what was added"
    elif np.isnan(gain):
        reason = "model.gradients asks for it"
    else:
        reason = f"adding attractors makes it predict worse, {size}"
    return f"the Markov network, whose links have strengths: {reason}"


def _held_out(level: str, link_gain: np.ndarray, judgement: Judgement) -> str:
    """Say whether links help. ``level`` is empty for a fit that knows only presence."""
    gain, low, high = link_gain
    links, verb = f"Links of {level}" if level else "Links", "help" if gain > 0 else "do not help"
    if level and gain > 0 and not clearly_helps(link_gain):
        verb = "do not clearly help"
    is_chance = verb == "help" and judgement.verdict != "interactions"
    return (
        f"{links} {verb} to predict held-out samples (a gain of "
        f"{gain:z.2f} nats a sample; 95% interval {low:z.2f} to {high:z.2f})"
        f"{', but no pair stands out from chance.' if is_chance else '.'}"
    )


def _tests(judgement: Judgement, of_cultures: bool, level: str) -> list[str]:
    said = [_held_out(level, judgement.link_gain, judgement)]
    if judgement.held_out_gain[1] <= 0:
        said.append("The whole model explains them no better than independent taxa do.")
    if ambiguous := int(judgement.ambiguous_links):
        reason = _GO_BETWEEN if of_cultures else _OTHER_GRADIENTS
        said.append(f"{count(ambiguous, 'link')} would pass the test, but not {reason}")
    return said


def _too_few_resamples(judgement: Judgement | None) -> list[str]:
    if judgement is None or judgement.verdict != "interactions":
        return []
    if (drawn := judgement.resamples_drawn) >= _ENOUGH_RESAMPLES:
        return []
    return [
        f"{drawn} resamples are too few to settle every link: a confidence may be off by "
        f"{drawn**-0.5:.1f}, so another seed may support a few others. The verdict would stay. "
        "Use resamples=500."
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


def _of_abundance(levels: Levels, judgement: Judgement | None) -> list[str]:
    by_gradients, by_links = variance_explained(levels)
    listed = f"links {by_links:.1%}, with no hidden gradient"
    if gradients := int(levels.abundance_gradients):
        listed = (
            f"{count(gradients, 'hidden gradient')} {by_gradients:.1%} and links {by_links:.1%}"
        )
    said = [f"What explains the amounts, beyond each sample's total and any covariates: {listed}."]
    if judgement is not None:
        said.append(_held_out("abundance", levels.abundance_link_gain, judgement))
    return said


def _coverage(coverage: Coverage) -> str:
    if coverage.completeness_withheld:
        reason = _WITHHELD[coverage.completeness_withheld]
        return f"The share of the attractors that the samples cover is withheld: {reason}."
    share, low, high = (f"{value:.{0 if value > 0.1 else 1}%}" for value in coverage.completeness)
    return (
        f"The samples cover about {share} of the attractors ({completeness.COVERAGE:.0%} interval "
        f"{low} to {high})."
    )


def describe_verdict(fit: Fit, caveat: str = "") -> Verdict:
    """Say whether the table gives evidence of interactions, and why. A ``caveat`` comes first."""
    explanation, judgement = fit.explanation, fit.judgement
    of_cultures = isinstance(fit, CultureFit)
    reasons = [caveat] if caveat else []
    pattern, level = "the pattern", ""
    if fit.levels is not None:
        pattern, level = "who is there", "presence"
        reasons += [levels_used(fit), *few_taxa(fit)]
        if np.isfinite(fit.levels.abundance_link_gain[1]):
            reasons += _of_abundance(fit.levels, judgement)
    if not fit.links.links and fit.search is not None:
        reasons.append(
            f"The network is empty: with {count(int(fit.search.samples), 'sample')}, no pair of "
            "taxa is associated strongly enough, beyond what their environment explains, to earn "
            "a link. More samples may show some."
        )
    has_no_interval = judgement is not None and np.isinf(judgement.link_gain[1])
    if has_no_interval or (explanation is not None and explanation.held_out_loss == 0):
        reasons.append("There are too few subjects to hold any out.")
    elif explanation is not None:
        reasons.append(_what_explains(explanation, of_cultures, pattern))
        if judgement is not None:
            reasons += _tests(judgement, of_cultures, level) + _too_few_resamples(judgement)
        who = "esabo took" if fit.settings.method == "auto" else "The table favours"
        scope = "" if fit.levels is None else ", for presence,"
        reasons.append(f"{who}{scope} {_choice(explanation, of_cultures)}.")
    elif fit.levels is not None:
        reasons += _too_few_resamples(judgement)
    # Whether presence alone gives evidence of attractors is beside the point of such a network.
    if fit.coverage is not None and (fit.levels is None or not fit.coverage.completeness_withheld):
        reasons.append(_coverage(fit.coverage))
    return Verdict(_headline(fit), [*reasons, NO_PROOF])
