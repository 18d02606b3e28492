"""A table ready for inference, with an account of how it was read."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd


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


@dataclass(frozen=True, eq=False)
class Table:
    """Presence of each taxon in each selected sample."""

    presence: pd.DataFrame  # bool, samples by taxa; taxa that never vary are still in it
    lineages: tuple[str, ...]  # one a taxon, "" if unknown
    depth: np.ndarray | None  # reads in each sample; None unless the table holds counts
    metadata: pd.DataFrame | None  # text, a row for each row of `presence`
    checksums: dict[str, str]  # "table", or the option that names a file -> its SHA-256
    reading: Reading
    subjects: np.ndarray | None = None  # with `groups`: a label for each sample, if asked for
    groups: np.ndarray | None = None
    covariates: np.ndarray | None = None  # samples by the model's columns
    joined_depths: pd.DataFrame | None = None  # reads in each of two joined tables, if counts
    inoculum: np.ndarray | None = None  # like `presence`: what was added to each sample
    compared: np.ndarray | None = None  # each sample's group in a comparison
    kin: tuple[str, ...] = ()  # one a taxon: a name that it shares with its close relatives, or ""
