"""Generated networks and presence matrices."""

import numpy as np
from hypothesis import strategies as st

rules = st.sampled_from(["threshold", "persistent"])
seeds = st.integers(0, 2**32 - 1)


def make_network(taxa, shape, rng, negative=0.5):
    signs = np.where(rng.random((taxa, taxa)) < negative, -1, 1)
    density = {"empty": 0, "dense": 1, "half": 0.5, "ring": 0}.get(shape, 2.5 / taxa)
    linked = rng.random((taxa, taxa)) < density
    if shape == "hub":
        hub = rng.integers(taxa)
        linked[hub] = linked[:, hub] = True
    if shape == "ring":
        linked[0, -1] = True
        linked[np.arange(taxa - 1), np.arange(1, taxa)] = True
    upper = np.triu(signs * linked, 1)
    return (upper + upper.T).astype(np.int8)


SHAPES = ["sparse", "hub", "half", "dense", "ring", "empty"]


@st.composite
def networks(draw, smallest=2, largest=13):
    return make_network(
        draw(st.integers(smallest, largest)),
        draw(st.sampled_from(SHAPES)),
        np.random.default_rng(draw(seeds)),
        draw(st.sampled_from([0.5, 0.2, 0.8, 0, 1])),
    )
