"""Where a run's samples come from: a simulated network, the user's table, or a control."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from esabo.core.boolean.network import from_pair_values, pair_count, random_links
from esabo.core.boolean.patterns import count_varying, find_patterns
from esabo.core.data import counts, series, simulate
from esabo.core.data.counts import COUNT_WORLDS
from esabo.core.data.design import Abundances, Data
from esabo.core.data.environments import WORLDS, draw_samples
from esabo.core.data.lotka_volterra import sequenced_communities
from esabo.core.data.series import SEQUENCED_SERIES, SERIES_WORLDS
from esabo.core.errors import InputError
from esabo.core.limits import EXHAUSTIVE_LIMIT, MOST_TAXA
from esabo.core.settings.sections import DataSettings, Settings
from esabo.core.streams import generator

_COIN_FLIP_PATTERNS = 138  # the paper's number
_COMMUNITIES = 300
_SURVEY = 500  # samples
_MOST_VISITS = 1_000_000  # as many as data.samples allows


def _true_network(settings: Settings, replicate: int) -> np.ndarray:
    # The network's stream ignores all else, so every point of a sweep sees the same networks.
    rng, data = generator(settings.seed, "network", replicate), settings.data
    return simulate.random_network(data.taxa, *data.link_counts, rng, data.least_attractors)


def _network(settings: Settings, replicate: int, table: Data) -> Data:
    data, rule, truth = settings.data, settings.rule, _true_network(settings, replicate)
    rng = generator(settings.seed, "samples", replicate)
    if data.samples is None:
        presence = simulate.largest_basins(truth, data.fraction, rule, rng)
    else:
        presence = simulate.random_start_samples(truth, data.samples, rule, rng)
    return Data.of(simulate.misread(presence, data.flip, rng), truth)


def _lotka_volterra(settings: Settings, replicate: int, table: Data) -> Data:
    rng, truth = generator(settings.seed, "samples", replicate), _true_network(settings, replicate)
    presence = sequenced_communities(truth, settings.data.samples or _COMMUNITIES, rng)
    return Data.of(simulate.misread(presence, settings.data.flip, rng), truth)


def _shared_environment(settings: Settings, replicate: int, table: Data) -> Data:
    rng, data = generator(settings.seed, "network", replicate), settings.data
    truth = random_links(data.taxa, np.repeat([1, -1], data.link_counts), rng)
    sizes = rng.uniform(data.weakest_link, data.strongest_link, pair_count(data.taxa))
    world = WORLDS[data.source].given(data)
    rng = generator(settings.seed, "samples", replicate)
    strengths = truth * from_pair_values(sizes, data.taxa)
    presence = draw_samples(world, strengths, data.samples or _SURVEY, rng)
    return Data.of(simulate.misread(presence, data.flip, rng), truth)


def _counts(settings: Settings, replicate: int, table: Data) -> Data:
    data, rng = settings.data, generator(settings.seed, "samples", replicate)
    truth = counts.draw_network(data, generator(settings.seed, "network", replicate))
    amounts = COUNT_WORLDS[data.source](data, truth, data.samples or _COMMUNITIES, rng)
    return Data.of_amounts(counts.sequence(amounts, data, rng), truth)


def _series(settings: Settings, replicate: int, table: Data) -> Data:
    data, rng = settings.data, generator(settings.seed, "samples", replicate)
    truth = np.zeros((data.taxa, data.taxa), np.int8)
    if data.source in series.WITH_EFFECTS:
        truth = series.draw_network(data, generator(settings.seed, "network", replicate))
    return series.observe(SERIES_WORLDS[data.source](data, truth, rng), truth, data, rng)


def _coin_flips(settings: Settings, replicate: int, table: Data) -> Data:
    rng, data = generator(settings.seed, "samples", replicate), settings.data
    return Data.of(simulate.coin_flips(data.samples or _COIN_FLIP_PATTERNS, data.taxa, rng))


def _table(settings: Settings, replicate: int, table: Data) -> Data:
    return table


def _table_coin_flips(settings: Settings, replicate: int, table: Data) -> Data:
    """Flip coins for as many patterns as the table has, over its varying taxa."""
    patterns, rng = find_patterns(table.presence), generator(settings.seed, "samples", replicate)
    presence = np.zeros((len(patterns.states), len(patterns.varies)), bool)
    presence[:, patterns.varies] = simulate.coin_flips(len(presence), patterns.varies.sum(), rng)
    return Data.of(presence)


def _table_shuffled(settings: Settings, replicate: int, table: Data) -> Data:
    """Shuffle each taxon, so that it keeps its prevalence and loses every interaction."""
    rng = generator(settings.seed, "samples", replicate)
    if table.abundances is None:
        return Data.of(rng.permuted(table.presence, axis=0))
    values, assays = table.abundances
    shares = values.copy()
    for assay in np.unique(assays):
        shares[:, assays == assay] = counts.as_shares(values[:, assays == assay])
    order = rng.permuted(np.indices(values.shape)[0], axis=0)
    presence, shares = (np.take_along_axis(one, order, axis=0) for one in (table.presence, shares))
    return Data.of(presence)._replace(abundances=Abundances(shares, assays))


SOURCES: dict[str, Callable[[Settings, int, Data], Data]] = {
    "network": _network,
    "lotka_volterra": _lotka_volterra,
    **dict.fromkeys(WORLDS, _shared_environment),
    **dict.fromkeys(COUNT_WORLDS, _counts),
    **dict.fromkeys(SERIES_WORLDS, _series),
    "coin_flips": _coin_flips,
    "table": _table,
    "table_coin_flips": _table_coin_flips,
    "table_shuffled": _table_shuffled,
}

NO_TABLE = np.zeros((0, 0), bool)


def draw_data(settings: Settings, replicate: int, table: Data | None) -> Data:
    """Simulate one replicate's samples, or a control for the table. Only a series has a design."""
    given = Data.of(np.zeros((1, 0), bool)) if table is None else table
    return SOURCES[settings.data.source](settings, replicate, given)._replace(replicate=replicate)


