"""Choose the samples: leave out the blanks, apply --where, merge replicates, drop the shallow."""

from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
import pandas as pd

from esabo.core.errors import InputError
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.identifiers import match_ids
from esabo.runner.tables.metadata import visits
from esabo.runner.tables.metadata.conditions import choose
from esabo.runner.tables.metadata.lookup import Metadata
from esabo.runner.tables.metadata.sides import with_a_group
from esabo.runner.tables.options import TableOptions
from esabo.runner.tables.prepare import blanks, replicates
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import count, listing


@dataclass
class Fates:
    """The fates say what the metadata made of a table's samples. A joined table follows them."""

    blanks: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    kept: dict[str, str] = field(default_factory=dict)  # -> its id after merging

    @property
    def samples(self) -> list[str]:
        """Return every id that a sample has had."""
        return list(dict.fromkeys([*self.kept, *self.kept.values(), *self.blanks, *self.left_out]))


def _without_blanks(table: Abundance, is_blank: np.ndarray, keep: np.ndarray) -> Abundance:
    """Return the samples to keep, with the blanks' shares beside them."""
    chosen = table.of_samples(keep & ~is_blank)
    if not is_blank.any():
        return chosen
    controls = table.of_samples(is_blank & (table.totals() > 0))  # an empty one shows nothing
    return replace(chosen, blank_shares=controls.shares(controls.totals()))


def by_metadata(
    table: Abundance, values: str, options: TableOptions, remarks: Remarks
) -> tuple[Abundance, Fates]:
    """Apply --blanks, --where and --merge. Blanks count even if --where would leave them out."""
    metadata = Metadata(table.metadata, table.samples, table.name, remarks)
    is_blank, keep = np.zeros(len(table.samples), bool), np.ones(len(table.samples), bool)
    if options.blank_conditions:
        is_blank, words = choose(options.blank_conditions, metadata, "--blanks", any_of=True)
        if is_blank.all() or not is_blank.any():
            amount = "every" if is_blank.all() else "no"
            raise InputError(f"{table.name}: {amount} sample has {words}. Correct --blanks.")
        controls = f"{count(int(is_blank.sum()), 'negative control')} ({words})"
        note = f"Left out {controls}: {listing(compress(table.samples, is_blank))}."
        remarks.drop("blanks", int(is_blank.sum()), note, f"We left out {controls}.")
    if options.conditions:
        keep, words = choose(options.conditions, metadata, "--where")
        if not (kept := int((keep & ~is_blank).sum())):
            raise InputError(
                f"{table.name}: no sample meets all the --where conditions ({words}). Loosen them."
            )
        others = int((~keep & ~is_blank).sum())
        said = f"the {count(kept, 'sample')} with {words}, and left out {others:,}."
        remarks.drop("where", others, f"Kept {said}", f"We kept {said}")
    chosen = _without_blanks(table, is_blank, keep)
    metadata = Metadata(chosen.metadata, chosen.samples, table.name, remarks)
    blanks.warn_of_controls(metadata)

    ids = originals = chosen.samples
    if options.merge is not None:
        column = metadata.column(options.merge, "--merge")
        ids = replicates.merged_ids(column, remarks)
        chosen = replace(chosen, metadata=replicates.reconciled(metadata, ids, options))
        if visits.asks_for_sums(list(options.total or ()), metadata.names):
            values = "abundances"  # absolute ones, which two readings do not double
        chosen = replicates.merge(chosen, ids, values, str(column.name), remarks)
    return chosen, Fates(
        blanks=list(compress(table.samples, is_blank)),
        left_out=list(compress(table.samples, ~keep & ~is_blank)),
        kept=dict(zip(originals, ids, strict=True)),
    )


def like_partners(table: Abundance, values: str, fates: Fates, remarks: Remarks) -> Abundance:
    """Do to the samples of a joined table what was done to their partners in the first."""
    known = fates.samples
    partners = pd.Series([known[k] if k >= 0 else None for k in match_ids(table.samples, known)])
    is_left_out = partners.isin(set(fates.left_out) - set(fates.kept.values())).to_numpy()
    is_blank = partners.isin(fates.blanks).to_numpy()
    if (is_left_out | is_blank).all():
        raise InputError(f"{table.name} has none of the selected samples. Check --where.")
    chosen = _without_blanks(table, is_blank, ~is_left_out)
    if all(replicate == sample for replicate, sample in fates.kept.items()):
        return chosen
    pairs = zip(chosen.samples, partners[~is_left_out & ~is_blank], strict=True)
    ids = [fates.kept.get(partner, own) for own, partner in pairs]
    if len(set(ids)) == len(ids):
        return replace(chosen, samples=ids, metadata=None)
    return replicates.merge(chosen, ids, values, "", remarks)


def deep_enough(
    table: Abundance, totals: np.ndarray, values: str, options: TableOptions, remarks: Remarks
) -> np.ndarray:
    """Mark the samples that pass --min-depth, and have a group for --by."""
    samples, keep = np.array(table.samples, dtype=object), np.ones(len(totals), bool)
    if least := options.least_depth:
        if values not in ("counts", "abundances"):
            raise InputError(
                f"{table.name}: --min-depth needs read counts, and the table holds {values}. Leave "
                "the option out, or use the table of counts."
            )
        if not (keep := totals >= least).any():
            raise InputError(
                f"{table.name}: no sample has {least:,.0f} reads; the deepest has "
                f"{totals.max():,.0f}. Lower --min-depth."
            )
        number = int((~keep).sum())
        shallow = f"{count(number, 'sample')} with fewer than {least:,.0f} reads"
        note = f"Left out {shallow}: {listing(samples[~keep])}."
        remarks.drop("min_depth", number, note, f"We left out {shallow}.")
    may_be_empty = values == "presence/absence" or options.inoculum is not None
    if not may_be_empty and (empty := keep & (totals == 0)).any():
        remedy = "Drop failed samples with --min-depth 1" if values == "counts" else "Remove them"
        remarks.warnings.append(
            f"Nothing at all was found in {count(int(empty.sum()), 'sample')} "
            f"({listing(samples[empty])}), so every taxon counts as absent there. {remedy}."
        )
    if options.by is not None:
        metadata = Metadata(table.metadata, table.samples, table.name, remarks)
        keep = with_a_group(metadata.column(options.by, "--by"), keep, remarks)
    return keep
