"""Making the store in a folder fit a plan, without losing anything that it holds.

A store is never altered in its layout. To grow, repair or upgrade one, its sound runs are copied to
a new store, which then takes its place.
"""

import logging
import os
import shutil
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from esabo.core.errors import InputError
from esabo.runner.files import move
from esabo.runner.jobs.plan import Plan
from esabo.runner.store import checkpoints
from esabo.runner.store.backend import DamagedAttributes, for_writing, open_group
from esabo.runner.store.create import create_store
from esabo.runner.store.folder import CHECKPOINTS, DRAFT, OUTPUTS, PREDICTIONS, REPLACED, STORE
from esabo.runner.store.integrity import Audit
from esabo.runner.store.upgrade import upgrade_attributes
from esabo.runner.store.variables import DONE, FORMAT_VERSION

logger = logging.getLogger(__name__)


def _differences(stored: dict[str, Any], plan: Plan) -> list[str]:
    def differ(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
        return [
            f"{key}: {old.get(key, 'not given')} in the store, {new.get(key, 'not given')} now"
            for key in old | new
            if old.get(key) != new.get(key) and not (key == "replicates" and old[key] < new[key])
        ]

    found = differ({"command": stored["command"]}, {"command": plan.command})
    found += differ(stored["inputs"], plan.inputs)
    found += differ({"sweep points": len(stored["points"])}, {"sweep points": len(plan.points)})
    for old, new in zip(stored["points"], plan.configs, strict=False):
        found += differ(old, new)
    return list(dict.fromkeys(found))


def _copy_runs(old: Any, new: zarr.Group, kept: np.ndarray, filled: dict[str, np.ndarray]) -> None:
    """Copy the runs that ``kept`` flags, a chunk at a time, so that any size fits."""
    arrays, listings = for_writing(new), np.full(kept.shape, "", object)
    for name in sorted(name for name in filled if (filled[name] & kept).any()):
        source, runs = old[name], filled[name] & kept
        listings[runs] += f" {name}"
        for point, flags in enumerate(runs):
            replicates = np.flatnonzero(flags)
            blocks = replicates // source.chunks[1]
            for block in np.unique(blocks):
                rows = replicates[blocks == block]
                room = map(slice, source.shape[2:])
                arrays[name].oindex[point, rows, *room] = source.oindex[point, rows]
    for point in np.flatnonzero(kept.any(axis=1)).tolist():
        rows = np.flatnonzero(kept[point])
        arrays["filled"].oindex[point, rows] = [text.strip() for text in listings[point, rows]]
        arrays["status"].oindex[point, rows] = DONE


def _keep_aside(directory: Path, why: str) -> Path:
    """Move the store and all that was made from it to a new subfolder, and say so."""
    names = (f"earlier-{number}" for number in count(1))
    aside = directory / next(name for name in names if not os.path.lexists(directory / name))
    aside.mkdir()
    # The store goes last, so that a kill cannot leave its checkpoints to the next one.
    for name in (*OUTPUTS, PREDICTIONS, STORE):
        if os.path.lexists(directory / name):
            move(directory / name, aside / name)
    logger.warning("%s It is kept whole in %s, and that work is done afresh.", why, aside)
    return aside


def _put_draft_in_place(directory: Path) -> None:
    if (directory / STORE).exists():
        move(directory / STORE, directory / REPLACED)
    move(directory / DRAFT, directory / STORE)
    shutil.rmtree(directory / REPLACED, ignore_errors=True)


def _carry_over(directory: Path, plan: Plan, old: Any) -> None:
    """Replace the old store by one with all that can be kept of it, unless it will do as it is."""
    stored, audit = upgrade_attributes(old.attrs), Audit(directory / STORE, old)
    begun, differences = checkpoints.begun(directory), _differences(stored, plan)
    if not differences and plan.table is not None:
        if "presence" in audit.faults:  # then nothing shows which table the runs were of
            audit.sound[:] = False
        elif not np.array_equal(old["presence"][:], plan.table.presence):
            differences = ["the table: an earlier esabo read it differently"]
    if not (audit.sound.any() or audit.faults or begun):
        # Nothing was computed, as after a mistake in the settings, so nothing is lost.
        create_store(directory / DRAFT, plan)
        _put_draft_in_place(directory)
        return
    if differences:
        raise InputError(
            f"{directory} holds results for other settings or input:\n  "
            + "\n  ".join(differences[:12])
            + "\nRepeat the earlier command to resume it, or choose another --out."
        )

    is_current = np.equal(stored["revisions"], plan.revisions)
    is_finished = audit.sound.sum() == sum(settings.replicates for settings in plan.points)
    has_room = (
        stored["esabo_format"] == FORMAT_VERSION
        and stored["points"] == plan.configs
        and set(plan.variables) <= set(stored["arrays"])
    )
    if is_current.all() and not audit.faults and (is_finished or has_room):
        return
    if audit.faults:
        faults = audit.describe()
        logger.warning("%s is damaged: %s. That is made again.", directory / STORE, faults)
    new = create_store(directory / DRAFT, plan)
    _copy_runs(old, new, audit.sound & is_current[:, None], audit.filled)
    if is_current.any():
        new.update_attributes({"provenance": stored["provenance"]})
    if is_current.all():
        _put_draft_in_place(directory)
        return
    changed = dict.fromkeys(plan.points[point].method for point in np.flatnonzero(~is_current))
    aside = _keep_aside(
        directory,
        f"The store in {directory} is from another esabo, whose results for "
        f"method={', '.join(changed)} differ from today's.",
    )
    _put_draft_in_place(directory)
    for (point, _), path in begun.items():
        if is_current[point]:
            path.parent.mkdir(exist_ok=True)
            shutil.copyfile(aside / CHECKPOINTS / path.name, path)


def open_for_writing(directory: Path, plan: Plan) -> zarr.Group:
    """Return the folder's store, new or resumed. The caller holds the folder's lock."""
    try:
        old = open_group(directory) if (directory / STORE).exists() else None
    except DamagedAttributes:
        _keep_aside(directory, f"The store in {directory} is damaged: its zarr.json is unusable.")
        old = None
    if old is None:
        create_store(directory / DRAFT, plan)
        _put_draft_in_place(directory)
    else:
        _carry_over(directory, plan, old)
    return open_group(directory, writable=True)


def copy_store(source: Path, directory: Path, attributes: dict[str, Any]) -> None:
    """Give a folder the store of another, which had these attributes when it was read."""
    holder = directory if (directory / STORE).exists() else source
    stored = upgrade_attributes(open_group(holder).attrs)
    if any(stored[key] != attributes[key] for key in ("command", "points", "revisions", "inputs")):
        raise InputError(
            f"{holder} holds other results than those that were loaded. Load them again, and save "
            "them to a new folder."
        )
    if holder != directory:
        shutil.copytree(source / STORE, directory / DRAFT)
        _put_draft_in_place(directory)
