"""Laying out a new store for a plan, and fitting an existing one to it."""

import math
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from esabo.core.data.metrics import LINK_KINDS
from esabo.core.data.sources import needs_table
from esabo.core.errors import InputError
from esabo.core.questions.comparison import PAIR_SHARES
from esabo.core.questions.explanation import PARTS
from esabo.core.search.base import MOST_NULL_SEARCHES
from esabo.core.settings.sections import Settings
from esabo.runner.files import PARTIAL
from esabo.runner.jobs.plan import Plan
from esabo.runner.store.backend import DurableStore, open_group
from esabo.runner.store.folder import CHECKPOINTS, STORE
from esabo.runner.store.variables import BOUNDS, DONE, FORMAT_VERSION, VARIABLES, Variable
from esabo.runner.tables.inspection import describe

# A chunk holds several replicates of one point: few files, yet cheap to write again.
_CHUNK_BYTES = 1 << 18
_CHUNK_REPLICATES = 256
_FLAT_KEYS: Any = {"name": "default", "separator": "."}  # no folder for each chunk index
_LABELS: dict[str, Any] = {
    "link_kind": LINK_KINDS,
    "bound": BOUNDS,
    "part": PARTS,
    "pair_share": PAIR_SHARES,
    "null_search": range(MOST_NULL_SEARCHES),
}


def _variables(plan: Plan) -> dict[str, Variable]:
    """Those that the plan has the dimensions for: without a table, it has no samples."""
    known = {"", "other_taxon", *plan.sizes, *_LABELS}
    return {name: one for name, one in VARIABLES.items() if known >= {*one.dims, one.needs}}


def _row_shape(plan: Plan, variable: Variable) -> tuple[int, ...]:
    sizes = plan.sizes | {dim: len(labels) for dim, labels in _LABELS.items()}
    sizes["other_taxon"] = sizes["taxon"]
    return tuple(sizes[dim] for dim in variable.dims)


def _row_bytes(plan: Plan, variable: Variable) -> int:
    return math.prod(_row_shape(plan, variable)) * max(np.dtype(variable.dtype).itemsize, 1)


