"""Two established methods for counts, to compare with. Both are written here from their papers.

Each takes (samples, taxa) amounts, and returns a network and a signed ranking of the pairs.
"""

import warnings
from itertools import combinations

import numpy as np
from scipy.special import ndtr

from esabo.core.boolean.network import from_pair_values, pair_values
from esabo.core.cancellation import stop_if_cancelled

# SPIEC-EASI's defaults, with the wider range of penalties that its authors advise.
_PENALTIES, _SUBSAMPLES, _INSTABILITY = np.geomspace(1, 0.01, 20), 20, 0.05
# FlashWeave's defaults.
_ALPHA, _MOST_CONDITIONS = 0.01, 3


def _standardised(columns: np.ndarray) -> np.ndarray:
    return np.asarray((columns - columns.mean(axis=0)) / (columns.std(axis=0) + 1e-12))


def _lasso_paths(logs: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    """Return (penalties, taxa, taxa) coefficients: the sum of each pair's two regressions."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lasso_path

    logs, taxa = _standardised(logs), logs.shape[1]
    products, paths = logs.T @ logs, np.zeros((len(penalties), taxa, taxa))
    for taxon, others in enumerate(~np.eye(taxa, dtype=bool)):
        stop_if_cancelled()
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            _, coefficients, _ = lasso_path(
                logs[:, others],
                logs[:, taxon].copy(),
                alphas=penalties,
                precompute=products[np.ix_(others, others)],
                Xy=products[others, taxon],
                check_input=False,  # which would take most of the time
            )
        paths[:, taxon, others] = coefficients.T
    return paths + paths.transpose(0, 2, 1)


def spiec_easi(amounts: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Select neighbourhoods by the lasso on centred log ratios, tuned by stability (StARS).

    That is the method of Kurtz et al. (2015). Pairs are ranked by how often subsamples link them.
    """
    logs = np.log(amounts / amounts.min(where=amounts > 0, initial=np.inf) + 1)
    logs -= logs.mean(axis=1, keepdims=True)
    standard, samples = _standardised(logs), len(logs)
    penalties = _PENALTIES * np.abs(pair_values(standard.T @ standard)).max() / samples
    size = int(min(10 * np.sqrt(samples), 0.8 * samples))
    subsamples = (logs[rng.choice(samples, size, replace=False)] for _ in range(_SUBSAMPLES))
    shares = np.sum([_lasso_paths(one, penalties) != 0 for one in subsamples], axis=0) / _SUBSAMPLES
    instability = np.maximum.accumulate((4 * shares * (1 - shares)).mean(axis=(1, 2)))
    chosen = max(int(np.sum(instability < _INSTABILITY)) - 1, 0)
    path = _lasso_paths(logs, penalties)
    signs = np.sign(np.take_along_axis(path, (path != 0).argmax(axis=0)[None], axis=0)[0])
    ranking = signs * (shares[chosen] + shares.mean(axis=0) / _SUBSAMPLES)
    return np.sign(path[chosen]).astype(np.int8), ranking


def _adaptive_log_ratios(amounts: np.ndarray) -> np.ndarray:
    """Return centred log ratios, with pseudocounts that give a zero one value in every sample."""
    present = amounts > 0
    logs = np.log(np.where(present, amounts / amounts.min(where=present, initial=np.inf), 1))
    deepest = np.argmax(amounts.sum(axis=1))
    zero = -logs[deepest].mean()  # its log ratio there, with a pseudocount of 1
    pseudo = (logs.sum(axis=1) + logs.shape[1] * zero) / np.maximum(present.sum(axis=1), 1)
    logs = np.where(present, logs, pseudo[:, None])
    return np.asarray(logs - logs.mean(axis=1, keepdims=True))


def _weakest(correlations: np.ndarray, first: int, second: int, others: list[int]) -> float:
    """Return the pair's smallest partial correlation, given any few of the others."""
    weakest = float(correlations[first, second])
    for size in range(1, min(len(others), _MOST_CONDITIONS) + 1):
        sets = np.array([(first, second, *given) for given in combinations(others, size)])
        blocks = correlations[sets[:, :, None], sets[:, None, :]] + 1e-9 * np.eye(size + 2)
        inverse = np.linalg.inv(blocks)
        partial = -inverse[:, 0, 1] / np.sqrt(inverse[:, 0, 0] * inverse[:, 1, 1])
        weakest = min(weakest, float(partial[np.abs(partial).argmin()]), key=abs)
    return weakest


def flashweave(amounts: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Keep the correlations that no three neighbours explain away (semi-interleaved HITON-PC).

    That is the sensitive mode of Tackmann et al. (2019). It ranks only the pairs that it links.
    """
    from scipy.stats import false_discovery_control

    standard = _standardised(_adaptive_log_ratios(amounts))
    samples, taxa = standard.shape
    correlations = (standard.T @ standard / samples).clip(-0.999999, 0.999999)
    np.fill_diagonal(correlations, 1)

    def p_value(correlation: np.ndarray | float) -> np.ndarray:
        return np.asarray(2 * ndtr(-np.abs(np.arctanh(correlation)) * np.sqrt(max(samples - 3, 0))))

    candidates = from_pair_values(
        false_discovery_control(p_value(pair_values(correlations))) < _ALPHA, taxa
    )
    weights = np.zeros((taxa, taxa))
    for taxon in range(taxa):
        stop_if_cancelled()
        kept: list[int] = []
        for other in np.argsort(-np.abs(correlations[taxon]), kind="stable").tolist():
            if (
                candidates[taxon, other]
                and p_value(_weakest(correlations, taxon, other, kept)) < _ALPHA
            ):
                kept.append(other)
        for other in list(kept):
            kept.remove(other)
            if p_value(weakest := _weakest(correlations, taxon, other, kept)) < _ALPHA:
                kept.append(other)
                weights[taxon, other] = weakest
    weights = np.where(np.abs(weights) >= np.abs(weights.T), weights, weights.T)
    return np.sign(weights).astype(np.int8), weights


COUNT_PEERS = {"spiec_easi": spiec_easi, "flashweave": flashweave}
