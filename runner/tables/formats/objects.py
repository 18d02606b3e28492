"""Tables that are in memory already: a biom Table or an AnnData. Neither library is imported."""

from typing import Any

import pandas as pd
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.formats.biom_file import content_of
from esabo.runner.tables.formats.content import Content, as_ids, as_text
from esabo.runner.tables.remarks import Remarks


def recognises(table: Any) -> bool:
    return hasattr(type(table), "matrix_data") or hasattr(type(table), "var_names")


def _columns(frame: pd.DataFrame) -> dict[str, list[str]]:
    cells = frame.astype(object).where(frame.notna(), "")
    return {str(name): list(map(as_text, column)) for name, column in cells.items()}


def read(table: Any, remarks: Remarks) -> Abundance:
    if hasattr(table, "matrix_data"):
        name, content = "biom Table", content_of(table.copy(), "biom Table")
    elif table.X is None:
        raise InputError("The AnnData has no X. Put the abundances there, samples by taxa.")
    else:
        name, matrix = "AnnData", sparse.csr_array(table.X[:].T, dtype=float, copy=True)
        ids = (
            as_ids(table.var_names, "variable", name),
            as_ids(table.obs_names, "observation", name),
        )
        content = Content(matrix, *ids, _columns(table.var), _columns(table.obs))
    return content.as_abundance(name, name, remarks)
