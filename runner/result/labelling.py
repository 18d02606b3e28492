"""Labels beside the ids in a result's tables, and in their place wherever a person reads."""

import pandas as pd

_ENDS = ("source", "target")
_LABELS_OF_ENDS = [f"{end}_label" for end in _ENDS]


def with_labels(table: pd.DataFrame, ids: pd.Index, labels: pd.Index) -> pd.DataFrame:
    """Add the labels to a table of taxa or of pairs, unless they only repeat the ids."""
    if labels.equals(ids):
        return table
    label_of = pd.Series(labels, ids)
    if "taxon" in table:
        return table.assign(label=table["taxon"].map(label_of))
    return table.assign(**{f"{end}_label": table[end].map(label_of) for end in _ENDS})


def as_shown(table: pd.DataFrame) -> pd.DataFrame:
    """Return such a table with any labels in place of the ids."""
    if "label" in table:
        return table.assign(taxon=table["label"]).drop(columns="label")
    if _LABELS_OF_ENDS[0] in table:
        ends = {end: table[f"{end}_label"] for end in _ENDS}
        return table.assign(**ends).drop(columns=_LABELS_OF_ENDS)
    return table
