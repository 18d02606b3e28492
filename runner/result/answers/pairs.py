"""Every tested pair as a table, with the reason why it is supported or not."""

import numpy as np
import pandas as pd

from esabo.core.boolean.network import places_among
from esabo.core.likelihood.discoveries import VERDICT_LEVEL, p_values
from esabo.core.models.base import Fit
from esabo.core.parts import Reason
from esabo.runner.drawing.links import link_ends
from esabo.runner.result.labelling import in_name_order, significant

REASONS = {
    Reason.SUPPORTED: "Supported.",
    Reason.CHANCE: "No association beyond chance. The interval shows how large one could be.",
    Reason.MANY_PAIRS: "It would pass if it were the only pair tested, but not among so many.",
    Reason.ENVIRONMENT: "Associated at first sight, but depth or a shared environment explains it.",
    Reason.OTHER_LINKS: "Associated, but indirectly: links through other taxa explain it.",
    Reason.ONLY_GIVEN_OTHERS: "It shows only once other taxa are held fixed, as false links do.",
    Reason.RIVAL_MODELS: "It passes in the reported model, but not in others that fit as well.",
    Reason.VERDICT: f"Its q-value would do, but no link of the table reaches {VERDICT_LEVEL}.",
    Reason.SEARCH: "It passes the test, but the search did not link it with that sign.",
    Reason.TOO_RARE: "One of the two is in too few samples, or absent from too few, to pass.",
    Reason.NO_COMMON_COHORT: "No cohort has both taxa.",
}
NOT_JUDGED = "It passes the test, but links are judged only with resamples. Set resamples=100."
TWINS = "Supported, as twins that all but copy each other."
SIZES = [f"{size}{end}" for size in ("strength", "correlation") for end in ("", "_low", "_high")]
_COLUMNS = {"source": object, "target": object, "sign": int, "supported": bool, "reason": object}
_COLUMNS |= dict.fromkeys(["p_value", "q_value", *SIZES], float)


def _as_in_edges(table: pd.DataFrame, rows: np.ndarray, edges: pd.DataFrame) -> None:
    """Give the links in these rows their fitted sizes, whose intervals allow for the selection."""
    for size in ("strength", "correlation"):
        if f"{size}_low" in edges:
            known, names = edges[size].notna().to_numpy(), [size, f"{size}_low", f"{size}_high"]
            table.loc[rows[known], names] = edges.loc[known, names].to_numpy()
    agrees = table["sign"].to_numpy()[rows] == edges["sign"].to_numpy()
    for name in edges.columns.intersection(["p_value", "q_value"]):
        table.loc[rows[agrees], name] = edges[name].to_numpy()[agrees]


def pair_table(fit: Fit, taxa: pd.Index, edges: pd.DataFrame | None) -> pd.DataFrame:
    """Return a row for each tested pair, the clearest first. ``edges`` are the fit's links."""
    if fit.pairs is None:
        return pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)
    listed = fit.pairs.pair_taxa[:, 0] > 0
    ends = in_name_order(fit.pairs.pair_taxa[listed].astype(int) - 1, taxa)
    z, reasons = fit.pairs.pair_z[listed].astype(float), fit.pairs.pair_reason[listed]
    sizes = np.hstack([fit.pairs.pair_strength, fit.pairs.pair_correlation])[listed].astype(float)
    leaning = np.where(np.isnan(sizes[:, 0]), np.nan_to_num(sizes[:, 3]), sizes[:, 0])
    words = np.array(["", *(REASONS[reason] for reason in Reason)], object)
    if fit.judgement is None:
        words[Reason.SUPPORTED] = NOT_JUDGED
    table = pd.DataFrame(
        {
            "source": taxa[ends[:, 0]].to_numpy(),
            "target": taxa[ends[:, 1]].to_numpy(),
            "sign": np.sign(np.where(z != 0, z, leaning)).astype(int),
            "supported": (reasons == Reason.SUPPORTED) & (fit.judgement is not None),
            "reason": words[reasons],
            "p_value": significant(p_values(z).clip(1e-15), 2),
            "q_value": significant(fit.pairs.pair_q_value[listed].clip(1e-15), 2),
        }
        | dict(zip(SIZES, sizes.round(2).T + 0.0, strict=True))
    )
    order = np.lexsort((-np.abs(z), ~table["supported"].to_numpy()))
    if edges is None or edges.empty:
        return table.iloc[order].reset_index(drop=True)
    rows = places_among(link_ends(taxa, edges), ends)
    _as_in_edges(table, rows[rows >= 0], edges[rows >= 0])
    if "replicated" in edges:
        table["replicated"] = np.isin(table.index, rows[edges["replicated"].to_numpy()])
    table = table.iloc[order]
    if "twins" in edges:  # which were fitted as one, and so are not among the tested pairs
        said = TWINS if fit.judgement is not None else NOT_JUDGED
        twins = edges[edges["twins"]].assign(reason=said, supported=fit.judgement is not None)
        table = pd.concat([twins.reindex(columns=table.columns), table])
    return table.reset_index(drop=True)
