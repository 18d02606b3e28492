"""A table with times, arranged as steps from one visit to the next."""

from typing import NamedTuple

import numpy as np

from esabo.core.data.design import Abundances, Data
from esabo.core.settings import growth_tuning as tuning


class Series(NamedTuple):
    """The taxa that can be modelled, and the steps between their samples.

    Samples are in the data's order. Steps are in the order of their subjects, and then of time.
    """

    places: np.ndarray  # the modelled taxa's columns in the table, rising
    reading: str  # "totals", "shares" or "presence"
    steps: int  # pairs of successive visits
    values: np.ndarray  # samples by modelled taxa: log amounts, log shares, or 0 and 1
    obstacle: str  # why no effects can be fitted, or ""
    before: np.ndarray  # the sample at the start of each step
    after: np.ndarray  # the sample at its end
    gaps: np.ndarray  # its length, in the user's unit of time
    subjects: np.ndarray  # its subject, numbered from 0
    detected: np.ndarray  # like the values; all true in a 0/1 series, where 0 is a state
    counting_noise: np.ndarray  # like the values: the variance of a log count, 1 / reads
    assays: np.ndarray  # of the modelled taxa, numbered from 0
    log_totals: np.ndarray  # of each sample, as they were added to the log shares; or all 0
    has_total: np.ndarray  # flags the samples whose own total that is
    covariates: np.ndarray  # samples by columns


def prepare_series(data: Data) -> Series:
    """Choose the taxa to model, and put their values on the scale that is forecast."""
    design, abundances = data.design, data.abundances
    assert design.times is not None
    visits = _ordered_visits(data)
    follows = design.subjects[visits[1:]] == design.subjects[visits[:-1]]
    before, after = visits[:-1][follows], visits[1:][follows]
    subjects = np.unique(np.cumsum(~follows)[follows], return_inverse=True)[1]
    log_totals, has_total = np.zeros(len(data.presence)), np.zeros(len(data.presence), bool)
    if abundances is None:
        reading, places = "presence", _switching_taxa(data.presence, before, after)
        values = data.presence[:, places].astype(float)
        detected, noise = np.ones(values.shape, bool), np.zeros(values.shape)
        assays = np.zeros(len(places), int)
    else:
        reading, places = "shares", _common_taxa(abundances, before, after)
        values, noise = _log_shares(abundances, places)
        detected = abundances.values[:, places] > 0
        assays = np.unique(abundances.assays[places], return_inverse=True)[1]
        if design.totals is not None and (design.totals > 0).mean() >= tuning.LEAST_MEASURED:
            reading, has_total = "totals", design.totals > 0
            log_totals = _carried_forward(design.totals, before, after)
            values += log_totals[:, None]
    return Series(
        places=places,
        reading=reading,
        steps=len(before),
        values=values,
        obstacle=_obstacle(subjects, len(places), reading),
        before=before,
        after=after,
        gaps=(design.times[after] - design.times[before]).astype(float),
        subjects=subjects,
        detected=detected,
        counting_noise=noise,
        assays=assays,
        log_totals=log_totals,
        has_total=has_total,
        covariates=design.covariates,
    )


def _ordered_visits(data: Data) -> np.ndarray:
    """Order the samples by subject and time. A sample without any reads is no visit.

    Subjects are ranked by what they hold, so that the table's order cannot decide the folds.
    """
    subjects, times = data.design.subjects, data.design.times
    assert times is not None
    values = data.presence if data.abundances is None else data.abundances.values
    visits = np.lexsort((times, subjects))
    if data.abundances is not None:
        visits = visits[values[visits].any(axis=1)]
    # Sorted before they are added, these round alike in any order of the taxa.
    roots = np.sort(np.sqrt(values, dtype=float), axis=1).sum(axis=1)
    commonness = data.presence @ data.presence.sum(axis=0) ** 2
    series = np.split(visits, np.flatnonzero(np.diff(subjects[visits])) + 1)
    series.sort(key=lambda own: (len(own), *times[own], *roots[own], *commonness[own]))
    return np.concatenate(series)


def _most_telling(eligible: np.ndarray, merit: np.ndarray, tie_break: np.ndarray) -> np.ndarray:
    """Return the eligible columns, or as many of the best as are modelled, in rising order."""
    best_first = np.lexsort((-tie_break, -merit))
    return np.sort(best_first[eligible[best_first]][: tuning.MOST_MODELLED])


def _switching_taxa(presence: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    start, end = presence[before], presence[after]
    switches = np.minimum((~start & end).sum(axis=0), (start & ~end).sum(axis=0))
    when = np.sqrt(np.arange(len(start))) @ start
    return _most_telling(switches >= tuning.LEAST_SWITCHES, switches, when)


def _common_taxa(abundances: Abundances, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    values, assays = abundances
    followed = ((values[before] > 0) & (values[after] > 0)).sum(axis=0)
    eligible = abundances.measured & (followed >= tuning.LEAST_TAXON_STEPS)
    places = _most_telling(eligible, followed, values.sum(axis=0))
    _, assay, sizes = np.unique(assays[places], return_inverse=True, return_counts=True)
    return np.asarray(places[sizes[assay] >= tuning.LEAST_SHARED])


def _log_shares(abundances: Abundances, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the log of each share in its assay, and its noise. A zero counts as half a read.

    Whatever the table's unit, its least value above 0 is taken for one read.
    """
    logs, noise = np.zeros((2, len(abundances.values), len(places)))
    for assay in np.unique(abundances.assays[places]):
        whole = abundances.values[:, abundances.assays == assay]
        one_read, own = whole[whole > 0].min(), abundances.assays[places] == assay
        reads, depths = abundances.values[:, places[own]] / one_read, whole.sum(axis=1) / one_read
        depths[depths == 0] = np.median(depths[depths > 0])
        logs[:, own] = np.log(np.maximum(reads, 0.5) / depths[:, None])
        noise[:, own] = 1 / np.maximum(reads, 1)
    return logs, noise


def _carried_forward(totals: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return the log totals. A missing one is the subject's last, which no forecast can misuse."""
    measured = totals > 0
    logs = np.log(np.where(measured, totals, np.median(totals[measured])))
    for start, end in zip(before, after, strict=True):
        if not measured[end]:
            logs[end] = logs[start]
    return np.asarray(logs)


def _obstacle(subjects: np.ndarray, taxa: int, reading: str) -> str:
    later_steps = len(subjects) - len(np.unique(subjects))
    if later_steps < tuning.LEAST_STEPS:
        return (
            f"Effects need at least {tuning.LEAST_STEPS} steps from one visit to the next, besides "
            f"each subject's first, and this table has {later_steps}. Add visits, or more subjects "
            "with three visits or more."
        )
    if taxa >= 2:
        return ""
    if reading == "presence":
        return (
            f"Effects need two taxa that each come and go at least {tuning.LEAST_SWITCHES} times, "
            f"and this table has {taxa}. Give abundances, or a longer series."
        )
    return (
        f"Effects need {tuning.LEAST_SHARED} taxa that are each detected at both ends of "
        f"{tuning.LEAST_TAXON_STEPS} steps, and this table has fewer. Sum the taxa at a higher "
        "rank, or add visits."
    )
