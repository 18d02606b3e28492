"""A run's fitted model, rebuilt from the store's variables, with the samples it was fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from esabo.core.questions.answers import SURVIVAL_VARIABLES
from esabo.core.questions.boolean_rule import BooleanRule
from esabo.core.questions.cultures import Cultures, Survival
from esabo.core.questions.dynamics import Dynamics
from esabo.core.questions.landscape import CERTAIN, Landscape


@dataclass(frozen=True, eq=False)
class Fitted:
    run: Mapping[str, Any]  # with its method and rule
    presence: np.ndarray
    taxa: pd.Index
    samples: pd.Index

    @property
    def has_strengths(self) -> bool:
        """Whether the network is the Markov network's. Other methods only borrow its tests."""
        method = self.run["method"]
        return method == "markov" or (method == "auto" and self.run.get("model") == "markov")

    @property
    def is_of_cultures(self) -> bool:
        return "member_share" in self.run

    @property
    def landscape(self) -> Landscape:
        run, taxa = self.run, len(self.taxa)
        constant = np.where(self.presence[0], -CERTAIN, CERTAIN)
        biases = run.get("clump_bias", np.zeros(0))
        biases = biases[~np.isnan(biases)]
        return Landscape(
            run["strength"],
            np.where(np.isnan(run["threshold"]), constant, run["threshold"]),
            np.nan_to_num(run.get("taxon_centre", np.zeros(taxa))),
            np.nan_to_num(run.get("gradient_pull", np.zeros((taxa, 0)))[:, : run["gradients"]]),
            np.nan_to_num(run.get("clump_shift", np.zeros((taxa, 0)))[:, : len(biases)].T),
            biases,
        )

    @cached_property
    def dynamics(self) -> Dynamics:
        if self.is_of_cultures:
            parts = zip(*(self.run[name] for name in SURVIVAL_VARIABLES), strict=True)
            return Cultures([Survival(*part) for part in parts], self.run["member_share"])
        if self.has_strengths:
            return self.landscape
        return BooleanRule(self.run["network"], self.run["rule"]).fitted(self.presence)
