"""A table in plain types, as binary formats and Python objects hold one."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables.cells.sheet import tidy
from esabo.runner.tables.formats.abundance import BY_FORMAT, Abundance, check_values, text_frame
from esabo.runner.tables.formats.taxonomy import lineages_among
from esabo.runner.tables.identifiers import check_ids
from esabo.runner.tables.remarks import Remarks


class Content(NamedTuple):
    """It can pass from one process to another."""

    matrix: sparse.csr_array
    features: list[str]
    samples: list[str]
    about_features: dict[str, list[str]]
    about_samples: dict[str, list[str]]

    def as_abundance(self, name: str, format: str, remarks: Remarks) -> Abundance:
        if 0 in self.matrix.shape:
            raise InputError(f"{name}: the table is empty. Check the filters that it went through.")
        check_values(self.matrix, self.features, self.samples, name)
        self.matrix.eliminate_zeros()
        return Abundance(
            name,
            format,
            self.matrix,
            self.features,
            self.samples,
            settled_by=BY_FORMAT,
            lineages=lineages_among(self.about_features, name, remarks),
            metadata=text_frame(self.about_samples, self.samples),
        )


def as_text(value: object) -> str:
    """A metadata value as text; a list is a lineage."""
    if isinstance(value, list | tuple | np.ndarray):
        return ";".join(map(as_text, value)).rstrip(";")
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return "" if value is None else tidy(str(value))


def as_ids(ids: Iterable[object], axis: str, name: str) -> list[str]:
    labels = [as_text(label) for label in ids]
    check_ids(labels, name, lambda i: f"{axis} {i + 1}")
    return labels
