"""L-BFGS (Nocedal 1980), with a backtracking line search and bounds by projection.

SciPy's takes longer over a step than a small table's likelihood does, and its BLAS rounds as the
CPU suits it. This one expects scaled parameters, so that the curvatures are near 1.
"""

from collections.abc import Callable

import numpy as np

from esabo.core.accelerate import inner, kernel

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]  # gives the value and the gradient

_MEMORY = 6  # steps
_FIRST_LENGTH = 0.5  # of Newton's step, were the parameters independent
_SUFFICIENT = 1e-4  # Armijo's share of the decrease that the slope promises
_LEAST_GAIN, _LEAST_SLOPE = 1e-6, 0.02  # the first is a share of the value


@kernel
def dot(first: np.ndarray, second: np.ndarray) -> float:
    """Return the dot product, summed in the same order on every CPU."""
    return _dot(first, second)


@inner
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    a = b = c = d = 0.0  # four sums, as each addition waits for the one before
    whole = len(first) // 4 * 4
    for k in range(0, whole, 4):
        a += first[k] * second[k]
        b += first[k + 1] * second[k + 1]
        c += first[k + 2] * second[k + 2]
        d += first[k + 3] * second[k + 3]
    for k in range(whole, len(first)):
        a += first[k] * second[k]
    return (a + b) + (c + d)


@inner
def _add_multiple(target: np.ndarray, factor: float, vector: np.ndarray) -> None:
    for k in range(len(target)):
        target[k] += factor * vector[k]


@kernel
def _turn(
    direction: np.ndarray, moves: np.ndarray, changes: np.ndarray, sums: np.ndarray, count: int
) -> None:
    """Multiply the direction by the estimate of the inverse Hessian, in place.

    Step n, of ``count``, has the row n % _MEMORY: its move, how the gradient changed, and in
    ``sums`` their dot product and room for a number.
    """
    first = max(count - _MEMORY, 0)
    for step in range(count - 1, first - 1, -1):
        k = step % _MEMORY
        sums[k, 1] = _dot(moves[k], direction) / sums[k, 0]
        _add_multiple(direction, -sums[k, 1], changes[k])
    last = (count - 1) % _MEMORY
    scale = sums[last, 0] / _dot(changes[last], changes[last])  # the inverse curvature last seen
    _add_multiple(direction, scale - 1, direction)
    for step in range(first, count):
        k = step % _MEMORY
        _add_multiple(direction, sums[k, 1] - _dot(changes[k], direction) / sums[k, 0], moves[k])


def minimise(
    objective: Objective,
    start: np.ndarray,
    steps: int,
    bounds: tuple[np.ndarray, np.ndarray] | None = None,
) -> np.ndarray:
    """Take up to so many steps downhill, with up to twice as many calls of the objective."""
    at = start if bounds is None else np.clip(start, *bounds)
    value, gradient = objective(at)
    moves, changes = np.empty((2, _MEMORY, len(at)))
    sums, remembered, calls = np.empty((_MEMORY, 2)), 0, 1
    for _ in range(steps):
        direction = -gradient
        if bounds is not None:  # what presses against its bound stays there
            is_free = np.where(gradient > 0, at > bounds[0], at < bounds[1])
            direction *= is_free
        if np.abs(direction).max() <= _LEAST_SLOPE:
            break
        if remembered:
            _turn(direction, moves, changes, sums, remembered)
        if bounds is not None:
            direction *= is_free
        length = 1.0 if remembered else _FIRST_LENGTH
        while True:
            ahead = at + length * direction
            if bounds is not None:
                ahead = np.clip(ahead, *bounds)
            (new_value, new_gradient), move = objective(ahead), ahead - at
            calls, promised = calls + 1, dot(gradient, move)
            if new_value <= value + _SUFFICIENT * min(promised, 0):
                break
            if calls >= 2 * steps:
                return at
            # To the bottom of the parabola through what is known, within reason.
            length *= min(max(0.1, promised / (2 * (value + promised - new_value))), 0.5)
        change = new_gradient - gradient
        if bounds is not None:
            change *= is_free
        if (curvature := dot(move, change)) > 0:
            row, remembered = remembered % _MEMORY, remembered + 1
            moves[row], changes[row], sums[row, 0] = move, change, curvature
        at, value, gradient = ahead, new_value, new_gradient
        if -promised / 2 <= _LEAST_GAIN * abs(value) or calls >= 2 * steps:
            break
    return at
