"""Which taxa are close relatives, whose reads a classifier may confuse."""

import re

from esabo.runner.tables.lineage import Lineage

_BINOMIAL = re.compile(
    r"(?:s__)?(?:Candidatus[ _])?\[?([A-Z][a-z]{2,})\]?[ _](?:[a-z]{3,}|sp\b|sp_)"
)


def kin(name: str, lineage: Lineage = (), rank: str | None = None) -> str:
    """Return what close relatives share: for a genus its family, and below that the genus; or "".

    Where the lineage names no genus, a species' name gives it away.
    """
    names = dict(lineage)
    if rank == "genus":
        return names.get("family", "")
    if rank not in (None, "species", "strain"):
        return ""
    if "genus" in names:
        return names["genus"]
    # A feature with a lineage may have any id, so only the name of its species counts.
    binomial = _BINOMIAL.match(names.get("species", "") if lineage else name)
    return binomial[1] if binomial else ""
