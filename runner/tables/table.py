"""A table ready for inference, with an account of how it was read."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from esabo.core.data.design import Data, Design


@dataclass(frozen=True)
class Reading:
    """What the file held and what was done to it."""

    path: str
    format: str
    samples_in: str
    orientation_reason: str
    values: str  # "counts", "fractions", "percentages", "presence/absence" or "abundances"
    present_means: str
    samples: int  # this and the next two: as read, before any selection
    features: int
    nonzero_cells: int
    rank: str | None = None
    variable_taxa_by_rank: dict[str, int] = field(default_factory=dict)
    lost_by_rank: dict[str, float] = field(default_factory=dict)  # shares of the abundance
    orientation_guessed: bool = False
    dropped: dict[str, int] = field(default_factory=dict)  # reason -> samples, features or taxa
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Observations:
    """The presence of each taxon in each sample, and what else is known of them."""

    presence: pd.DataFrame  # bool, samples by taxa; taxa that never vary are still in it
    lineages: tuple[str, ...]  # one a taxon, "" if unknown
    kin: tuple[str, ...] = ()  # one a taxon: a name that it shares with its close relatives, or ""
    depth: np.ndarray | None = None  # reads in each sample; None unless the table holds counts
    metadata: pd.DataFrame | None = None  # text, a row for each row of `presence`
    inoculum: np.ndarray | None = None  # like `presence`: what was added to each sample
    compared: np.ndarray | None = None  # each sample's group in a comparison
    labelled: bool = True  # if not, it came as an array, and its ids are only positions
    # Only a fit needs these three, so a store does not keep them.
    subjects: np.ndarray | None = None  # with `groups`: a label for each sample, if asked for
    groups: np.ndarray | None = None
    covariates: np.ndarray | None = None  # samples by the model's columns

    def to_data(self) -> Data:
        """Return the arrays that a model takes."""
        design = self.subjects, self.groups, self.covariates, self.inoculum, self.compared
        return Data(self.presence.to_numpy(bool), Design.of(len(self.presence), *design))


@dataclass(frozen=True, eq=False, kw_only=True)
class Table(Observations):
    """Observations as the user gave them, with an account of their source."""

    checksums: dict[str, str]  # "table", or the option that names a file -> its SHA-256
    reading: Reading
    joined_depths: pd.DataFrame | None = None  # reads in each of two joined tables, if counts
