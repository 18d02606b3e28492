"""Tables of reads, from worlds in which the taxa's amounts are known.

Each world gives the true amounts in each sample. Sequencing then keeps only their shares, and
draws reads from those.
"""

from collections.abc import Callable

import numpy as np

from esabo.core.boolean.network import from_pair_values, from_pairs, pair_count, pair_ends
from esabo.core.data import lotka_volterra
from esabo.core.data.environments import WORLDS, draw_samples
from esabo.core.settings.sections import DataSettings

_PRECISION_ENTRIES, _PRECISION_MARGIN = (0.2, 0.4), 0.15  # that of the least eigenvalue
_MEAN_SPREAD, _OWN_SPREADS = 2.6, (1.2, 2.2)  # of log amounts: between taxa, and within each
_BLOOMING, _BLOOM_SHARES = 0.3, (0.5, 0.95)  # the share of the samples, and of their reads
_CLUSTER = 15  # taxa
_RAREFIED_TO = 0.1  # the quantile of the depths; a shallower sample keeps all its reads


def _anywhere(taxa: int, links: int, rng: np.random.Generator) -> np.ndarray:
    return np.column_stack(pair_ends(taxa))[rng.choice(pair_count(taxa), links, replace=False)]


def _in_clusters(taxa: int, links: int, rng: np.random.Generator) -> np.ndarray:
    """Link taxa within clusters, and between them only once those are full."""
    pairs, clusters = np.column_stack(pair_ends(taxa)), max(taxa // _CLUSTER, 2)
    between = pairs[:, 0] % clusters != pairs[:, 1] % clusters
    return pairs[np.argsort(between + rng.random(len(pairs)))[:links]]


def _in_a_band(taxa: int, links: int, rng: np.random.Generator) -> np.ndarray:
    """Link each taxon to the next, then to the next but one, and so on."""
    pairs = np.column_stack(pair_ends(taxa))
    return pairs[np.argsort(pairs[:, 1] - pairs[:, 0] + rng.random(len(pairs)))[:links]]


def _around_hubs(taxa: int, links: int, rng: np.random.Generator) -> np.ndarray:
    """Link one taxon after another to a partner, drawn in proportion to its links so far."""
    linked, pairs, taxon = np.eye(taxa, dtype=bool), list[tuple[int, int]](), 1
    degrees = np.zeros(taxa)
    while len(pairs) < links:
        if not linked[taxon].all():
            odds = (degrees + 1e-6) * ~linked[taxon]
            partner = int(rng.choice(taxa, p=odds / odds.sum()))
            linked[taxon, partner] = linked[partner, taxon] = True
            degrees[[taxon, partner]] += 1
            pairs.append((taxon, partner))
        taxon = (taxon + 1) % taxa
    return np.array(pairs, int).reshape(-1, 2)


TOPOLOGIES = {
    "random": _anywhere,
    "clusters": _in_clusters,
    "band": _in_a_band,
    "hubs": _around_hubs,
}


def draw_network(data: DataSettings, rng: np.random.Generator) -> np.ndarray:
    """Draw a signed network of the settings' size and topology. It need not be connected."""
    signs = rng.permutation(np.repeat([1, -1], data.link_counts)).astype(np.int8)
    pairs = TOPOLOGIES[data.topology](data.taxa, len(signs), rng)
    return from_pairs(rng.permutation(data.taxa)[pairs], signs, data.taxa)


def _sized(network: np.ndarray, sizes: tuple[float, float], rng: np.random.Generator) -> np.ndarray:
    taxa = len(network)
    return network * from_pair_values(rng.uniform(*sizes, pair_count(taxa)), taxa)


def _log_amounts(network: np.ndarray, samples: int, rng: np.random.Generator) -> np.ndarray:
    """Draw normal logs whose precision matrix has these links, and a diagonal just large enough."""
    taxa, links = len(network), _sized(network, _PRECISION_ENTRIES, rng)
    diagonal = np.linalg.eigvalsh(links)[-1].round(6) + _PRECISION_MARGIN
    root = np.linalg.cholesky(np.linalg.inv(diagonal * np.eye(taxa) - links))
    standard = rng.normal(size=(samples, taxa)) @ root.T / np.linalg.norm(root, axis=1)
    return np.asarray(
        rng.normal(0, _MEAN_SPREAD, taxa) + standard * rng.uniform(*_OWN_SPREADS, taxa)
    )


Amounts = Callable[[DataSettings, np.ndarray, int, np.random.Generator], np.ndarray]


def _lognormal(environment: str, effect: float) -> Amounts:
    def draw(
        data: DataSettings, network: np.ndarray, samples: int, rng: np.random.Generator
    ) -> np.ndarray:
        world = WORLDS[environment]._replace(effect=effect).given(data)
        logs = _log_amounts(network, samples, rng)
        return np.exp(logs + world.effect * world.shifts(samples, data.taxa, world.hidden, rng))

    return draw


def _blooming(
    data: DataSettings, network: np.ndarray, samples: int, rng: np.random.Generator
) -> np.ndarray:
    """Let the first taxon take over some samples. The others' amounts stay as they are."""
    amounts = np.exp(_log_amounts(network, samples, rng))
    shares, blooms = rng.uniform(*_BLOOM_SHARES, samples), rng.random(samples) < _BLOOMING
    amounts[blooms, 0] = (amounts[:, 1:].sum(axis=1) * shares / (1 - shares))[blooms]
    return amounts


def _colonised(environment: str) -> Amounts:
    def draw(
        data: DataSettings, network: np.ndarray, samples: int, rng: np.random.Generator
    ) -> np.ndarray:
        strengths = _sized(network, (data.weakest_link, data.strongest_link), rng)
        present = draw_samples(WORLDS[environment].given(data), strengths, samples, rng)
        return np.asarray(present * rng.lognormal(rng.normal(0, 1, data.taxa), 1, present.shape))

    return draw


def _equilibria(
    data: DataSettings, network: np.ndarray, samples: int, rng: np.random.Generator
) -> np.ndarray:
    return lotka_volterra.communities(network, samples, rng)


COUNT_WORLDS: dict[str, Amounts] = {
    "lognormal": _lognormal("markov", 0),
    "lognormal_gradients": _lognormal("gradients", 0.9),
    "lognormal_habitats": _lognormal("habitats", 1.5),
    "lognormal_bloom": _blooming,
    "colonised": _colonised("markov"),
    "colonised_gradients": _colonised("gradients"),
    "equilibria": _equilibria,
}


def as_shares(amounts: np.ndarray) -> np.ndarray:
    """Divide each sample by its total. An empty one stays empty."""
    return np.asarray(amounts / np.maximum(amounts.sum(axis=1, keepdims=True), 1e-300))


def sequence(amounts: np.ndarray, data: DataSettings, rng: np.random.Generator) -> np.ndarray:
    """Draw reads to log-normal depths, and give them in the settings' form."""
    depths = rng.lognormal(np.log(data.depth), data.depth_spread, (len(amounts), 1))
    reads = rng.poisson(as_shares(amounts) * np.minimum(depths, 1e8))
    if data.form == "rarefied":
        common = int(np.quantile(reads.sum(axis=1), _RAREFIED_TO))
        return np.array(
            [rng.multivariate_hypergeometric(row, min(common, row.sum())) for row in reads]
        )
    return as_shares(reads) if data.form == "shares" else reads
