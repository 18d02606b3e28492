"""A table with times, arranged as steps from one visit to the next."""

from typing import NamedTuple

import numpy as np

from esabo.core.data.design import Data, common_enough


class Series(NamedTuple):
    """The taxa that can be modelled, and the order of the visits."""

    places: np.ndarray  # the modelled taxa's columns in the table, rising
    reading: str  # "totals", "shares" or "presence"
    steps: int  # pairs of successive visits
    values: np.ndarray  # samples by modelled taxa: log amounts, log shares, or 0 and 1
    obstacle: str  # why no effects can be fitted, or ""
    previous: np.ndarray  # each sample's visit before, or -1
    subjects: np.ndarray


def prepare_series(data: Data) -> Series:
    """Choose the taxa to model, and put their values on the scale that is forecast."""
    design = data.design
    assert design.times is not None
    order = np.lexsort((design.times, design.subjects))
    previous = np.full(len(order), -1)
    follows = np.diff(design.subjects[order]) == 0
    previous[order[1:][follows]] = order[:-1][follows]
    if data.abundances is None:
        reading, values = "presence", data.presence.astype(float)
        places = np.flatnonzero(values.std(axis=0) > 0)
    else:
        reading, values = "shares", data.abundances.values
        places = np.flatnonzero(common_enough(values))
        values = values + values[values > 0].min() / 2
        values = np.log(values / values.sum(axis=1, keepdims=True))
        if design.totals is not None:
            logs = np.log(design.totals)
            reading, values = "totals", values + np.nan_to_num(logs, nan=np.nanmean(logs))[:, None]
    steps, obstacle = int(follows.sum()), ""
    if steps < 20 or len(places) < 2:
        obstacle = f"Effects need 20 steps from one visit to the next, and there are {steps}."
    return Series(places, reading, steps, values[:, places], obstacle, previous, design.subjects)
