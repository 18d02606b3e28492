"""What users pass to the Python functions, checked and turned into arrays."""

import hashlib
import warnings
from dataclasses import replace
from operator import length_hint
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from esabo.core.boolean.attractors import Attractors
from esabo.core.errors import InputError
from esabo.runner.tables.formats import objects
from esabo.runner.tables.load import load_table
from esabo.runner.tables.options import TableOptions
from esabo.runner.tables.prepare import visits
from esabo.runner.tables.prepare.covariates import depth_covariates, encode
from esabo.runner.tables.prepare.inoculum import match_inoculum
from esabo.runner.tables.prepare.kin import kin
from esabo.runner.tables.prepare.metadata import named_column
from esabo.runner.tables.prepare.selection import kind_of_values
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.table import Reading, Table
from esabo.runner.wording import listing

JOINED_DEPTHS, ORIGIN = "joined_depths", "esabo_origin"  # in a DataFrame's attrs
_FLAGS = visits.Flags("subjects=", "times", "totals")


class Origin(str):
    """All that ``read_table`` knew of a table, to ride along in its DataFrame's ``attrs``.

    pandas copies those at every step, compares them, and writes them to Parquet as JSON. So to
    pandas, this is a short text that needs no copying.
    """

    table: Table
    options: TableOptions

    def __deepcopy__(self, memo: Any) -> "Origin":
        return self


def with_origin(table: Table, options: TableOptions) -> pd.DataFrame:
    """Return a table as a DataFrame that remembers its lineages, depths and metadata.

    It holds the table's values if there are any, and else its presence.
    """
    origin = Origin(f"{table.reading.format} table {table.checksums['table'][:12]}")
    origin.table, origin.options = table, options
    frame = table.presence.copy()
    if table.values is not None:
        frame = pd.DataFrame(table.values.toarray(), frame.index, frame.columns)
    frame.attrs[ORIGIN] = origin
    if table.joined_depths is not None:
        frame.attrs[JOINED_DEPTHS] = table.joined_depths.to_dict()
    return frame


def _why_not_numbers(presence: Any) -> str:
    if not isinstance(presence, list | tuple | np.ndarray | pd.DataFrame | pd.Series):
        return f"is a {type(presence).__name__}, not a DataFrame or an array"
    if isinstance(presence, list | tuple) and len(set(map(length_hint, presence))) > 1:
        return "has rows of different lengths"
    return "holds text or missing values"


def as_table(presence: Any) -> Any:
    """Return a biom Table or an AnnData as a DataFrame, and anything else as it is."""
    if not objects.recognises(presence):
        return presence
    return with_origin(load_table(presence), TableOptions())


def _as_numbers(presence: Any, remedy: str) -> np.ndarray:
    if isinstance(presence, Attractors):
        raise InputError("presence is a result of esabo.attractors. Give its .states.")
    try:
        values = np.asarray(presence, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"presence {_why_not_numbers(presence)}. {remedy}") from None
    if values.ndim != 2 or not values.size:
        raise InputError(f"presence has the shape {values.shape}. {remedy}")
    if isinstance(presence, pd.DataFrame) and presence.columns.has_duplicates:
        twice = presence.columns[presence.columns.duplicated()][0]
        raise InputError(f"Two taxa are named {twice!r}. Rename or merge them.")
    return values


def _refuse_cells(values: np.ndarray, wrong: np.ndarray, remedy: str) -> None:
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(f"presence[{row}, {column}] is {values[row, column]:g}. {remedy}")


def as_presence(presence: Any) -> np.ndarray:
    """Check a table of 0 and 1, and return it as an array of booleans."""
    remedy = "Give 0 and 1 or booleans, samples by taxa; esabo.read_table makes them from a file."
    values = _as_numbers(presence, remedy)
    _refuse_cells(values, (values != 0) & (values != 1), remedy)
    return values.astype(bool)


def as_amounts(presence: Any) -> np.ndarray:
    """Check a table of reads, shares or 0 and 1, and return it as an array of numbers."""
    remedy = (
        "Give counts, shares, or 0 and 1, samples by taxa; esabo.read_table makes them from a file."
    )
    values = _as_numbers(presence, remedy)
    _refuse_cells(values, ~np.isfinite(values), remedy)
    logs = "No amount is negative. If these are logs or log ratios (CLR), give the counts instead."
    _refuse_cells(values, values < 0, logs)
    return values


