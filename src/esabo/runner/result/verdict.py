"""What the resamples say of a table, in plain words."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from esabo.core.judgement import completeness
from esabo.core.judgement.significance import LEVEL
from esabo.runner.wording import count

CAVEAT = "Links are associations under a model, not proof of cause."

_WITHHELD = {
    "no_evidence": "it rests on a network, and the table gives no evidence for one",
    "too_many_taxa": "it needs every attractor, and so at most "
    f"{completeness.ESTIMATED_UP_TO} taxa",
    "poor_fit": "the model does not fit; simple associations between pairs explain these samples "
    "clearly better than the network's attractors do",
}


class Verdict(NamedTuple):
    headline: str
    reasons: list[str]

    def __str__(self) -> str:
        return " ".join([self.headline, *self.reasons])


def _headline(run: Mapping[str, Any]) -> str:
    links = count(int(run["links"]), "link")
    if run["verdict"] != "interactions":
        return "No evidence of interactions." + f" Do not rely on the {links} found." * bool(
            run["links"]
        )
    if not run["supported_links"]:
        return "Evidence of interactions, but no single link is supported."
    return f"Evidence of interactions: {int(run['supported_links']):,} of {links} supported."


def _tests(run: Mapping[str, Any]) -> list[str]:
    gain, low, high = run["held_out_gain"]
    if np.isinf(low):
        return ["There are too few subjects to hold any out."]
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
    """``run`` has one run's values, by the store's names."""
    empty = (
        f"The network is empty: with {count(int(run['samples']), 'sample')}, no pair of taxa is "
        "associated strongly enough, beyond what the samples' richness explains, to earn a link. "
        "More samples may show some."
    )
    reasons = [empty] * (not run["links"])
    if not run.get("verdict"):
        headline = "The links were not tested. To learn which to believe, set resamples=500."
        return Verdict(headline, [*reasons, CAVEAT])
    return Verdict(_headline(run), [*reasons, *_tests(run), _coverage(run), CAVEAT])
