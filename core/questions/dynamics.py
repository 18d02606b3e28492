"""What a fitted model must say for predictions and states. Arrays are communities by taxa."""

from typing import Protocol

import numpy as np


class Dynamics(Protocol):
    def settle(self, communities: np.ndarray) -> np.ndarray:
        """The stable state that each one leads to."""
        ...

    def predict(self, starts: np.ndarray, added: np.ndarray, removed: np.ndarray) -> np.ndarray:
        """The chance of each taxon in the end. ``added`` and ``removed`` flag taxa."""
        ...