def as_labels(name: str, labels: Any, presence: Any) -> np.ndarray | None:
    """Return a label for each sample: by sample id if both sides have ids, else by position."""
    if labels is None:
        return None
    if isinstance(labels, pd.Series) and isinstance(presence, pd.DataFrame):
        if not labels.index.equals(presence.index) and labels.index.has_duplicates:
            raise InputError(f"{name} lists a sample id twice. Give one label for each sample.")
        labels = labels.reindex(presence.index)
    values = np.asarray(labels, object)
    if values.shape != (len(presence),) or pd.isna(values).any():
        raise InputError(
            f"{name} must hold one label for each of the {len(presence):,} samples, with none "
            "missing. A Series is matched to a DataFrame by sample id."
        )
    return values.astype(str)


def as_covariates(covariates: Any, presence: Any) -> np.ndarray | None:
    """Encode the user's covariates, and the depths that ``read_table`` noted of joined tables."""
    parts = [] if covariates is None else [_encoded(covariates, presence)]
    if noted := getattr(presence, "attrs", {}).get(JOINED_DEPTHS):
        parts += depth_covariates(pd.DataFrame(noted).reindex(presence.index).dropna(axis=1))
    return np.hstack(parts) if parts else None


def _encoded(covariates: Any, presence: Any) -> np.ndarray:
    """Match covariates as labels are. A sample's row must be there, though it may hold NaN."""
    remedy = "Give a DataFrame with a row for each sample and a column for each covariate."
    try:
        frame = pd.DataFrame(covariates)
    except (TypeError, ValueError):
        raise InputError(f"covariates is no table. {remedy}") from None
    by_id = isinstance(covariates, pd.DataFrame | pd.Series) and isinstance(presence, pd.DataFrame)
    if by_id and not frame.index.equals(presence.index):
        if frame.index.has_duplicates:
            raise InputError(f"covariates lists a sample id twice. {remedy}")
        if len(absent := presence.index.difference(frame.index, sort=False)):
            raise InputError(
                f"covariates has no row for {listing(map(str, absent))}. Its index must hold the "
                "sample ids of presence; use NaN where a value is unknown."
            )
        frame = frame.reindex(presence.index)
    if len(frame) != len(presence):
        raise InputError(
            f"covariates has {len(frame):,} rows for {len(presence):,} samples. {remedy}"
        )
    columns, _, remarks = encode(frame)
    for remark in remarks:
        warnings.warn(remark, stacklevel=5)
    return columns


def as_inoculum(inoculum: Any, presence: Any) -> np.ndarray | None:
    """Match an inoculum by sample id and taxon if both sides have them, else by position."""
    if inoculum is None:
        return None
    remedy = "Give a table like presence, above 0 where a taxon was added to a sample."
    try:
        values = np.asarray(inoculum, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"inoculum {_why_not_numbers(inoculum)}. {remedy}") from None
    if values.ndim != 2 or not (values >= 0).all():
        raise InputError(f"inoculum is no table of numbers from 0 up. {remedy}")
    found, added = pd.DataFrame(as_amounts(presence) > 0), pd.DataFrame(values > 0)
    if isinstance(inoculum, pd.DataFrame) and isinstance(presence, pd.DataFrame):
        found.columns, added.columns = presence.columns, inoculum.columns
        if not inoculum.index.equals(presence.index):
            found.index, added.index = presence.index, inoculum.index
        if added.index.has_duplicates or added.columns.has_duplicates:
            raise InputError(f"inoculum lists a sample or a taxon twice. {remedy}")
    elif added.shape != found.shape:
        raise InputError(f"inoculum has the shape {added.shape}, not {found.shape}. {remedy}")
    matched = match_inoculum(added, found, "inoculum", remarks := Remarks())
    for remark in remarks.warnings:
        warnings.warn(remark, stacklevel=4)
    return matched


def _digest(values: Any) -> str:
    return hashlib.sha256(np.ascontiguousarray(values).tobytes()).hexdigest()


