"""What the tests and the forecasts say of a time series, in plain words."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from esabo.core.likelihood.discoveries import LEVEL, VERDICT_LEVEL
from esabo.core.models.base import Fit
from esabo.core.parts import Effects
from esabo.core.settings.growth_tuning import LEAST_MEASURED, MOST_MODELLED
from esabo.runner.result.effects import tested_taxa
from esabo.runner.tables.table import Observations
from esabo.runner.wording import count, quoted_name

_SCALES = {"totals": "absolute amounts", "shares": "shares", "presence": "presence"}
_ON_GROWTH = (
    "The rate is the change in the target's growth{}, in natural logs per unit of time, when the "
    "source doubles from its usual amount: +0.1 makes it grow about 10% more in one unit."
)
RATE_MEANINGS = {
    "totals": _ON_GROWTH.format(""),
    "shares": _ON_GROWTH.format(" beyond that of a typical taxon"),
    "presence": "The rate is what the source's presence adds to the target's chance of being "
    "there, per unit of time.",
}
_CLEARLY_LESS = 0.99  # of another forecaster's error; nearer than that, the two are level

_WHAT_SHARES_HIDE = (
    "Without totals, shares cannot tell whether a taxon grew or the others shrank. An effect then "
    "says that its target gains or loses on the rest, and a taxon that helps or hinders all alike "
    "goes unseen."
)
_GIVE_TOTALS = "If absolute amounts were measured, as by qPCR, add --total (in Python, totals=)."
ON_TO_LINKS = (
    "The rest is about the undirected links, which say only that two taxa go together or avoid "
    "each other in the same sample."
)
_NO_PROOF = (
    "An effect says that one taxon foretells how another changes. That is closer to cause than a "
    "link is, but it may pass through a third taxon, or come from something that was not measured."
)


class EffectVerdict(NamedTuple):
    """A judgement of the effects in one sentence, what was found, and how far to believe it."""

    headline: str
    findings: list[str]
    belief: list[str]


def _clearest(effects: Effects, supported: pd.DataFrame) -> list[str]:
    said = []
    outcome = "the chance of" if effects.series_reading == "presence" else "the growth of"
    for sign, word, verb in ((1, "positive", "raises"), (-1, "negative", "lowers")):
        if len(alike := supported[supported["sign"] == sign]):
            source, target = (quoted_name(alike[end].iloc[0]) for end in ("source", "target"))
            said.append(
                f"{count(len(alike), f'{word} effect')}. Most clearly, {source} {verb} {outcome} "
                f"{target}."
            )
    return said


def _without_support(table: pd.DataFrame) -> str:
    if (least := table["q_value"].min()) <= LEVEL:
        return (
            f"The clearest effect has a q-value of {least:.2g}. No effect is supported until one "
            f"reaches {VERDICT_LEVEL}, since a series without effects would too often do as well."
        )
    return (
        "Rely on no effect. That does not show that there are none: weak ones need more visits, "
        "and fast ones need visits that are closer together."
    )


def _what_was_fitted(effects: Effects, observed: Observations, has_twins: bool) -> str:
    tested, taxa = int(tested_taxa(effects).sum()), observed.presence.shape[1]
    which = f"all {taxa:,}" if tested == taxa else f"{tested:,} of the {taxa:,}"
    subjects = observed.design.size
    whose = "one series" if subjects == 1 else count(subjects, "subject")
    said = (
        f"The effects rest on the {_SCALES[effects.series_reading]} of {which} taxa, over "
        f"{effects.series_steps:,} steps from one visit to the next in {whose}."
    )
    if tested == MOST_MODELLED < taxa:
        said += " No more taxa than these, the commonest, are modelled."
    elif tested < taxa:
        too_little = "come and go" if effects.series_reading == "presence" else "are seen"
        said += f" The others {too_little} too seldom{', or are twins' if has_twins else ''}."
    if drivers := int(effects.hidden_drivers):
        said += (
            f" The fit allows for {count(drivers, 'hidden driver')} of many taxa, such as a season."
        )
    return said


def describe_forecasts(effects: Effects) -> str:
    """Hold the forecasts of held-out visits against two that know nothing of other taxa."""
    if np.isnan(effects.forecast_error).any():
        return "No visits could be held out, so nothing was forecast."
    if effects.series_reading == "presence":
        from_all, own_history, no_change = (f"{error:.1%}" for error in effects.forecast_error)
        measure = f"wrong about {from_all} of the presences and absences"
    else:
        from_all, own_history, no_change = (f"{np.exp(e):.2f}" for e in effects.forecast_error)
        measure = f"typically off by a factor of {from_all}"
    error, of_own_history, of_no_change = effects.forecast_error
    if error > _CLEARLY_LESS * of_no_change or from_all == no_change:
        lesson = 'So they do not beat "no change".'
    elif error > _CLEARLY_LESS * of_own_history or from_all == own_history:
        lesson = 'So they beat "no change", but the other taxa add little or nothing.'
    else:
        lesson = "So the other taxa help to forecast."
    return (
        f"Forecasts of held-out visits, one visit ahead, are {measure}, against {no_change} for "
        f'"no change" and {own_history} from each taxon\'s own history alone. {lesson}'
    )


def _limits_of_the_reading(effects: Effects, observed: Observations) -> list[str]:
    if effects.series_reading == "totals":
        return []
    if effects.series_reading == "presence":
        unused = "The totals went unused, as the effects rest on presence alone."
        return [] if observed.totals is None else [unused]
    if observed.totals is None:
        return [f"{_WHAT_SHARES_HIDE} {_GIVE_TOTALS}"]
    too_few = f"The totals went unused, as fewer than {LEAST_MEASURED:.0%} of the samples have one."
    return [too_few, _WHAT_SHARES_HIDE]


def judge_effects(fit: Fit, table: pd.DataFrame, observed: Observations) -> EffectVerdict | None:
    """Say whether a series gives evidence of effects. ``table`` has a row for each one tested."""
    if (effects := fit.effects) is None:
        return None
    if effects.effects_withheld or table.empty:
        why = effects.effects_withheld or "No pair of taxa could be tested."
        return EffectVerdict("No directed effects could be fitted.", [why], [])
    supported = table[table["supported"]]
    fitted = _what_was_fitted(effects, observed, fit.twins is not None)
    checks = [describe_forecasts(effects), *_limits_of_the_reading(effects, observed)]
    if supported.empty:
        belief = [_without_support(table), *checks]
        return EffectVerdict("No evidence of directed effects.", [fitted], belief)
    by_chance = f"Of the supported effects, chance should account for at most {LEVEL:.0%}."
    return EffectVerdict(
        f"Evidence of directed effects: {len(supported):,} of "
        f"{count(len(table), 'ordered pair')} supported.",
        [*_clearest(effects, supported), fitted],
        [by_chance, *checks, _NO_PROOF],
    )
