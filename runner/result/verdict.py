"""What the tests say of a table, in plain words."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from esabo.core.judgement import completeness
from esabo.core.judgement.belief import LEVEL
from esabo.core.questions.explanation import PARTS
from esabo.runner.wording import count

CAVEAT = "Links are associations under a model, not proof of cause."

_OTHER_GRADIENTS = (
    "with another number of hidden gradients that fits about as well. A cluster of links and a "
    "gradient can look alike; a measured covariate may tell them apart."
)
_GO_BETWEEN = (
    "in the cultures without a third taxon that is linked to both, or not if the size of the "
    "inoculum is ignored. Such links are often indirect; growing the pair alone would settle it."
)
_ENOUGH_RESAMPLES = 100
_WITHHELD = {
    "no_evidence": "it rests on a network, and the table gives no evidence for one",
    "too_many_taxa": "it needs every attractor, and so at most "
    f"{completeness.ESTIMATED_UP_TO} taxa",
    "poor_fit": "the model does not fit, as these samples do not look like attractors",
}


class Verdict(NamedTuple):
    headline: str
    reasons: list[str]

    def __str__(self) -> str:
        return " ".join([self.headline, *self.reasons])


def _headline(run: Mapping[str, Any]) -> str:
    links = count(int(run["links"]), "link")
    if run["verdict"] != "interactions":
        gradients = int(run.get("gradients", 0))
        found = "A hidden gradient" if gradients == 1 else f"{gradients} hidden gradients"
        return (
            "No evidence of interactions."
            + f" {found} {'shapes' if gradients == 1 else 'shape'} the samples." * bool(gradients)
            + f" Do not rely on the {links} found." * bool(run["links"])
        )
    if not run["supported_links"]:
        return "Evidence of interactions, but no single link is supported."
    return f"Evidence of interactions: {int(run['supported_links']):,} of {links} supported."


def shares_explained(run: Mapping[str, Any]) -> dict[str, float]:
    """Of the uncertainty about held-out cells. A part that only adds noise explains nothing."""
    total = run["explained"].sum() + run["held_out_loss"]
    return dict(zip(PARTS, np.maximum(run["explained"], 0) / total, strict=True))


def _parts(run: Mapping[str, Any]) -> str:
    shares, gradients = shares_explained(run), int(run["gradients"])
    names = {"prevalence": "prevalence (how common each taxon is)", "depth": "depth"}
    measured = (
        "the number of taxa added, and any covariates," if "member_share" in run else "covariates"
    )
    names |= {"covariates": measured} if run["explained"][2] else {}
    names |= {"gradients": count(gradients, "hidden gradient")} if gradients else {}
    parts = ", ".join(f"{name} {shares[part]:.1%}" for part, name in names.items())
    return (
        f"What explains the pattern: {parts} and links {shares['links']:.1%}. The other "
        f"{max(1 - sum(shares.values()), 0):.0%} is unexplained."
    ) + " The model has no hidden gradient." * (not gradients)


def _choice(run: Mapping[str, Any]) -> str:
    gain, attractors = run["attractor_gain"][0], run["model"] == "attractors"
    model = (
        "the attractor model" if attractors else "the Markov network, whose links have strengths"
    )
    size = f"by {abs(gain):.2f} nats a held-out sample"
    if attractors:
        reason = f"attractors improve on every Markov network, {size}"
        reason = "the samples are a list of distinct attractors" if np.isnan(gain) else reason
    else:
        reason = f"adding attractors makes it predict worse, {size}"
        reason = "model.gradients asks for it" if np.isnan(gain) else reason
        reason = "it alone knows what was added" if "member_share" in run else reason
    return f"{'esabo took' if run['method'] == 'auto' else 'The table favours'} {model}: {reason}."


def _tests(run: Mapping[str, Any]) -> list[str]:
    gain, low, high = run["link_gain"]
    passed = run["verdict"] == "interactions"
    said = [
        f"Links {'help' if gain > 0 else 'do not help'} to predict held-out samples (a gain of "
        f"{gain:z.2f} nats a sample; 95% interval {low:z.2f} to {high:z.2f})"
        + (", but no pair stands out from chance." if gain > 0 and not passed else ".")
    ]
    if run["held_out_gain"][1] <= 0:
        said.append("The whole model explains them no better than independent taxa do.")
    if ambiguous := int(run["ambiguous_links"]):
        reason = _GO_BETWEEN if "member_share" in run else _OTHER_GRADIENTS
        said.append(f"{count(ambiguous, 'link')} would pass the test, but not {reason}")
    if passed and (drawn := int(run["resamples_drawn"])) < _ENOUGH_RESAMPLES:
        said.append(
            f"{drawn} resamples are too few to settle every link: a confidence may be off by "
            f"{drawn**-0.5:.1f}, so another seed may support a few others. The verdict would stay. "
            "Use resamples=500."
        )
    return said


def _format_1_tests(run: Mapping[str, Any]) -> list[str]:
    gain, low, high = run["held_out_gain"]
    against_independence = (
        f"The model explains held-out samples {'better' if low > 0 else 'no better'} than "
        f"independent taxa do (a gain of {gain:.2f} nats a sample; 95% interval {low:.2f} to "
        f"{high:.2f})."
    )
    gain, low, high = run["link_gain"]
    nulls, p = np.count_nonzero(~np.isnan(run["null_link_gain"])), float(run["null_p_value"])
    outcome = (
        f"{'beats' if p <= LEVEL else 'does not beat'} {nulls:,} shuffled tables (p = {p:.2g})"
    )
    return [
        against_independence,
        f"Beyond prevalence and richness, which the null keeps, its links gain {gain:.2f} "
        f"({low:.2f} to {high:.2f}), which "
        f"{outcome if low > 0 else 'is not clearly above 0, and so does not beat the null'}.",
        "These tests are an earlier esabo's, and take hidden gradients for links. To allow for "
        "those, run it again with another --out.",
    ]


def _coverage(run: Mapping[str, Any]) -> str:
    if reason := run.get("completeness_withheld"):
        return (
            f"The share of the attractors that the samples cover is withheld: {_WITHHELD[reason]}."
        )
    share, low, high = (
        f"{100 * value:.{0 if value > 0.1 else 1}f}%" for value in run["completeness"]
    )
    return (
        f"The samples cover about {share} of the attractors ({completeness.COVERAGE:.0%} interval "
        f"{low} to {high})."
    )


def describe_verdict(run: Mapping[str, Any]) -> Verdict:
    """``run`` has one run's values, by the store's names, and its method."""
    empty = (
        f"The network is empty: with {count(int(run['samples']), 'sample')}, no pair of taxa is "
        "associated strongly enough, beyond what their environment explains, to earn a link. "
        "More samples may show some."
    )
    reasons = [empty] * (not run["links"])
    if np.isinf(run.get("link_gain", [0, 0])[1]) or run.get("held_out_loss") == 0:
        reasons.append("There are too few subjects to hold any out.")
    elif run.get("model"):
        reasons += [_parts(run), *(_tests(run) if run.get("verdict") else []), _choice(run)]
    elif run.get("verdict"):
        reasons += _format_1_tests(run)
    if not run.get("verdict"):
        headline = "The links were not tested. To learn which to believe, set resamples=500."
        return Verdict(headline, [*reasons, CAVEAT])
    return Verdict(_headline(run), [*reasons, _coverage(run), CAVEAT])
