"""Every setting of one sweep point, with its default and limits. docs/settings.md explains them.

Names, such as a method's, are checked against their registries by ``runner.config.points``.
"""

from dataclasses import asdict, dataclass
from typing import Any

from esabo.core.boolean.network import pair_count
from esabo.core.errors import InputError
from esabo.core.limits import MOST_TAXA
from esabo.core.settings.schema import flatten, setting

# Where `infer` differs from `run`.
INFER_DEFAULTS = {
    "method": "auto",
    "replicates": 1,
    "resamples": None,
    "data.source": "table",
    "evolution.generations": 3000,
}
COMPARE_DEFAULTS = INFER_DEFAULTS | {"method": "markov", "resamples": 0}


@dataclass(frozen=True)
class DataSettings:
    """These say where the samples come from, and how they are simulated."""

    source: str = "network"
    taxa: int = setting(15, 2, MOST_TAXA)
    positive_links: int | None = setting(None, 0)
    negative_links: int | None = setting(None, 0)
    min_attractors: int | None = setting(None, 0)
    fraction: float = setting(1.0, 0, 1)
    samples: int | None = setting(None, 2, 1_000_000)
    flip: float = setting(0.0, 0, 0.5)
    complete: bool = False
    hidden: int | None = setting(None, 1, 1000)
    effect: float | None = setting(None, 0, 20)
    weakest_link: float = setting(0.9, 0, 20)
    strongest_link: float = setting(1.8, 0, 20)
    topology: str = "random"
    depth: int = setting(5000, 1, 100_000_000)
    depth_spread: float = setting(0.6, 0, 5)
    form: str = setting("reads", choices=("reads", "shares", "rarefied"))
    subjects: int = setting(12, 1, 100_000)
    days: int = setting(50, 2, 100_000)
    attendance: float = setting(0.8, 0.01, 1)
    season: float = setting(0.0, 0, 5)
    memory: float = setting(15.0, 0.1, 100_000)
    noise: float = setting(0.25, 0, 5)
    totals: bool = False

    def __post_init__(self) -> None:
        if self.fraction == 0:
            raise InputError("data.fraction must be above 0 and at most 1, not 0.")
        if self.weakest_link > self.strongest_link:
            raise InputError("data.weakest_link must be at most data.strongest_link.")

    @property
    def link_counts(self) -> tuple[int, int]:
        """Return the positive and negative links; by default as many a taxon as the paper's."""
        usual, pairs = round(self.taxa * 2 / 3), pair_count(self.taxa)
        return (
            min(usual, pairs - pairs // 2) if self.positive_links is None else self.positive_links,
            min(usual, pairs // 2) if self.negative_links is None else self.negative_links,
        )

    @property
    def least_attractors(self) -> int:
        """Return the fewest attractors allowed. The paper asks over 200 only of its 15 taxa."""
        if self.min_attractors is not None:
            return self.min_attractors
        return 201 if (self.taxa, *self.link_counts) == (15, 10, 10) else 0


@dataclass(frozen=True)
class ScoreSettings:
    """These say how the ESABO scores are computed."""

    form: str = "refined"
    shuffles: int = setting(1000, 2, 1_000_000)


@dataclass(frozen=True)
class ThresholdSettings:
    """These say which pairs the threshold method links: so many, or those above a score."""

    links: int | None = setting(None, 0)
    score: float | None = setting(None, 0)

    def __post_init__(self) -> None:
        if self.links is not None and self.score is not None:
            raise InputError("Set threshold.links or threshold.score, not both.")


@dataclass(frozen=True)
class FitnessSettings:
    """These say how a network's attractors are compared with the patterns."""

    partial: str = "sampled"  # a complete list always gets the exact one
    starts: int | None = setting(None, 1, 1_000_000_000)
    repeats: int | None = setting(None, 1, 1_000_000)


@dataclass(frozen=True)
class EvolutionSettings:
    """These steer the evolutionary search and the migration between its islands."""

    generations: int = setting(10_000, 0, 10_000_000)
    population: int = setting(50, 1, 100_000)
    mutation_rate: float = setting(0.25, 0, 1)
    min_links: int = setting(10, 0, 10_000_000)
    elitism: bool = False
    stop_when_perfect: bool = True
    islands: int = setting(1, 1, 10_000)
    topology: str = "ring"
    migration_interval: int = setting(100, 1)
    migrants: int = setting(2, 0)

    def __post_init__(self) -> None:
        if self.islands > 1 and self.migrants > self.population:
            raise InputError(
                f"evolution.migrants is {self.migrants}, more than the population of "
                f"{self.population}. Lower it, or raise evolution.population."
            )


@dataclass(frozen=True)
class AnnealSettings:
    """These say how many chains anneal, and for how long."""

    islands: int = setting(8, 1, 10_000)
    effort: float = setting(1.0, 0.01, 10_000)


@dataclass(frozen=True)
class ModelSettings:
    """These say which levels of a table are modelled, and beside how many hidden gradients."""

    gradients: str = setting("auto", form=(r"auto|[1-4]?[0-9]", "auto, or a number from 0 to 49"))
    values: str = setting("auto", choices=("auto", "presence", "abundance"))

    @property
    def fixed_gradients(self) -> int | None:
        """Return the number of gradients asked for, or None if the samples are to choose it."""
        return None if self.gradients == "auto" else int(self.gradients)


@dataclass(frozen=True)
class Settings:
    """These are all the settings of one sweep point."""

    experiment: str = ""
    label: str = ""
    seed: int = setting(0, 0, 2**63 - 1)
    replicates: int = setting(10, 1, 10_000_000)
    method: str = "evolution"
    rule: str = "threshold"
    resamples: int | None = setting(0, 0, 100_000)
    data: DataSettings = DataSettings()
    scores: ScoreSettings = ScoreSettings()
    threshold: ThresholdSettings = ThresholdSettings()
    fitness: FitnessSettings = FitnessSettings()
    evolution: EvolutionSettings = EvolutionSettings()
    anneal: AnnealSettings = AnnealSettings()
    model: ModelSettings = ModelSettings()

    def flat(self) -> dict[str, Any]:
        """Return the values by dotted key, as on the command line."""
        return flatten(asdict(self))
