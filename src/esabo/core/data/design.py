"""What is known of the samples besides their taxa."""

from typing import NamedTuple

import numpy as np


class Design(NamedTuple):
    """For each sample, the number of its subject and of its group, from 0 up."""

    subjects: np.ndarray
    groups: np.ndarray

    @staticmethod
    def of(samples: int, subjects: object = None, groups: object = None) -> "Design":
        """From any labels. Without them, each sample is its own subject, and all are one group."""
        subjects = np.arange(samples) if subjects is None else subjects
        groups = np.zeros(samples) if groups is None else groups
        # Numbered by first appearance, so that renaming the labels changes no result.
        found = (np.unique(np.asarray(labels), True, True) for labels in (subjects, groups))
        return Design(*(np.argsort(np.argsort(first))[number] for _, first, number in found))

    def one_each(self, rng: np.random.Generator) -> np.ndarray:
        """A random sample of each subject."""
        order = rng.permutation(len(self.subjects))
        return order[np.unique(self.subjects[order], return_index=True)[1]]
