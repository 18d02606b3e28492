"""Which taxa are close relatives, whose reads a classifier may confuse."""

import re

from esabo.runner.tables.lineage import Lineage

_BINOMIAL = re.compile(
    r"(?:s__)?(?:Candidatus[ _])?\[?([A-Z][a-z]{2,})\]?[ _](?:[a-z]{3,}|sp\b|sp_)"
)


def kin(name: str, lineage: Lineage = (), rank: str | None = None) -> str:
    """What close relatives share: for a genus its family, and below that the genus; or "".

    Without a lineage, a species' name gives its genus away.
    """
    if not lineage:
        return match[1] if (match := _BINOMIAL.match(name)) and rank is None else ""
    names = dict(lineage)
    if rank == "genus":
        return names.get("family", "")
    return names.get("genus", "") if rank in (None, "species", "strain") else ""