def _chunk_rows(plan: Plan, variable: Variable) -> int:
    return max(1, min(_CHUNK_BYTES // _row_bytes(plan, variable), _CHUNK_REPLICATES))


def expected_size(plan: Plan) -> tuple[int, int]:
    """Upper bounds of the runs' bytes, before compression, and of their files."""
    size = files = 0
    for variable in _variables(plan).values():
        for settings in plan.points:
            size += settings.replicates * _row_bytes(plan, variable)
            files += math.ceil(settings.replicates / _chunk_rows(plan, variable))
    return size, files


def _put(group: zarr.Group, name: str, dims: tuple[str, ...], values: Any, **options: Any) -> None:
    values = np.ascontiguousarray(values)  # Zarr scrambles text that is held column by column
    array = group.create_array(
        name,
        shape=values.shape,
        dtype=str if values.dtype.kind in "UO" else values.dtype,
        dimension_names=dims,
        chunk_key_encoding=_FLAT_KEYS,
        **options,
    )
    array[...] = values


def _coordinate(values: list[Any]) -> np.ndarray:
    if None in values:
        return np.array([np.nan if value is None else value for value in values], float)
    return np.array(values)


def _label_axes(group: zarr.Group, plan: Plan) -> list[str]:
    """Write the coordinates; return the names of those that label the points."""
    for dim in ("point", "island", "generation", "resample"):
        _put(group, dim, (dim,), np.arange(plan.sizes[dim]))
    _put(group, "gradient", ("gradient",), 1 + np.arange(plan.sizes["gradient"]))
    _put(group, "replicate", ("replicate",), np.arange(plan.sizes["replicate"]), chunks=(1 << 14,))
    used = {dim for variable in _variables(plan).values() for dim in variable.dims}
    for dim in used & set(_LABELS):
        _put(group, dim, (dim,), _LABELS[dim])
    taxa = [f"t{index + 1}" for index in range(plan.sizes["taxon"])]
    if plan.table is not None and all(needs_table(point.data.source) for point in plan.points):
        taxa = list(plan.table.presence.columns)
    for dim in ("taxon", "other_taxon"):
        _put(group, dim, (dim,), taxa)
    keys = [key for key in plan.configs[0] if key in ("method", "replicates", *plan.swept_keys)]
    for key in keys:
        _put(group, key, ("point",), _coordinate([config[key] for config in plan.configs]))
    _put(group, "taxa", ("point",), [plan.taxa(settings) for settings in plan.points])
    return [*keys, "taxa"]


def _create(path: Path, plan: Plan) -> None:
    group = zarr.create_group(DurableStore(path))
    attributes = {
        "esabo_format": FORMAT_VERSION,
        "command": plan.command,
        "points": plan.configs,
        "inputs": plan.inputs,
        "coordinates": " ".join(_label_axes(group, plan)),
        "provenance": [],
    }
    if (table := plan.table) is not None:
        attributes["table"] = describe(table, inferring=True)
        _put(group, "sample", ("sample",), list(table.presence.index))
        _put(group, "table_taxon", ("table_taxon",), list(table.presence.columns))
        _put(group, "lineage", ("table_taxon",), table.lineages)
        _put(group, "presence", ("sample", "table_taxon"), plan.presence)
        _put(group, "kin", ("table_taxon",), table.kin)
        if table.inoculum is not None:
            _put(group, "inoculum", ("sample", "table_taxon"), table.inoculum)
        if table.compared is not None:
            _put(group, "group", ("group",), list(dict.fromkeys(table.compared)))
            _put(group, "sample_group", ("sample",), table.compared)
        if table.depth is not None:
            _put(group, "reads", ("sample",), table.depth.astype(float))
        if table.metadata is not None and table.metadata.shape[1]:
            _put(group, "column", ("column",), list(table.metadata.columns))
            cells = table.metadata.fillna("").astype(str).to_numpy(object)
            _put(group, "metadata", ("sample", "column"), cells)
    for name, variable in _variables(plan).items():
        row = _row_shape(plan, variable)
        group.create_array(
            name,
            shape=(plan.sizes["point"], plan.sizes["replicate"], *row),
            chunks=(1, _chunk_rows(plan, variable), *row),
            dtype=variable.dtype,
            fill_value=variable.fill,
            dimension_names=("point", "replicate", *variable.dims),
            chunk_key_encoding=_FLAT_KEYS,
            attributes={"long_name": variable.meaning},
        )
    group.update_attributes(attributes)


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
        found += differ(Settings().flat() | old, new)  # a setting newer than the store: its default
    return list(dict.fromkeys(found))


def _grow(group: zarr.Group, plan: Plan) -> None:
    """Make room for more replicates. Each step can be repeated, should a kill come between."""
    replicates = plan.sizes["replicate"]
    arrays: dict[str, Any] = dict(group.arrays())
    wanted = [settings.replicates for settings in plan.points]
    if arrays["replicates"][:].tolist() == wanted:
        return
    for name, array in arrays.items():
        if name in VARIABLES:
            array.resize((array.shape[0], replicates, *array.shape[2:]))
    arrays["replicate"].resize((replicates,))
    arrays["replicate"][:] = np.arange(replicates)
    arrays["replicates"][:] = wanted


def _has_table(group: Any, plan: Plan) -> bool:
    return np.array_equal(group["presence"][:], plan.presence)


def _holds_work(directory: Path, group: Any) -> bool:
    return (group["status"][:] == DONE).any() or any((directory / CHECKPOINTS).glob("*.npz"))


def open_for_writing(directory: Path, plan: Plan) -> zarr.Group:
    """The folder's store, new or resumed. The caller holds the folder's lock."""
    draft = directory / f".esabo-{STORE}{PARTIAL}"
    if (directory / STORE).exists():
        group = open_group(directory, writable=True)
        stored: dict[str, Any] = dict(group.attrs)
        differences, holds_work = _differences(stored, plan), _holds_work(directory, group)
        if not differences and plan.table is not None and not _has_table(group, plan):
            differences = ["the table: an earlier esabo read it differently"]
        if not differences and (holds_work or stored["esabo_format"] == FORMAT_VERSION):
            points = [
                old | {"replicates": new.replicates}
                for old, new in zip(stored["points"], plan.points, strict=True)
            ]
            if stored["points"] != points:
                # First the record, so that a smaller plan is refused once any array has grown.
                group.update_attributes({"points": points})
            _grow(group, plan)
            return group
        if holds_work:
            raise InputError(
                f"{directory} holds results for other settings or input:\n  "
                + "\n  ".join(differences[:12])
                + "\nRepeat the earlier command to resume it, or choose another --out."
            )
        # Nothing was computed, as after a mistake in the settings, so nothing is lost.
        (directory / STORE).rename(draft)
        shutil.rmtree(draft)
    _create(draft, plan)
    draft.rename(directory / STORE)
    return open_group(directory, writable=True)
