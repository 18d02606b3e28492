"""All else that a long run has computed, beside the steps that every checkpoint has.

On a large table, even preparing the samples or one final fit is too much to lose. Such results are
large and never change, so each is written once, to a file that the checkpoint lists.
They are pickles that may name only esabo's own records and arrays, so reading one runs no foreign
code. Only the very same esabo reads them; any other computes them again.
"""

import json
import pickle
import uuid
from dataclasses import is_dataclass
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

import google_crc32c

from esabo.core.models.base import step_kind
from esabo.runner.build import build
from esabo.runner.files import drafted, remove
from esabo.runner.jobs.run import Run

WORTH_KEEPING = 5.0  # seconds of computing that a checkpoint would else lack
_ARRAYS = {
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
    ("scipy.sparse._csr", "csr_array"),
}


class Kept(NamedTuple):
    """This is a result that is on the disk."""

    file: str
    checksum: int
    result: Any


Place = tuple[str, int | None]  # a step's key, and the unit's place if the step has not ended


class _OnlyRecords(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _ARRAYS:
            return super().find_class(module, name)
        if module.startswith("esabo.core.") and "." not in name:
            kind = super().find_class(module, name)
            is_own = isinstance(kind, type) and kind.__module__ == module
            if is_own and (is_dataclass(kind) or issubclass(kind, tuple | Enum)):
                return kind
        raise pickle.UnpicklingError(f"{module}.{name} is no record of esabo's")


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = google_crc32c.extend(checksum, block)
    return checksum


def _results(run: Run) -> dict[Place, Any]:
    saved = run.model.saved
    results: dict[Place, Any] = {}
    results |= {(key, None): one for key, one in run.done.items() if step_kind(key) not in saved}
    results |= {(key, k): one for key, units in run.units_done.items() for k, one in units.items()}
    return results


def is_worth_it(run: Run) -> bool:
    """Tell whether a kill would cost the run much, if only its usual steps were saved."""
    by_kind, saved = run.timing.kind_seconds, run.model.saved
    unsaved = sum(seconds for kind, seconds in by_kind.items() if kind not in saved)
    return bool(run.units_done) or unsaved > WORTH_KEEPING


def write(folder: Path, run: Run, kept: dict[Place, Kept]) -> str:
    """Write the results that are not yet ``kept``, update that, and return its listing."""
    results = _results(run)
    for place in kept.keys() - results.keys():
        del kept[place]
    for place, result in results.items():
        if place not in kept or kept[place].result is not result:
            name = f"{uuid.uuid4().hex}.pickle"
            with drafted(folder / name) as file:
                pickle.dump(result, file, 5)  # without a copy in memory
            kept[place] = Kept(name, _checksum(folder / name), result)
    files = [[*place, kept[place].file, kept[place].checksum] for place in results]
    return json.dumps({"build": build(), "files": files})


def remove_others(folder: Path, kept: dict[Place, Kept]) -> None:
    """Remove the files that no checkpoint lists any more."""
    for file in set(folder.glob("*")) - {folder / one.file for one in kept.values()}:
        remove(file)


def read(folder: Path, listing: str) -> dict[Place, Kept]:
    """Return the listed results, or none if they are another esabo's. Damage raises an error."""
    listed, kept = json.loads(listing), {}
    for key, unit, name, checksum in listed["files"] if listed["build"] == build() else ():
        if _checksum(path := folder / Path(name).name) != checksum:
            raise ValueError(f"{name} is damaged")
        with path.open("rb") as file:
            kept[key, unit] = Kept(name, checksum, _OnlyRecords(file).load())
    return kept