def _described(presence: Any) -> tuple[Table, TableOptions]:
    """Return the table with whatever is known of its taxa and samples, matched by their ids."""
    amounts = as_amounts(presence)
    values = amounts > 0
    numbers = None if (amounts == values).all() else sparse.csr_array(amounts)
    kind = "presence/absence" if numbers is None else kind_of_values(numbers, amounts.sum(axis=1))
    labelled = isinstance(presence, pd.DataFrame)
    frame = pd.DataFrame(values, *presence.axes) if labelled else pd.DataFrame(values)
    origin = presence.attrs.get(ORIGIN) if labelled else None
    if isinstance(origin, Origin) and frame.equals(origin.table.presence):
        as_read = origin.table.values
        if np.array_equal(amounts, values if as_read is None else as_read.toarray()):
            return replace(origin.table, presence=frame), origin.options
    ids = repr([list(axis) for axis in frame.axes]).encode()
    checksums = {
        "presence": _digest(values if numbers is None else amounts),
        "ids": hashlib.sha256(ids).hexdigest(),
    }
    known = {name: ("", kin(str(name))) for name in frame.columns}
    depth = metadata = assays = None
    options = TableOptions()
    reading = Reading(
        path="a table from Python",
        format="DataFrame" if labelled else "array",
        samples_in="rows",
        orientation_reason="as it was given",
        values=kind,
        present_means="above 0",
        samples=len(frame),
        features=frame.shape[1],
        nonzero_cells=int(values.sum()),
    )
    if isinstance(origin, Origin):
        read, options = origin.table, origin.options
        known |= zip(read.presence.columns, zip(read.lineages, read.kin, strict=True), strict=True)
        note = "The table was changed in Python after it was read."
        reading = replace(read.reading, notes=(*read.reading.notes, note))
        if read.assays is not None:  # a taxon that is new joins the first table
            by_name = pd.Series(read.assays, read.presence.columns)
            assays = by_name.reindex(frame.columns, fill_value=0).to_numpy()
        if ((rows := read.presence.index.get_indexer(frame.index)) >= 0).all():
            depth = None if read.depth is None else read.depth[rows]
            metadata = None if read.metadata is None else read.metadata.iloc[rows]
    lineages, relatives = zip(*(known[name] for name in frame.columns), strict=True)
    table = Table(
        presence=frame,
        values=numbers,
        assays=assays,
        lineages=lineages,
        kin=relatives,
        depth=depth,
        metadata=metadata,
        labelled=labelled,
        checksums=checksums,
        reading=reading,
    )
    return table, options


def _looked_up(name: str, given: Any, table: Table) -> Any:
    """Return the metadata's column if the argument is a name, and else the argument as it is."""
    if not isinstance(given, str):
        return given
    if table.metadata is None:
        raise InputError(
            f"{name}={given!r} names a column, but the table has no metadata. Give a value for "
            "each sample, or read the table with esabo.read_table(path, metadata=FILE)."
        )
    column = named_column(table.metadata, given, name, table.reading.path)
    return column.mask(column == "")


def _column_names(given: Any, table: Table) -> list[str]:
    """Return the names that an argument lists. A list as long as the table holds values instead."""
    if isinstance(given, str):
        return [given]
    is_short = isinstance(given, list | tuple) and len(given) < len(table.presence)
    return list(given) if is_short and all(isinstance(name, str) for name in given) else []


def _all_looked_up(name: str, given: Any, table: Table) -> Any:
    """Return the metadata's columns if the argument names any, and else the argument as it is."""
    columns = {column: _looked_up(name, column, table) for column in _column_names(given, table)}
    return pd.DataFrame(columns) if columns else given


def _by_sample(name: str, given: Any, table: Table) -> pd.DataFrame:
    """Return one column or several, with a row for each sample. They are matched as labels are."""
    samples = table.presence.index
    remedy = f"Give a value for each of the {len(samples):,} samples."
    try:
        frame = pd.DataFrame(given)
    except (TypeError, ValueError):
        raise InputError(f"{name} is no column of values. {remedy}") from None
    has_ids = isinstance(given, pd.Series | pd.DataFrame) and table.labelled
    if has_ids and not frame.index.equals(samples):
        if frame.index.has_duplicates:
            raise InputError(f"{name} lists a sample id twice. {remedy}")
        if len(absent := samples.difference(frame.index, sort=False)):
            raise InputError(
                f"{name} has no row for {listing(map(str, absent))}. Its index must hold the "
                "sample ids of presence."
            )
        frame = frame.reindex(samples)
    if len(frame) != len(samples) or frame.empty:
        raise InputError(f"{name} has the shape {frame.shape}. {remedy}")
    unnamed = name.removesuffix("s")
    labels = [label if isinstance(label, str) else unnamed for label in frame.columns]
    return frame.set_axis(samples).set_axis(labels, axis=1)


