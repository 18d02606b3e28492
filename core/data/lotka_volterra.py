"""Samples that no Boolean network made: equilibria of generalised Lotka-Volterra communities.

    dxᵢ/dt = xᵢ (rᵢ − xᵢ + Σⱼ Aᵢⱼ xⱼ)

A has a signed network's links, with random strengths. Each sample has its own colonisers and growth
rates, and is then sequenced to its own depth.
"""

import numpy as np

_COLONISES = 0.8
_MEDIAN_READS = 2000


def interaction_strengths(network: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw a symmetric A, with helpers weak enough that no group of them grows without bound."""
    sizes = np.triu(rng.uniform(0.5, 1, network.shape))
    helping, hindering = ((sizes + sizes.T) * (network == sign) for sign in (1, -1))
    return helping * min(1, 0.8 / max(np.linalg.eigvalsh(helping)[-1].round(9), 1e-9)) - hindering


def equilibria(strengths: np.ndarray, growth: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Return the (samples, taxa) stable abundances. A taxon that starts at 0 stays there.

    Symmetric dynamics climb a potential, and so does settling one taxon at a time.
    """
    abundance = start.copy()
    for _ in range(1000):
        before = abundance.copy()
        for taxon, row in enumerate(strengths):
            linked = np.flatnonzero(row)
            capacity = growth[:, taxon] + abundance[:, linked] @ row[linked]
            abundance[:, taxon] = np.maximum(capacity, 0) * (start[:, taxon] > 0)
        if np.abs(abundance - before).max() < 1e-7:
            break
    return abundance


def communities(network: np.ndarray, samples: int, rng: np.random.Generator) -> np.ndarray:
    """Draw the (samples, taxa) abundances at equilibrium. The taxa's sizes are log-normal."""
    cells = samples, len(network)
    growth = rng.normal(0.4, 0.2, len(network)) + rng.normal(0, 0.4, cells)
    start = rng.random(cells) * (rng.random(cells) < _COLONISES)
    abundance = equilibria(interaction_strengths(network, rng), growth, start)
    return abundance * rng.lognormal(0, 2, len(network))


def sequenced_communities(
    network: np.ndarray, samples: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw which taxa get a read. Depth is log-normal too, so rare ones drop out."""
    abundance = communities(network, samples, rng)
    shares = abundance / np.maximum(abundance.sum(axis=1, keepdims=True), 1e-300)
    depth = rng.lognormal(np.log(_MEDIAN_READS), 1, (samples, 1))
    return rng.random(shares.shape) > np.exp(-depth * shares)
