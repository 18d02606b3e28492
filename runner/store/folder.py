"""The names in an output folder, and what a writer may do there."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import Timeout

from esabo.core.errors import InputError
from esabo.runner.files import PARTIAL, move
from esabo.runner.store.lock import locked

STORE = "results.zarr"
CHECKPOINTS = "checkpoints"
SUMMARY = "summary.tsv"
EDGES = "edges.tsv"
EFFECTS = "effects.tsv"
CANDIDATES = "candidates.tsv"
TAXA = "taxa.tsv"
GRADIENTS = "gradients.tsv"
STATES = "states.tsv"
BASINS = "basins.tsv"
GROUPS = "groups.tsv"
PAIRS = "pairs.tsv"
RESPONSES = "responses.tsv"
COHORT_LINKS = "cohort_links.tsv"
MEASURES = "measures.tsv"
METHODS = "methods.txt"
PREDICTIONS = "predictions.tsv"
GRAPHML = "network.graphml"
EFFECTS_GRAPHML = "effects.graphml"
BNET = "network.bnet"
REPORT = "report.html"
FIGURES = "figures"
FAILURES = "failures.log"

OUTPUTS: tuple[str, ...] = (CHECKPOINTS, SUMMARY, EDGES, TAXA, GRADIENTS, STATES, BASINS, GROUPS)
OUTPUTS += (CANDIDATES, GRAPHML, BNET, EFFECTS, EFFECTS_GRAPHML, REPORT, FIGURES, FAILURES)
OUTPUTS += (PAIRS, RESPONSES, COHORT_LINKS, MEASURES, METHODS)
# A new store until it is whole, and an old one while the new one takes its place.
DRAFT, REPLACED = f".esabo-{STORE}{PARTIAL}", f".esabo-replaced-{STORE}"


def output_folder(directory: Path) -> Path:
    """Return the output folder, given it or the store in it."""
    return directory.parent if directory.name == STORE else directory


def _refuse_foreign_files(directory: Path) -> None:
    if (directory / STORE).exists() or (directory / REPLACED).exists():
        return
    if taken := [name for name in OUTPUTS if os.path.lexists(directory / name)]:
        raise InputError(
            f"{directory} has no {STORE} but holds {', '.join(taken)}, which a run would "
            "overwrite. Move them, or choose another --out."
        )


def _remove_drafts(directory: Path) -> None:
    """Remove what a killed run left half written, and undo a swap of stores that it had begun."""
    if (directory / REPLACED).exists() and not (directory / STORE).exists():
        move(directory / REPLACED, directory / STORE)
    shutil.rmtree(directory / REPLACED, ignore_errors=True)
    places = ("", f"{FIGURES}/", f"{STORE}/", f"{STORE}/*/")
    for draft in [path for place in places for path in directory.glob(f"{place}.esabo-*{PARTIAL}")]:
        if draft.is_dir():
            shutil.rmtree(draft)
        else:
            draft.unlink()


@contextmanager
def claim(directory: Path) -> Iterator[None]:
    """Be the folder's only writer."""
    with ExitStack() as stack:
        try:
            directory.mkdir(parents=True, exist_ok=True)
            _refuse_foreign_files(directory)
            stack.enter_context(locked(directory))
        except Timeout:
            raise InputError(
                f"Another run is using {directory}. Wait for it, stop it, or choose another --out."
            ) from None
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(
                f"Cannot write to the folder {directory} ({error.strerror}). Choose another --out."
            ) from None
        _remove_drafts(directory)
        yield
