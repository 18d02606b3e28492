"""``esabo predict``"""

import sys
import textwrap
from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd

from esabo.core.errors import InputError
from esabo.runner.files import write_atomically
from esabo.runner.report.inferred import Inferred, fittest_for_table
from esabo.runner.report.study import studies
from esabo.runner.result import prediction
from esabo.runner.result.tsv import to_tsv
from esabo.runner.result.verdict import describe_verdict
from esabo.runner.store.folder import PREDICTIONS
from esabo.runner.store.read import open_store, output_folder
from esabo.runner.tables.load import load_companion
from esabo.runner.tables.options import TableOptions, table_options
from esabo.runner.wording import count, listing

_ROWS_PRINTED = 15
_LEAST_CHANGE = 0.01


def _fitted_in(directory: Path) -> Inferred:
    store = open_store(directory)
    if store.attrs["command"] == "compare":
        raise InputError(
            f"{directory} holds a comparison. To predict for one group, first run esabo infer on "
            "it, with --where."
        )
    if not (done := studies(store)):
        raise InputError(f"The run in {directory} is not done. Repeat its command to resume it.")
    if (found := fittest_for_table(done[0])) is None:
        raise InputError(f"{directory} holds no network of a table. Give a folder of esabo infer.")
    return found


def _starts(found: Inferred, options: Namespace) -> pd.DataFrame:
    """Communities by the model's taxa. By default the table's own, or what was added to them."""
    taxa, reading = found.fitted.taxa, table_options(options)
    if options.start is None:
        if reading != TableOptions():
            raise InputError("Table options need a table. Give one with --start TABLE.")
        own = found.presence if found.inoculum is None else found.inoculum
        return pd.DataFrame(own, found.fitted.samples, taxa)
    table = load_companion(options.start, taxa, reading)
    for warning in table.reading.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    given = table.presence.loc[:, table.presence.any()]
    known = prediction.places_of(list(given.columns), taxa) >= 0
    if options.ignore_unknown and known.any() and not known.all():
        print(f"Left out, as the model lacks them: {listing(given.columns[~known])}.")
        given = given.loc[:, known]
    remedy = " Read it at the same --rank; to leave such taxa out, add --ignore-unknown."
    starts = np.zeros((len(given), len(taxa)), bool)
    starts[:, prediction.find_taxa(list(given.columns), taxa, options.start.name, remedy)] = given
    return pd.DataFrame(starts, given.index, taxa)


def _summary(table: pd.DataFrame, changed: bool) -> str:
    """The mean over the communities, for the taxa that move most."""
    means = table.drop(columns="sample").groupby("taxon", sort=False).mean()
    moves = (means["chance"] - means["without_change" if changed else "at_start"]).abs()
    shown = moves.sort_values(ascending=False, kind="stable")[:_ROWS_PRINTED]
    shown = shown[shown >= _LEAST_CHANGE] if changed and shown.iloc[0] >= _LEAST_CHANGE else shown
    starts = len(table) // len(means)
    heading = "The chance" if starts == 1 else f"Over {count(starts, 'start')}, the mean chance"
    heading += " that each taxon is there in the end"
    if len(shown) < len(means):
        heading += ". The others move less" if len(shown) == _ROWS_PRINTED else ". No other moves"
    text = means.loc[shown.index].reset_index().to_string(index=False, float_format="{:.2f}".format)
    return f"{heading}.\n{text}"


def main(options: Namespace) -> int:
    directory = output_folder(options.directory)
    found = _fitted_in(directory)
    fitted, starts = found.fitted, _starts(found, options)
    added = prediction.flags(options.add, fitted.taxa, "--add")
    removed = prediction.flags(options.remove, fitted.taxa, "--remove")
    given, changed = starts.to_numpy(), bool(added.any() or removed.any())
    columns = {"at_start": given.astype(int)}
    if changed:
        columns["without_change"] = prediction.chances(fitted, given, added & False, added & False)
    columns["chance"] = prediction.chances(fitted, given, added, removed)
    accuracy = prediction.accuracy_table(fitted)
    columns["held_out_accuracy"] = np.broadcast_to(accuracy["accuracy"], given.shape)
    columns["baseline_accuracy"] = np.broadcast_to(accuracy["baseline_accuracy"], given.shape)
    rows = pd.MultiIndex.from_product([starts.index, fitted.taxa], names=["sample", "taxon"])
    table = pd.DataFrame({k: v.ravel().round(3) for k, v in columns.items()}, rows).reset_index()
    path = options.out or directory / PREDICTIONS
    kind = "from cultures" if fitted.is_of_cultures else "hypothesis"
    write_atomically(path, to_tsv(table.assign(kind=kind)))

    notes = prediction.how_far(fitted)
    if not fitted.is_of_cultures:
        notes.append(describe_verdict(found.run).headline)
    print(_summary(table, changed), textwrap.fill(" ".join(notes), 100), sep="\n\n")
    print(f"\nEvery prediction is in {path}")
    return 0
