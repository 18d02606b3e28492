"""The Python functions that ``esabo`` exports: labelled data in, labelled data out."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pandas as pd
from scipy.sparse import csr_array

from esabo.core.boolean.attractors import Attractors, all_attractors, attractors_from_starts
from esabo.core.boolean.network import as_network
from esabo.core.data.scores import esabo_scores
from esabo.core.errors import InputError
from esabo.core.settings.schema import flatten
from esabo.core.settings.sections import COMPARE_DEFAULTS, INFER_DEFAULTS
from esabo.core.streams import generator, stream_key
from esabo.runner import in_process
from esabo.runner.arguments import ORIGIN, as_presence, as_table, make_table, with_origin
from esabo.runner.config.points import make_settings
from esabo.runner.jobs.plan import Plan, as_used
from esabo.runner.result.result import Comparison, Result
from esabo.runner.tables.formats import objects
from esabo.runner.tables.inspection import guessed_side
from esabo.runner.tables.load import load_table
from esabo.runner.tables.metadata.frames import as_cells
from esabo.runner.tables.options import TableOptions

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def read_table(path: Any, *, values: str = "presence", **options: Any) -> pd.DataFrame:
    """Read a table of abundances, as presence and absence or as its numbers.

    Parameters
    ----------
    path
        A file in any format that ``esabo infer`` reads; its content tells which. Or a folder or
        a list of profiles, a biom ``Table`` or an ``AnnData``.
    values
        "presence", or "abundance" to keep the reads or shares. Only with those does ``infer``
        use both levels, as the command does.
    **options
        The command line's: ``taxonomy``, ``metadata``, ``where``, ``rank``, ``samples_in``,
        ``sheet``, ``threshold``, ``min_prevalence``, ``min_depth``, ``blanks``, ``merge``,
        ``drop_taxa``, ``keep_unnamed``, ``levels``, ``join``, ``stack`` and more. The metadata
        and the taxonomy may also be DataFrames.

    Returns
    -------
    pandas.DataFrame
        Booleans or numbers, samples by taxa. Taxa that never vary are kept. The lineages, depths
        and any metadata go with it to ``infer`` and ``compare``, also after samples or taxa are
        selected. Stacked tables have NaN where a study does not list a taxon.

    Examples
    --------
    >>> import esabo, pathlib
    >>> text = "taxon,s1,s2,s3\\nRothia,12,0,1\\nGemella,0,7,3\\n"
    >>> _ = pathlib.Path("reads.csv").write_text(text)
    >>> esabo.read_table("reads.csv", threshold=2)
    taxon   Rothia  Gemella
    sample
    s1        True    False
    s2       False     True
    s3       False     True
    >>> esabo.read_table("reads.csv", values="abundance").sum().tolist()
    [13.0, 10.0]
    """
    if {"subject", "group", "covariate", "inoculum", "by", "time", "total", "cohort"} & set(
        options
    ):
        raise InputError(
            "Give subjects, groups, covariates and the inoculum to esabo.infer or esabo.compare, "
            "with a value for each sample. So too with times, totals and cohorts."
        )
    if values not in ("presence", "abundance"):
        raise InputError(f"values cannot be {values!r}. Choose presence or abundance.")
    for name in {"metadata", "taxonomy", "join_taxonomy"} & set(options):
        options[name] = as_cells(options[name], name)
    reading = TableOptions(**options)
    if values == "abundance" and reading.threshold is not None:
        raise InputError("A threshold turns abundances into presence. Leave out one of the two.")
    table = load_table(path, reading)
    if values == "presence":
        table = replace(table, values=None)
    elif table.values is None:  # 0 and 1, which are numbers too
        table = replace(table, values=csr_array(table.presence.to_numpy(float)))
    for warning in (*guessed_side(table), *table.reading.warnings):  # where the reader had to guess
        warnings.warn(warning, stacklevel=2)
    return with_origin(table, reading)


def scores(presence: Any, *, form: str = "refined", shuffles: int = 1000, seed: int = 0) -> Any:
    """Compute the ESABO score of each pair of taxa, on the rows as given.

    A score is (H − μ) / σ, where H is the entropy of the two taxa's AND, and μ and σ are its mean
    and standard deviation when one taxon is shuffled. Positive scores suggest that the two help
    each other. A taxon that never varies scores 0.

    Parameters
    ----------
    presence
        A DataFrame or 0/1 array, samples by taxa; or a biom ``Table`` or an ``AnnData``, in which
        any value above 0 is a presence.
    form
        "refined" is analytic, and inverts both taxa when either is present in more than half the
        samples. "2017" does not invert, and estimates μ and σ by shuffling.
    shuffles, seed
        How many shuffles the 2017 form draws, and which.

    Returns
    -------
    pandas.DataFrame or numpy.ndarray
        Taxa by taxa; a DataFrame if ``presence`` is one.

    Examples
    --------
    Taxa 0 and 1 occur together, and taxon 2 avoids them:

    >>> import esabo
    >>> esabo.scores([[1, 1, 0]] * 4 + [[0, 0, 1]] * 4 + [[0, 0, 0]] * 2).round(1)
    array([[ 0. ,  1.7, -2.7],
           [ 1.7,  0. , -2.7],
           [-2.7, -2.7,  0. ]])
    """
    if objects.recognises(presence):
        presence = as_table(presence) > 0
    chosen = make_settings({"scores.form": form, "scores.shuffles": shuffles, "seed": seed})
    rng = generator(chosen.seed, "scores", 0)
    matrix = esabo_scores(as_presence(presence), chosen.scores.form, chosen.scores.shuffles, rng)
    if isinstance(presence, pd.DataFrame):
        return pd.DataFrame(matrix, presence.columns, presence.columns)
    return matrix


def attractors(
    network: Any,
    basins: bool = False,
    *,
    rule: str = "threshold",
    starts: int | None = None,
    seed: int = 0,
) -> Attractors:
    """Find the attractors of a symmetric network of −1, 0 and 1, under synchronous updates.

    Parameters
    ----------
    network
        A DataFrame or array, taxa by taxa.
    basins
        Whether to count the states that end in each attractor.
    rule
        "threshold", or "persistent", under which no taxon dies.
    starts, seed
        By default all 2^N states are searched, for up to 30 taxa. With ``starts``, only so many
        random states are, for any number of taxa, and ``basins`` counts those starts.

    Returns
    -------
    Attractors
        With ``states`` (attractors by taxa, bool), ``periods`` (1 or 2) and ``basins``. A cycle
        appears once, as its smaller state, where taxon i is bit i.

    Examples
    --------
    Two taxa that hinder each other can each live alone. Put together, both die:

    >>> import esabo
    >>> found = esabo.attractors([[0, -1], [-1, 0]], basins=True)
    >>> found.states.astype(int).tolist()
    [[0, 0], [1, 0], [0, 1]]
    >>> found.basins.tolist()
    [2, 1, 1]
    """
    if isinstance(network, pd.DataFrame) and set(network.index) == set(network.columns):
        network = network.loc[network.columns]
    network = as_network(network)
    if starts is None:
        return all_attractors(network, rule, basins)
    chosen = make_settings({"fitness.starts": starts, "seed": seed})
    key = stream_key(chosen.seed, "starts")
    return attractors_from_starts(network, rule, int(starts), key, basins)


def _beside(given: dict[str, Any], settings: Mapping[str, Any] | None, name: str) -> dict[str, Any]:
    more = flatten(settings or {})
    for key in more:
        if key in given or key == "replicates" or key.startswith("data."):
            raise InputError(f"settings cannot hold {key!r}, which {name}'s own arguments decide.")
    return more | given


def infer(
    presence: Any,
    method: str = "auto",
    complete: bool = False,
    resamples: int = 0,
    seed: int = 0,
    *,
    subjects: Any = None,
    times: Any = None,
    totals: Any = None,
    cohorts: Any = None,
    groups: Any = None,
    covariates: Any = None,
    inoculum: Any = None,
    generations: int | None = None,
    islands: int | None = None,
    settings: Mapping[str, Any] | None = None,
    client: Client | None = None,
) -> Result:
    """Infer which taxa help or hinder each other, beside what their environment explains.

    Parameters
    ----------
    presence
        A DataFrame or an array, samples by taxa; or a biom ``Table`` or an ``AnnData``. Reads or
        shares give links at both levels, and booleans or 0 and 1 at that of presence alone.
    method
        As on the command line, which gives the same network for the same seed.
    complete
        Whether the samples are all the attractors.
    resamples
        With 0, no link is tested. Otherwise at least 20 are drawn, and 100 is usual. Their number
        affects only each link's ``confidence``, and not which links are supported.
    subjects, groups
        A label for each sample, or the name of a column of the metadata that ``read_table`` was
        given. A subject's samples are not taken to be independent. Groups, such as sites or
        batches, are a covariate; they may be several columns.
    times
        Likewise each sample's time, as numbers or dates. The result then also has directed
        ``effects``. Without subjects, all samples are one series.
    totals
        With times, each sample's absolute amount, as from qPCR; NaN where it is unknown. Several
        columns are replicates, and "sum" says that the table's own values are absolute.
    cohorts
        Each sample's study, given like ``subjects``. One network is fitted to them all, and
        ``edges`` says which links are ``replicated``. NaN in the table says that a cohort did not
        look for a taxon. That needs tests, so 0 resamples then stands for the command's default.
    covariates
        A DataFrame with a row for each sample, matched by id, and a column of numbers or of
        categories for each thing measured. Samples that lack a value form a category of their own.
        Or the names of such columns in the metadata. The result then has ``responses``.
    inoculum
        For cultures: a table like ``presence``, above 0 where a taxon was added to a sample. A
        taxon that was not added is then not taken to be excluded, nor predicted to appear.
    generations, islands
        Short for the settings ``evolution.generations`` and, for any method, its islands.
    settings
        Any other settings, by their command-line keys, such as ``{"model.gradients": 2}``.
    client
        A Dask client for the islands and resamples. Without one, all runs in the calling process.

    Returns
    -------
    Result
        With ``network``, ``edges``, ``pairs``, ``states``, ``verdict``, ``predict`` and ``save``.

    Examples
    --------
    Six taxa like the same soil, and only the last two affect each other:

    >>> import esabo, numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> soil = pd.DataFrame({"pH": rng.normal(6, 1, 300)})
    >>> table = pd.DataFrame({name: soil["pH"] + rng.normal(size=300) > 6 for name in "abcdef"})
    >>> table["f"] &= ~table["e"] | (rng.random(300) < 0.2)
    >>> edges = esabo.infer(table, resamples=100, covariates=soil).edges
    >>> edges.loc[edges["supported"], ["source", "target", "sign"]]
      source target  sign
    0      e      f    -1
    """
    given = {"method": method, "data.complete": complete, "resamples": resamples, "seed": seed}
    if generations is not None:
        given["evolution.generations"] = generations
    if islands is not None:
        given["evolution.islands"] = given["anneal.islands"] = islands
    table, options = make_table(
        presence, subjects, groups, covariates, inoculum, None, times, totals, cohorts
    )
    if table.cohorts is not None and resamples == 0:
        given["resamples"] = None
    chosen = make_settings(INFER_DEFAULTS | _beside(given, settings, "infer"))
    plan = Plan("infer", (chosen,), as_used(table, (chosen,)), options)
    return cast(Result, in_process.compute(plan, client))


def _has_gaps(presence: Any) -> bool:
    """Tell whether a table has NaN, though it was not stacked by ``read_table``."""
    if not isinstance(presence, pd.DataFrame) or ORIGIN in presence.attrs:
        return False
    return bool(presence.isna().any(axis=None))


def compare(
    presence: Any,
    by: Any,
    seed: int = 0,
    *,
    subjects: Any = None,
    times: Any = None,
    groups: Any = None,
    covariates: Any = None,
    settings: Mapping[str, Any] | None = None,
    client: Client | None = None,
) -> Comparison:
    """Test which links differ between groups of samples, at a false discovery rate of 5%.

    A taxon that is only rarer in one group, or a group that is smaller or sequenced less deeply,
    makes no changed link.

    Parameters
    ----------
    presence
        Reads, shares or presences, as for ``infer``.
    by
        Each sample's group, of two or more. A Series is matched to a DataFrame by sample id.
    seed
        The tests draw no random numbers, so every seed gives the same result.
    subjects, groups, covariates, settings, client
        As for ``infer``. ``groups`` are sites or batches to allow for, not those compared.
    times
        As for ``infer``, but they only put each subject's visits in order. No effects are fitted.

    Returns
    -------
    Comparison
        With ``edges``, ``groups``, ``taxa``, ``verdict`` and ``save``.

    Examples
    --------
    Taxon b follows a in the healthy and avoids it in the ill, where c is merely rarer:

    >>> import esabo, numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> ill = np.arange(400) >= 200
    >>> table = pd.DataFrame(rng.random((400, 5)) < 0.5, columns=list("abcde"))
    >>> table["b"] = table["a"] ^ ill ^ (rng.random(400) < 0.25)
    >>> table["c"] &= ~ill | (rng.random(400) < 0.3)
    >>> edges = esabo.compare(table, np.where(ill, "ill", "healthy")).edges
    >>> edges.drop(columns=["q_value", "p_value", "raw_q_value"]).round()
      source target  strength_healthy  strength_ill  differs
    0      a      b               2.0          -2.0     True
    """
    # Cohorts that did not look for some taxa can be compared with each other.
    cohorts = by if _has_gaps(presence) else None
    table, options = make_table(
        presence, subjects, groups, covariates, None, by, times, None, cohorts
    )
    if table.compared is None:
        raise InputError("by is None. Give each sample's group.")
    chosen = make_settings(COMPARE_DEFAULTS | _beside({"seed": seed}, settings, "compare"))
    plan = Plan("compare", (chosen,), as_used(table, (chosen,)), options)
    return cast(Comparison, in_process.compute(plan, client))


def load(directory: str | os.PathLike[str]) -> Result | Comparison:
    """Read the result in an output folder.

    Parameters
    ----------
    directory
        The folder that ``esabo infer``, ``esabo compare`` or a result's ``save`` wrote to.

    Returns
    -------
    Result or Comparison
        As ``infer`` or ``compare`` returns it. Of several replicates, it is the fittest.

    Examples
    --------
    >>> import esabo
    >>> table = [[1, 1, 0]] * 4 + [[0, 0, 1]] * 4 + [[0, 0, 0]] * 2
    >>> esabo.infer(table, "threshold").save("saved")
    >>> esabo.load("saved").edges
       source  target  sign     score
    0       0       1     1  1.414214
    """
    return in_process.load(Path(directory).expanduser())


def open_results(directory: str | os.PathLike[str]) -> xr.Dataset:
    """Open the store in an output folder, finished or not. A damaged one raises InputError.

    Parameters
    ----------
    directory
        The folder that ``esabo run``, ``infer`` or ``compare`` wrote to.

    Returns
    -------
    xarray.Dataset
        Results by ``point`` and ``replicate``, read lazily. They count where ``status`` is 1.

    Examples
    --------
    After ``esabo run method=threshold replicates=3 --out sweep``:

    >>> import esabo
    >>> store = esabo.open_results("sweep")
    >>> store["links"].where(store["status"] == 1).values
    array([[20., 20., 20.]])
    """
    from esabo.runner.store.read import open_store

    return open_store(Path(directory))
