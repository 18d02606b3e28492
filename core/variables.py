"""The specs of what a model stores, and the typed groups that stored variables come in."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self, dataclass_transform

import numpy as np

PAIRS = ("taxon", "other_taxon")
# A value may be stored as its own kind of number, or as a wider one.
_STORABLE_KINDS = {"f": "biuf", "i": "biu", "U": "U"}


class Variable(NamedTuple):
    """The spec of a value that a run stores. ``dims`` follow the point and the replicate."""

    dtype: str
    meaning: str
    dims: tuple[str, ...] = ()

    @property
    def fill(self) -> Any:
        """Return what stands where nothing was written."""
        return {"f": np.nan, "U": ""}.get(np.dtype(self.dtype).kind, 0)

    def is_filled(self, values: Any) -> np.ndarray:
        """Flag the values that were certainly written. A whole number never tells."""
        if self.dtype == "str":
            return np.asarray(values != "")
        return np.asarray(~np.isnan(values) & self.dtype.startswith("float"))

    def check(self, name: str, value: Any, sizes: Mapping[str, int]) -> None:
        """Raise a ValueError unless the value is of this kind, and fits these dimensions."""
        if not hasattr(value, "dtype"):  # a large, sparse matrix need not be filled in for this
            value = np.asarray(value)
        room = tuple(sizes[dim] for dim in self.dims)
        fits = len(value.shape) == len(room) and all(map(int.__le__, value.shape, room))
        if not fits or value.dtype.kind not in _STORABLE_KINDS[np.dtype(self.dtype).kind]:
            raise ValueError(
                f"{name} is {value.dtype} of shape {value.shape}, but its spec is {self.dtype} of "
                f"at most {room}."
            )


def stored(dtype: str, meaning: str, *dims: str) -> Any:
    """Declare a field of a ``Part``. Its name is the variable's name in the store."""
    return field(metadata={"variable": Variable(dtype, meaning, dims)})


@dataclass_transform(field_specifiers=(stored,))
class Part:
    """Variables that a run computes together, so that it has all of them or none.

    A store pads each to the size of its dimensions, so one that was read back may be longer.
    """

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False)(cls)

    @classmethod
    def variables(cls) -> dict[str, Variable]:
        """Return the spec of each field."""
        return {one.name: one.metadata["variable"] for one in fields(cls)}  # type: ignore[arg-type]

    @classmethod
    def is_among(cls, values: Mapping[str, Any]) -> bool:
        """Tell whether the run that these values are of has computed this part."""
        given = ((spec, values[name]) for name, spec in cls.variables().items() if name in values)
        return any(spec.is_filled(value).any() for spec, value in given)

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> Self:
        """Collect the part from a run's values. One that an older store lacks gets its fill."""
        specs = cls.variables().items()
        return cls(**{name: np.asarray(values.get(name, spec.fill))[()] for name, spec in specs})