def has_abundances(source: str, table: Data | None) -> bool:
    """Tell whether a source's samples come with amounts."""
    if source in ("table", "table_shuffled"):
        return table is not None and table.abundances is not None
    return source in COUNT_WORLDS or source in SEQUENCED_SERIES


def is_series(source: str) -> bool:
    """Tell whether a source simulates time series, whose true network is directed."""
    return source in SERIES_WORLDS


def needs_table(source: str) -> bool:
    """Tell whether a source is the user's table, or a control made from it."""
    return source.startswith("table")


def is_complete(data: DataSettings) -> bool:
    """Tell whether the samples are known to be all the attractors."""
    if data.source == "network":
        return data.complete or (data.fraction == 1 and data.samples is None and data.flip == 0)
    return data.complete


def check_source(data: DataSettings, table: np.ndarray) -> int:
    """Refuse what cannot work, before any work starts. Return the most taxa that can vary."""
    if needs_table(data.source):
        taxa = count_varying(table)
        if taxa > MOST_TAXA:
            raise InputError(
                f"{taxa:,} taxa vary, and the limit is {MOST_TAXA:,}. Sum them at a higher rank "
                "(--rank genus) or drop rare ones (--min-prevalence 10%)."
            )
        if table.shape[1] > MOST_TAXA:
            raise InputError(
                f"The result has a row for each of the {table.shape[1]:,} taxa, and the limit is "
                f"{MOST_TAXA:,}. Only {taxa:,} vary; --min-prevalence 1 drops the absent."
            )
        return taxa
    if data.source == "network":
        _check_simulation(data)
    elif data.source == "lotka_volterra":
        _check_simulation(replace(data, samples=data.samples or _COMMUNITIES, fraction=1))
    elif data.source in WORLDS | COUNT_WORLDS and sum(data.link_counts) > pair_count(data.taxa):
        raise InputError(
            f"{data.taxa} taxa have only {pair_count(data.taxa):,} pairs. Lower "
            "data.positive_links or data.negative_links."
        )
    elif is_series(data.source):
        _check_series(data)
    if has_abundances(data.source, None) and data.flip:
        raise InputError(
            f"data.source={data.source} draws reads, which cannot be flipped. Leave out data.flip."
        )
    return data.taxa


def _check_series(data: DataSettings) -> None:
    ordered_pairs = 2 * pair_count(data.taxa)
    if data.source in series.WITH_EFFECTS and sum(data.link_counts) > ordered_pairs:
        raise InputError(
            f"{data.taxa} taxa have only {ordered_pairs:,} ordered pairs. Lower "
            "data.positive_links or data.negative_links."
        )
    if data.samples is not None:
        raise InputError(
            f"The samples of data.source={data.source} are visits. Set data.subjects and "
            "data.days in place of data.samples."
        )
    if data.subjects * data.days > _MOST_VISITS:
        raise InputError(
            f"{data.subjects:,} subjects on {data.days:,} days are more than {_MOST_VISITS:,} "
            "visits. Lower data.subjects or data.days."
        )


def _check_simulation(data: DataSettings) -> None:
    simulate.check_link_counts(data.taxa, sum(data.link_counts))
    if data.samples is not None and data.fraction < 1:
        raise InputError("Set data.samples (random starts) or data.fraction, not both.")
    if data.taxa > EXHAUSTIVE_LIMIT and (data.samples is None or data.least_attractors):
        raise InputError(
            f"data.taxa={data.taxa} gives 2^{data.taxa} states, too many to enumerate: the limit "
            f"is {EXHAUSTIVE_LIMIT} taxa. Sample from random starts instead (data.samples=1000), "
            "without data.min_attractors."
        )
    if data.least_attractors > 2**data.taxa:
        raise InputError(
            f"{data.taxa} taxa have only {2**data.taxa:,} states, so no network has "
            f"{data.least_attractors:,} attractors. Lower data.min_attractors."
        )
