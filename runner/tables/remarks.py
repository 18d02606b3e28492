"""What the user should know about a table, gathered while it is read."""

from dataclasses import dataclass, field


@dataclass
class Remarks:
    """Notes say what was done; warnings, what may be wrong."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dropped: dict[str, int] = field(default_factory=dict)
    unclear_levels: str = ""  # why the lineages' ranks cannot be relied on

    def drop(self, reason: str, number: int, note: str) -> None:
        """Record that `number` samples, features or taxa were left out, if any were."""
        if number:
            self.dropped[reason] = number
            self.notes.append(note)

    def absorb(self, other: "Remarks") -> None:
        """Add the other's remarks to these."""
        self.notes += other.notes
        self.warnings += other.warnings
        self.dropped |= other.dropped
        self.unclear_levels = other.unclear_levels or self.unclear_levels
