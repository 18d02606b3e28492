"""The pseudo-likelihood: how well each taxon's presence follows from that of all the others.

With sᵢ = 1 where taxon i is present, and its input hᵢ = Σⱼ Gᵢⱼ sⱼ, a state has the log weight

    W(s) = Σᵢ bᵢ sᵢ + Σᵢ φ(sᵢ, hᵢ)

bᵢ is the taxon's bias. φ rewards a taxon that agrees with its input, so attractors weigh most. The
log odds that taxon i is present, given the rest of its sample, are

    zᵢ(s) = W(s with i) − W(s without i) + ρ × the richness of the rest

in which only its own φ and its neighbours' differ. The loss is the negative log pseudo-likelihood,

    Σ over samples s and taxa i of  log(1 + e^zᵢ(s)) − sᵢ zᵢ(s)

plus the biases' prior. This module keeps it up to date as links change, with each bias at its best.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import as_int, helper, inner, kernel
from esabo.core.likelihood.logistic import best_bias

REACH = 32  # a larger |h| counts as this; the logit is far beyond doubt by then
OWN, RISE, FALL = range(3)  # φ(1, h) − φ(0, h), φ(s, h + 1) − φ(s, h) and φ(s, h) − φ(s, h − 1)
PRECISION, MEAN, PER_HELPER, PER_HINDERER = range(4)  # the biases' prior
MOST_TOUCHED = 24  # taxa whose links one move may change


class Conditionals(NamedTuple):
    """This is a network's fit to the patterns. Arrays are taxa by patterns."""

    present: np.ndarray
    weights: np.ndarray  # of the patterns
    unit: float  # the samples that a weight of 1 stands for
    network: np.ndarray
    table: np.ndarray  # (code, 3): the three differences of φ
    prior: np.ndarray  # of the biases
    inputs: np.ndarray  # h
    terms: np.ndarray  # (taxa, 3, patterns): the table's entry for each cell
    logits: np.ndarray  # z, without the bias
    bias: np.ndarray
    loss: np.ndarray  # for each taxon


class Trial(NamedTuple):
    """A trial is ``Conditionals`` after a move. Row r is taxon ``rows[r]``, touched ones first."""

    rows: np.ndarray
    inputs: np.ndarray
    terms: np.ndarray
    logits: np.ndarray
    bias: np.ndarray
    loss: np.ndarray


@helper
def new_trial(fit: Conditionals) -> Trial:
    """Allocate a trial that can hold any move from this fit."""
    taxa, patterns = fit.present.shape
    return Trial(
        np.empty(max(taxa, MOST_TOUCHED), np.int64),
        np.empty((MOST_TOUCHED, patterns), np.int16),
        np.empty((MOST_TOUCHED, 3, patterns), np.float32),
        np.empty((taxa, patterns), np.float32),
        np.empty(taxa),
        np.empty(taxa),
    )


@inner
def table_code(present: np.int8, total: np.int16) -> np.uint32:
    """Return the row of ``Conditionals.table`` for a taxon's presence s and its input h."""
    return np.uint32(2 * (min(max(as_int(total), -REACH), REACH) + REACH) + present)


@inner
def _copy(source: np.ndarray, destination: np.ndarray) -> None:
    for p in range(len(source)):
        destination[p] = source[p]


@inner
def _add_input(inputs: np.ndarray, present: np.ndarray, change: int) -> None:
    if change:
        for p in range(len(inputs)):
            inputs[p] += np.int16(change) * present[p]


@inner
def _look_up(table: np.ndarray, present: np.ndarray, inputs: np.ndarray, terms: np.ndarray) -> None:
    own, rise, fall = terms[OWN], terms[RISE], terms[FALL]
    for p in range(len(present)):
        code = table_code(present[p], inputs[p])
        own[p], rise[p], fall[p] = table[code, OWN], table[code, RISE], table[code, FALL]


@inner
def _add_neighbour_effect(
    logits: np.ndarray, present: np.ndarray, link: int, terms: np.ndarray, times: int
) -> None:
    """Add what a taxon's presence does to the φ of a neighbour, whose ``terms`` these are."""
    if not link:
        return
    if_present, if_absent = (terms[FALL], terms[RISE]) if link > 0 else (terms[RISE], terms[FALL])
    factor = np.float32(link * times)
    for p in range(len(logits)):
        here, gone = if_present[p], if_absent[p]  # both are loaded, so that no branch is needed
        logits[p] += factor * (here if present[p] else gone)


