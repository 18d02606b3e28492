"""Predictions from a starting community, and how far they held on samples that were left out."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from esabo.core.errors import InputError
from esabo.core.models.cultures import CultureFit
from esabo.runner.result.inferred import Inferred
from esabo.runner.tables.identifiers import match_ids
from esabo.runner.wording import count, listing, nearest, quoted


def places_of(names: Sequence[Any], found: Inferred) -> np.ndarray:
    """Return the place among the taxa of each id or label, or −1."""
    id_of = dict(zip(found.labels, found.names, strict=True))
    ids = [str(id_of.get(name, name)) for name in names]
    return np.array(match_ids(ids, list(map(str, found.names))), int)


def find_taxa(names: Sequence[Any], found: Inferred, role: str, remedy: str = "") -> np.ndarray:
    """Return each name's place among the taxa, or raise an InputError that suggests others."""
    places = places_of(names, found)
    if unknown := [str(name) for name, place in zip(names, places, strict=True) if place < 0]:
        others = f" Nor has it {listing(unknown[1:])}." if unknown[1:] else ""
        raise InputError(
            f"{role} names {quoted(unknown[0])}, and the model has no such taxon. The nearest are "
            f"{listing(nearest(unknown[0], map(str, found.labels)))}.{others}{remedy}"
        )
    return places


def flags(names: Any, found: Inferred, role: str) -> np.ndarray:
    """Return a flag for each taxon, from one name or several."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        names = [] if names is None else [names]
    return np.isin(np.arange(len(found.names)), find_taxa(list(dict.fromkeys(names)), found, role))


def chances(
    found: Inferred, starts: np.ndarray, added: np.ndarray, removed: np.ndarray
) -> np.ndarray:
    """Return each taxon's chance in the end, from each start."""
    if (both := added & removed).any():
        raise InputError(f"{listing(map(str, found.labels[both]))} is both added and removed.")
    return found.needed_dynamics().predict(starts, added, removed)


def _as_communities(start: Any) -> np.ndarray:
    remedy = "Give 0 and 1 or booleans for each taxon, or a list of the names of those present."
    try:
        values = np.asarray(start, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"start holds text or missing values. {remedy}") from None
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"start has the shape {values.shape}. {remedy}")
    if (wrong := (values != 0) & (values != 1)).any():
        raise InputError(f"start holds {values[wrong][0]:g}. {remedy}")
    return np.atleast_2d(values.astype(bool))


def predict_like(found: Inferred, start: Any, add: Any, remove: Any) -> Any:
    """Return the chances, in the form that ``start`` has."""
    found.needed_dynamics()  # before any fault in the start, which would not matter
    taxa = found.names
    listed = isinstance(start, list | tuple) and all(isinstance(name, str) for name in start)
    if listed or isinstance(start, set | frozenset | str | pd.Index):
        start = pd.Series(flags(start, found, "start"), taxa)
    elif isinstance(start, dict):
        start = pd.Series(start)
    given, places = _as_communities(start), np.arange(len(taxa))
    if labelled := isinstance(start, pd.DataFrame | pd.Series):
        if (names := start.axes[-1]).has_duplicates:
            raise InputError(f"start names {names[names.duplicated()][0]!r} twice. Merge the two.")
        places = find_taxa(list(names), found, "start")
    elif given.shape[1] != len(taxa):
        raise InputError(
            f"start has {count(given.shape[1], 'column')}, and the model "
            f"{count(len(taxa), 'taxon')}. Give one for each, in the table's order, or a DataFrame "
            "with their names."
        )
    starts = np.zeros((len(given), len(taxa)), bool)
    starts[:, places] = given
    values = chances(found, starts, flags(add, found, "add"), flags(remove, found, "remove"))
    if not labelled:
        return values.reshape(np.shape(start))
    others = np.setdiff1d(np.arange(len(taxa)), places)
    values = values[:, [*places, *others]]
    if len(others):
        names = names.append(taxa[others])
    if isinstance(start, pd.Series):
        labelled_values: Any = pd.Series(values[0], names, name=start.name)
    else:
        labelled_values = pd.DataFrame(values, start.index, names)
    labelled_values.attrs["note"] = " ".join(how_far(found))
    return labelled_values


def how_far(found: Inferred) -> list[str]:
    """Say what kind of claim a prediction is, and how well such claims held."""
    if isinstance(found.fit, CultureFit):
        claim = (
            "Predictions come from cultures with known inocula, and hold for cultures like those. "
            "A taxon that is not added never appears."
        )
        task, guess = "which taxa survive in cultures", "each taxon's survival rate"
    else:
        claim = (
            "From survey data, a prediction is a hypothesis: no sample shows what happens when a "
            "taxon is added or removed, so test it by experiment."
        )
        task, guess = "each taxon from the others, in samples", "each taxon's prevalence"
    if found.fit.levels is not None:
        claim += " It rests on the links of presence alone, and says nothing of amounts."
    table = found.accuracy.dropna()
    if table.empty:
        return [
            claim,
            "The accuracy was not measured; method=auto measures it, on 8 subjects or more.",
        ]
    mean = table.drop(columns="taxon").mul(table["cases"], axis=0).sum() / table["cases"].sum()
    measured = (
        f"Asked to tell {task} that it has not seen, the model is right in {mean['accuracy']:.0%} "
        f"of cases, and {guess} alone in {mean['baseline_accuracy']:.0%} (log loss "
        f"{mean['log_loss']:.2f} against {mean['baseline_log_loss']:.2f})."
    )
    if mean["log_loss"] > mean["baseline_log_loss"] - 0.005:
        measured += " So it adds nothing to that guess."
    return [claim, measured]
