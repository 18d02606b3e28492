"""A signed network under the paper's update rule, as dynamics."""

from typing import NamedTuple

import numpy as np

from esabo.core.boolean.distances import successors
from esabo.core.boolean.network import is_persistent
from esabo.core.questions.landscape import Landscape


class BooleanRule(NamedTuple):
    """A Boolean network whose communities run to their attractors."""

    network: np.ndarray
    rule: str
    doubt: float = 0.0  # the chance that a taxon is not as the rule has it

    def _attractors(
        self, states: np.ndarray, held: np.ndarray | bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return two steps in a row on each state's attractor; no period is longer."""
        earlier = now = states
        while True:
            after = np.where(held, now, successors(self.network, now, self.rule))
            if (after == earlier).all():
                return now, after
            earlier, now = now, after

    def fitted(self, presence: np.ndarray) -> "BooleanRule":
        """Set the doubt to the share of the samples' cells that the rule would change."""
        changed = np.not_equal(self._attractors(presence), presence).mean()
        return self._replace(doubt=min((changed * len(presence) + 1) / (len(presence) + 2), 0.5))

    def settle(self, communities: np.ndarray) -> np.ndarray:
        """Return the fixed point that each community leads to."""
        states = np.logical_and(*self._attractors(communities))
        if is_persistent(self.rule):
            return states
        # A cycle comes only of moving all taxa at once. One at a time, it ends in a fixed point.
        none = np.zeros((0, len(self.network)))
        zeros = np.zeros(len(self.network))
        return Landscape(self.network * 1.0, zeros, zeros, none.T, none, zeros[:0]).climb(states)

    def predict(self, starts: np.ndarray, added: np.ndarray, removed: np.ndarray) -> np.ndarray:
        """Return each taxon's share of the attractor, drawn towards 1/2 by the doubt."""
        held = added | removed
        ends = np.mean(self._attractors(np.where(held, added, starts), held), axis=0)
        return np.where(held, added, self.doubt + (1 - 2 * self.doubt) * ends)