@inner
def _profile(
    fit: Conditionals, network: np.ndarray, taxon: int, logits: np.ndarray
) -> tuple[float, float]:
    """Return a taxon's loss at its best bias, and that bias."""
    helpers = hinderers = 0
    for link in network[taxon]:
        helpers += link > 0
        hinderers += link < 0
    prior = fit.prior
    centre = prior[MEAN] + prior[PER_HELPER] * helpers + prior[PER_HINDERER] * hinderers
    present, bias = fit.present[taxon], fit.bias[taxon]
    return best_bias(logits, present, fit.weights, fit.unit, bias, centre, prior[PRECISION])


@kernel
def add_logits(fit: Conditionals) -> None:
    """Work out inputs and terms, and add the network's part to the logits."""
    present, network = fit.present, fit.network
    for i in range(len(network)):
        fit.inputs[i] = 0
        for j in range(len(network)):
            _add_input(fit.inputs[i], present[j], network[i, j])
        _look_up(fit.table, present[i], fit.inputs[i], fit.terms[i])
    for i in range(len(network)):
        logits, own = fit.logits[i], fit.terms[i, OWN]
        for p in range(len(logits)):
            logits[p] += own[p]
        for j in range(len(network)):
            _add_neighbour_effect(logits, present[i], network[i, j], fit.terms[j], 1)


@kernel
def fit_biases(fit: Conditionals) -> None:
    """Set each taxon's bias to its best value, and record the loss there."""
    for i in range(len(fit.network)):
        fit.loss[i], fit.bias[i] = _profile(fit, fit.network, i, fit.logits[i])


@inner
def _try_row(
    fit: Conditionals, trial: Trial, proposed: np.ndarray, touched: int, row: int
) -> float:
    """Fill one row of the trial, and return the rise in that taxon's loss."""
    taxon, logits = trial.rows[row], trial.logits[row]
    present = fit.present[taxon]
    _copy(fit.logits[taxon], logits)
    if row < touched:
        new, old = trial.terms[row, OWN], fit.terms[taxon, OWN]
        for p in range(len(logits)):
            logits[p] += new[p] - old[p]
    for k in range(touched):
        other = trial.rows[k]
        _add_neighbour_effect(logits, present, fit.network[taxon, other], fit.terms[other], -1)
        _add_neighbour_effect(logits, present, proposed[taxon, other], trial.terms[k], 1)
    trial.loss[row], trial.bias[row] = _profile(fit, proposed, taxon, logits)
    return trial.loss[row] - fit.loss[taxon]


@helper
def try_move(
    fit: Conditionals, trial: Trial, proposed: np.ndarray, touched: int, most_rise: float
) -> tuple[float, int]:
    """Return the rise in loss, and the rows used, if only the first ``touched`` rows' links differ.

    Most moves are bad, so one that costs those taxa alone more than ``most_rise`` gets infinity.
    """
    ends, network = trial.rows[:touched], fit.network
    for row, taxon in enumerate(ends):
        _copy(fit.inputs[taxon], trial.inputs[row])
        for other in ends:
            change = proposed[taxon, other] - network[taxon, other]
            _add_input(trial.inputs[row], fit.present[other], change)
        _look_up(fit.table, fit.present[taxon], trial.inputs[row], trial.terms[row])
    rise, rows = 0.0, touched
    for taxon in range(len(network)):
        near = is_end = False
        for other in ends:
            near |= network[other, taxon] != 0
            is_end |= other == taxon
        if near and not is_end:
            trial.rows[rows] = taxon
            rows += 1
    for row in range(rows):
        if row == touched and rise > most_rise:
            return np.inf, 0
        rise += _try_row(fit, trial, proposed, touched, row)
    return rise, rows


@helper
def accept(fit: Conditionals, trial: Trial, proposed: np.ndarray, touched: int, rows: int) -> None:
    """Copy the move that ``try_move`` left in the trial into the fit."""
    for row in range(rows):
        taxon = trial.rows[row]
        _copy(trial.logits[row], fit.logits[taxon])
        fit.bias[taxon], fit.loss[taxon] = trial.bias[row], trial.loss[row]
        if row < touched:
            _copy(proposed[taxon], fit.network[taxon])
            _copy(trial.inputs[row], fit.inputs[taxon])
            for term in range(3):
                _copy(trial.terms[row, term], fit.terms[taxon, term])
