"""``esabo predict``"""

import logging
import textwrap
from argparse import Namespace

import numpy as np
import pandas as pd

from esabo.core.errors import InputError
from esabo.core.models.cultures import CultureFit
from esabo.runner.files import write_for_reading
from esabo.runner.report.study import result_in
from esabo.runner.result import prediction
from esabo.runner.result.inferred import Compared, Inferred
from esabo.runner.result.labelling import as_shown, with_labels
from esabo.runner.result.tsv import to_tsv
from esabo.runner.store.folder import PREDICTIONS, output_folder
from esabo.runner.store.read import open_store
from esabo.runner.tables.load import load_companion
from esabo.runner.tables.options import TableOptions, table_options
from esabo.runner.wording import count, listing

logger = logging.getLogger(__name__)

_ROWS_PRINTED = 15
_LEAST_CHANGE = 0.01


def _starts(found: Inferred, options: Namespace) -> pd.DataFrame:
    """Return communities by the model's taxa; by default the table's own, or their inocula."""
    taxa, reading = found.names, table_options(options)
    if options.start is None:
        if reading != TableOptions():
            raise InputError("Table options need a table. Give one with --start TABLE.")
        inoculum = found.observed.inoculum
        return pd.DataFrame(found.presence if inoculum is None else inoculum, found.samples, taxa)
    table = load_companion(options.start, map(str, taxa), reading)
    for warning in table.reading.warnings:
        logger.warning("Warning: %s", warning)
    given = table.presence.loc[:, table.presence.any()]
    known = prediction.places_of(list(given.columns), found) >= 0
    if options.ignore_unknown and known.any() and not known.all():
        logger.info("Left out, as the model lacks them: %s.", listing(given.columns[~known]))
        given = given.loc[:, known]
    remedy = " Read it at the same --rank; to leave such taxa out, add --ignore-unknown."
    starts = np.zeros((len(given), len(taxa)), bool)
    starts[:, prediction.find_taxa(list(given.columns), found, options.start.name, remedy)] = given
    return pd.DataFrame(starts, given.index, taxa)


def _summary(table: pd.DataFrame, changed: bool) -> str:
    """List the mean over the communities, for the taxa that move most."""
    means = table.drop(columns="sample").groupby("taxon", sort=False).mean()
    moves = (means["chance"] - means["without_change" if changed else "at_start"]).abs()
    shown = moves.sort_values(ascending=False, kind="stable")[:_ROWS_PRINTED]
    if changed and shown.iloc[0] >= _LEAST_CHANGE:
        shown = shown[shown >= _LEAST_CHANGE]
    starts = len(table) // len(means)
    heading = "The chance" if starts == 1 else f"Over {count(starts, 'start')}, the mean chance"
    heading += " that each taxon is there in the end"
    if len(shown) < len(means):
        heading += ". The others move less" if len(shown) == _ROWS_PRINTED else ". No other moves"
    text = means.loc[shown.index].reset_index().to_string(index=False, float_format="{:.2f}".format)
    return f"{heading}.\n{text}"


def main(options: Namespace) -> int:
    """Write every prediction to a file, and print those that matter most."""
    directory = output_folder(options.directory)
    found = result_in(directory, open_store(directory))
    if isinstance(found, Compared):
        raise InputError(
            f"{directory} holds a comparison. To predict for one group, first run esabo infer on "
            "it, with --where."
        )
    starts, of_cultures = _starts(found, options), isinstance(found.fit, CultureFit)
    added = prediction.flags(options.add, found, "--add")
    removed = prediction.flags(options.remove, found, "--remove")
    given, changed = starts.to_numpy(), bool(added.any() or removed.any())
    columns = {"at_start": given.astype(int)}
    if changed:
        nobody = np.zeros_like(added)
        columns["without_change"] = prediction.chances(found, given, nobody, nobody)
    columns["chance"] = prediction.chances(found, given, added, removed)
    accuracy = found.accuracy
    columns["held_out_accuracy"] = np.broadcast_to(accuracy["accuracy"], given.shape)
    columns["baseline_accuracy"] = np.broadcast_to(accuracy["baseline_accuracy"], given.shape)
    rows = pd.MultiIndex.from_product([starts.index, found.names], names=["sample", "taxon"])
    table = pd.DataFrame({k: v.ravel().round(3) for k, v in columns.items()}, rows).reset_index()
    path = options.out or directory / PREDICTIONS
    kind = "from cultures" if of_cultures else "hypothesis"
    table = with_labels(table.assign(kind=kind), found.names, found.labels)
    links = prediction.links_behind(found, given, columns["chance"], added, removed)
    behind = {
        target: "; ".join(map(prediction.name_link, own.itertuples()))
        for target, own in links.groupby("target", sort=False)
    }
    rests_on = [behind.get(label, "") for label in found.labels]
    path = write_for_reading(path, to_tsv(table.assign(rests_on=rests_on * len(given))))

    notes = [prediction.describe_links(links), *prediction.how_far(found)]
    if not of_cultures:
        notes.append(found.verdict.headline)
    shown = as_shown(table).drop(columns="kind")
    print(_summary(shown, changed), textwrap.fill(" ".join(notes), 100), sep="\n\n")
    print(f"\nEvery prediction is in {path}")
    return 0