def _as_totals(totals: Any, table: Table, remarks: Remarks) -> tuple[np.ndarray, list[str]]:
    """Return each sample's total, and the names of the columns that it is from."""
    if visits.asks_for_sums(_column_names(totals, table), table.metadata):
        return visits.row_sums(table, _FLAGS, remarks), [visits.ROW_SUMS]
    columns = _by_sample("totals", _all_looked_up("totals", totals, table), table)
    return visits.read_totals(columns, table.depth, _FLAGS, remarks), list(columns.columns)


def _with_visits(
    table: Table, options: TableOptions, times: Any, totals: Any
) -> tuple[Table, TableOptions]:
    """Add the times and totals of a series to a table that has its subjects."""
    visits.check_options(times is not None, totals is not None, table.compared is not None, _FLAGS)
    if times is None:
        return table, options
    columns, remarks = _by_sample("times", _looked_up("times", times, table), table), Remarks()
    if columns.shape[1] > 1:
        raise InputError(f"times has {columns.shape[1]} columns. Give one time for each sample.")
    times, unit = visits.read_times(columns.iloc[:, 0], _FLAGS, remarks)
    visits.check_visits(table.presence.index, table.subjects, times, _FLAGS)
    remarks.notes.append(visits.describe_visits(table.subjects, times))
    options, digests = replace(options, time=columns.columns[0]), {"times argument": _digest(times)}
    if totals is not None:
        totals, names = _as_totals(totals, table, remarks)
        options, digests["totals argument"] = replace(options, total=names), _digest(totals)
    for remark in remarks.warnings:
        warnings.warn(remark, stacklevel=4)
    reading = replace(
        table.reading,
        notes=(*table.reading.notes, *remarks.notes),
        warnings=(*table.reading.warnings, *remarks.warnings),
    )
    table = replace(table, reading=reading, checksums=table.checksums | digests)
    return replace(table, times=times, time_unit=unit, totals=totals), options


def make_table(
    presence: Any,
    subjects: Any,
    groups: Any,
    covariates: Any,
    inoculum: Any = None,
    by: Any = None,
    times: Any = None,
    totals: Any = None,
) -> tuple[Table, TableOptions]:
    """Turn a function's arguments into what the command would have read, and its options."""
    presence = as_table(presence)
    table, options = _described(presence)
    by, subjects = _looked_up("by", by, table), _looked_up("subjects", subjects, table)
    groups = _looked_up("groups", groups, table)
    covariates = _all_looked_up("covariates", covariates, table)
    design: dict[str, Any] = {
        "compared": as_labels("by", by, presence),
        "subjects": as_labels("subjects", subjects, presence),
        "groups": as_labels("groups", groups, presence),
        "covariates": as_covariates(covariates, presence),
        "inoculum": as_inoculum(inoculum, presence),
    }
    if inoculum is not None:
        table = replace(table, presence=table.presence & design["inoculum"])
    # As files are, these are known by their content, and in the methods text by their names.
    given = {"by": by, "subjects": subjects, "groups": groups}
    given |= {"covariates": covariates, "inoculum": inoculum}
    digests = {
        f"{name} argument": _digest(values)
        for (name, argument), values in zip(given.items(), design.values(), strict=True)
        if argument is not None
    }
    names: dict[str, Any] = {
        option: str(getattr(labels, "name", None) or option)
        for option, labels in (("subject", subjects), ("group", groups), ("by", by))
        if labels is not None
    }
    if covariates is not None:
        names["covariate"] = list(map(str, pd.DataFrame(covariates).columns))
    table = replace(table, checksums=table.checksums | digests, **design)
    return _with_visits(table, replace(options, **names), times, totals)
