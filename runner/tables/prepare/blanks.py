"""Negative controls: which samples look like them, and which taxa are commoner in them."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from esabo.runner import terminal
from esabo.runner.tables.metadata.columns import some_samples
from esabo.runner.tables.metadata.lookup import Metadata
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import count, listing, quoted

LEVEL = 0.1  # decontam's default. A flag removes nothing, so it may be given freely.
DECONTAM_CITED = "Davis et al. 2018"
DECONTAM = (
    "Davis NM, Proctor DM, Holmes SP, Relman DA, Callahan BJ (2018). Simple statistical "
    "identification and removal of contaminant sequences in marker-gene and metagenomics data. "
    "Microbiome 6: 226."
)
# "Control", "negative", "water" and "mock" alone also describe patients, habitats and treatments.
_CONTROL = "(control|ctrl|ctl|con)s?"
_NEGATIVE = (
    rf"(pcr|ext|extraction|kit|field)? ?blanks?|ntc|no template|neg(ative)? ?{_CONTROL}|"
    rf"(pcr|ext|extraction|kit|reagent|buffer|library|water) ?({_CONTROL}|neg(ative)?)"
)
_POSITIVE = rf"mock ?community|zymo(biomics)?|pos(itive)? ?{_CONTROL}"
_IN_IDS = re.compile(rf"\b({_NEGATIVE}|{_POSITIVE}|blk|h o|mock|^neg(ative)?)\b")
_IN_METADATA = re.compile(rf"\b({_NEGATIVE}|{_POSITIVE}|control sample)\b")
_MOST_LISTED = 4


def _words(text: str) -> str:
    """Return the words of a text such as 'PCR_Blank2', in lower case and between single spaces."""
    return " ".join(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower()))


def _like_controls(cells: pd.Series, pattern: re.Pattern[str]) -> np.ndarray:
    """Mark the cells that name a control. Controls are the lesser part of a study."""
    names = [cell for cell in set(cells) if len(cell) < 60 and pattern.search(_words(cell))]
    found = cells.isin(names).to_numpy()
    return found & (2 * found.sum() <= len(cells))


def _patterns(ids: pd.Series, is_control: np.ndarray) -> list[str]:
    """Return the controls' ids, with * for a last number if no other sample starts that way."""
    others, patterns = ids.loc[~is_control].str.casefold(), []
    for name in ids.loc[is_control]:
        stem = name.rstrip("0123456789")
        is_safe = stem != name and not others.str.startswith(stem.casefold()).any()
        patterns.append(f"{stem}*" if is_safe else name)
    return list(dict.fromkeys(patterns))


def _advice(column: str, values: list[str]) -> str:
    """Name the options for these controls. A positive control has no contaminants to show."""
    flags = []
    for value in values[:_MOST_LISTED]:
        if re.search(rf"mock|{_POSITIVE}", _words(value)):
            flags.append(f"--where {terminal.quoted(f'{column}!={value}')}")
        else:
            flags.append(f"--blanks {terminal.quoted(f'{column}={value}')}")
    return " ".join(flags) + (" and so on" if len(values) > _MOST_LISTED else "")


def warn_of_controls(metadata: Metadata) -> None:
    """Warn if the ids or the metadata of the selected samples speak of controls."""
    ids = metadata.cells(metadata.name_of_ids)
    columns = {name: metadata.cells(name) for name in metadata.names}
    clues = [(name, cells, _like_controls(cells, _IN_METADATA)) for name, cells in columns.items()]
    clues.append((metadata.name_of_ids, ids, _like_controls(ids, _IN_IDS)))
    is_control = np.any([found for _, _, found in clues], axis=0)
    if not is_control.any():
        return
    # The best column to name them by finds the most, with the fewest and the shortest words.
    column, cells, found = min(
        clues, key=lambda clue: (-clue[2].sum(), sum(map(len, set(clue[1][clue[2]]))))
    )
    values = _patterns(cells, found) if cells is ids else list(cells[found].unique())
    clue = "their ids" if cells is ids else f"the column {quoted(str(column))}"
    controls = ids.iloc[np.flatnonzero(is_control)]
    turns = controls.groupby(controls.map(_words)).cumcount()  # to show one of each kind first
    metadata.remarks.warnings.append(
        f"Some samples look like controls, by {clue}: "
        f"{some_samples(turns.sort_values(kind='stable').index)}. Controls that stay in link the "
        f"taxa that they share. If they are controls, add {_advice(column, values)}."
    )


def commoner_in_blanks(in_blanks: sparse.sparray, in_samples: sparse.sparray) -> np.ndarray:
    """Return for each taxon a p-value against its being no commoner in the blanks.

    Both matrices hold shares, taxa by samples. As in decontam's prevalence method, it is the
    one-sided mid-p of Fisher's exact test on presence. That misses a contaminant that many samples
    have too. So the shares of a taxon that most blanks have also get a one-sided Mann-Whitney
    test, and the smaller p-value counts.
    """
    from scipy.stats import hypergeom, mannwhitneyu  # slow to import, and seldom needed

    blanks, samples = in_blanks.shape[1], in_samples.shape[1]
    seen, seen_in_samples = ((part > 0).sum(axis=1) for part in (in_blanks, in_samples))
    p_values, rows = np.ones(len(seen)), np.flatnonzero(seen)
    law = hypergeom(blanks + samples, (seen + seen_in_samples)[rows], blanks)
    p_values[rows] = law.sf(seen[rows]) + law.pmf(seen[rows]) / 2
    if len(common := np.flatnonzero(2 * seen > blanks)):
        shares = in_blanks[common].toarray(), in_samples[common].toarray()
        by_share = mannwhitneyu(*shares, alternative="greater", axis=1, method="asymptotic").pvalue
        p_values[common] = np.fmin(p_values[common], by_share)
    return p_values


def flag_taxa(
    in_blanks: sparse.sparray, in_samples: sparse.sparray, names: Sequence[str], remarks: Remarks
) -> np.ndarray:
    """Mark the taxa that are commoner in the blanks, and say so. Both matrices hold shares."""
    if not (blanks := in_blanks.shape[1]):
        remarks.notes.append("The blanks have no reads, so no taxon is flagged.")
        return np.zeros(len(names), bool)
    p_values = commoner_in_blanks(in_blanks, in_samples)
    flagged = (p_values < LEVEL) & (in_samples.sum(axis=1) > 0)
    found = count(int(flagged.sum()), "taxon")
    remarks.methods.append(
        f"A taxon was flagged if it was commoner in the {count(blanks, 'control')} with reads than "
        f"in the samples (p < {LEVEL} in a one-sided Fisher test of presence, after "
        f"{DECONTAM_CITED}, or, if most controls had it, in a Mann-Whitney test of its "
        f"share); that flagged {found}{', and removed none' if flagged.any() else ''}."
    )
    if not flagged.any():
        remarks.notes.append("None of the samples' taxa is commoner in the blanks.")
        return flagged
    clearest = [names[k] for k in np.argsort(p_values, kind="stable") if flagged[k]]
    remarks.warnings.append(
        f"Commoner in the blanks than in the samples: {found} ({listing(clearest, 10)}). These may "
        "be contaminants, which link to each other. They stay in, and are flagged in taxa.tsv. To "
        "leave one out, name it with --drop-taxa."
    )
    return flagged
