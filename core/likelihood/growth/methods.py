"""Sentences on the directed effects, for a paper's methods."""

from esabo.core.likelihood.growth.steps import LINEAR

_EMPIRICAL_NULL = (
    "Efron B (2004). Large-scale simultaneous hypothesis testing: the choice of a null hypothesis. "
    "Journal of the American Statistical Association 99(465): 96-104."
)
_SCALES = {
    "totals": "Amounts were shares times each sample's total, which was smoothed over time.",
    "shares": (
        "Without totals, amounts were taken relative to a robust mean of the taxa, so a change "
        "that is common to all of them cannot be seen."
    ),
}


def describe(reading: str, form: str, drivers: int) -> list[str]:
    """Say how the effects were fitted and tested."""
    if reading == "presence":
        model = [
            "Directed effects come from a linear probability model of each taxon's presence at the "
            "next visit, given its own past and the presence of the other taxa."
        ]
    else:
        amounts = "amounts" if form == LINEAR else "log amounts"
        model = [
            "Directed effects come from a robust regression of each taxon's change in log amount "
            f"between successive visits on its own past and on the other taxa's {amounts}, over "
            "the steps at whose start it was detected.",
            _SCALES[reading],
        ]
    hidden = {0: "no hidden driver", 1: "1 hidden driver"}.get(drivers, f"{drivers} hidden drivers")
    return [
        *model,
        "The model allowed for the length of each step, any covariates, differences between "
        f"subjects as random effects, and {hidden} of a dynamic factor model, a number that was "
        "chosen from the data.",
        "Each ordered pair had a score test with a sandwich variance, given the target's other "
        "selected sources. The scores were scaled to an empirical null (Efron 2004) and, in series "
        "that were long enough, bounded by their rank among those of sources rotated in time.",
        "Where a target could not be told from a random walk, a source also had to pass its test "
        "in a model of one.",
    ]


def references() -> list[str]:
    """Return the works that ``describe`` cites."""
    return [_EMPIRICAL_NULL]
