"""Sentences on the directed effects, for a paper's methods."""


def describe(reading: str, form: str, drivers: int) -> list[str]:
    """Say how the effects were fitted and tested."""
    return ["Each taxon's next value was regressed on the values at the visit before."]


def references(reading: str, form: str, drivers: int) -> list[str]:
    """Return the works that ``describe`` cites."""
    return []
