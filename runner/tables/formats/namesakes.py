"""Distinct features that share a name, as the bacterium Bacillus and the stick insect do."""

from collections import Counter
from collections.abc import Iterable, Sequence

from esabo.runner.tables.lineage import Lineage
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import listing

WITH_TAX_ID = "{name} (taxid {id})"
WITH_ID = "{name} ({id})"
TAX_IDS = ("taxonomyid", "taxid", "taxonid", "ncbitaxid")  # as keys


def distinct_labels(
    names: Sequence[str], ids: Sequence[str], form: str, source: str, remarks: Remarks
) -> list[str]:
    """Return each feature's name or, where that is shared, its name and id in this form."""
    labels = list(names)
    for attempt in (form, WITH_ID):
        uses = Counter(labels)
        labels = [
            attempt.format(name=name, id=own) if uses[label] > 1 and own else label
            for label, name, own in zip(labels, names, ids, strict=True)
        ]
    if changed := [label for label, name in zip(labels, names, strict=True) if label != name]:
        remarks.notes.append(f"{source}: kept features of one name apart, as {listing(changed)}.")
    return labels


def numbered_repeats(names: Iterable[str]) -> list[str]:
    """Return the names, with " #2" and so on after each repeat of one."""
    uses: Counter[str] = Counter()
    labels = []
    for name in names:
        uses[name] += 1
        labels.append(name if uses[name] == 1 else f"{name} #{uses[name]}")
    return labels


def distinct_lineages(
    lineages: Sequence[Lineage], names: Sequence[str], ids: Sequence[str]
) -> list[Lineage]:
    """Add the tax id to the last name of namesakes that no parent tells apart."""
    if not lineages:
        return []
    features = list(zip(lineages, names, ids, strict=True))
    uses = Counter((lineage, name) for lineage, name, _ in set(features))
    return [
        (*lineage[:-1], (lineage[-1][0], WITH_TAX_ID.format(name=name, id=own)))
        if uses[lineage, name] > 1 and lineage and lineage[-1][1] == name
        else lineage
        for lineage, name, own in features
    ]


def warn_of_renamed(
    names: Sequence[str], ids: Sequence[str], source: str, remarks: Remarks
) -> None:
    """Warn where one tax id has several names, which are then several features."""
    uses = Counter(own for own in ids if own.isdecimal() and int(own))
    if renamed := [name for name, own in zip(names, ids, strict=True) if uses[own] > 1]:
        remarks.warnings.append(
            f"{source}: some tax ids have several names, which were read as different taxa: "
            f"{listing(renamed)}. Profile all samples with the same database."
        )
