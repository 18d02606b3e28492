"""Random streams, named by what they are for and never by the order in which they are used."""

import zlib

import numpy as np

from esabo.core.accelerate import helper, inner


def _sequence(seed: int, purpose: str, indices: tuple[int, ...]) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), *indices))


def generator(seed: int, purpose: str, *indices: int) -> np.random.Generator:
    """Return the NumPy stream for a purpose and, say, a replicate and an island."""
    return np.random.default_rng(_sequence(seed, purpose, indices))


def stream_key(seed: int, purpose: str, *indices: int) -> np.uint64:
    """Return the key for a purpose and indices, which compiled code passes to ``open_stream``."""
    return _sequence(seed, purpose, indices).generate_state(1, np.uint64)[0]


@inner
def scramble(word: np.uint64) -> np.uint64:
    """Mix all bits one to one, with SplitMix64's finaliser (Steele, Lea and Flood 2014)."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inner
def _word_at(origin: np.uint64, position: int | np.integer) -> np.uint64:
    return scramble(origin + np.uint64(position) * np.uint64(0x9E3779B97F4A7C15))


@helper
def open_stream(key: np.uint64, branch: int) -> np.ndarray:
    """Return a stream as (origin, words drawn). Each branch, say a generation, is independent."""
    stream = np.zeros(2, np.uint64)
    stream[0] = _word_at(key, branch)
    return stream


@inner
def fill_random(stream: np.ndarray, words: np.ndarray) -> None:
    """Fill ``words`` with the stream's next random words."""
    origin, drawn = stream[0], np.int64(stream[1])
    for i in range(len(words)):
        words[i] = _word_at(origin, drawn + 1 + i)
    stream[1] += np.uint64(len(words))


@inner
def uniform(stream: np.ndarray) -> float:
    """Draw a number uniformly from [0, 1)."""
    stream[1] += np.uint64(1)
    return float(_word_at(stream[0], stream[1]) >> np.uint64(11)) * 2.0**-53


@inner
def normal(stream: np.ndarray) -> float:
    """Draw a number from the standard normal distribution."""
    return np.sqrt(-2 * np.log(1 - uniform(stream))) * np.cos(2 * np.pi * uniform(stream))


@inner
def below(stream: np.ndarray, count: int) -> int:
    """Draw a whole number uniformly from 0 to count − 1."""
    return int(uniform(stream) * count)
