"""Writes every file that is derived from the store."""

import re
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from esabo.core.limits import LARGEST_STRENGTH
from esabo.core.models.boolean import BooleanFit
from esabo.runner.clusters.pool import Pool
from esabo.runner.drawing.layout import lay_out
from esabo.runner.files import remove, write_for_reading
from esabo.runner.heartbeat import saying
from esabo.runner.report.environment import describe_axes
from esabo.runner.report.figures.registry import Figures
from esabo.runner.report.medians import median_table
from esabo.runner.report.page import Summary, render_page
from esabo.runner.report.states import describe_states, has_states
from esabo.runner.report.study import Study, studies
from esabo.runner.report.summary import run_table
from esabo.runner.result.answers.phrases import CAPPED
from esabo.runner.result.answers.responses import describe_responses
from esabo.runner.result.bnet import export_bnet
from esabo.runner.result.graph import to_graphml
from esabo.runner.result.inferred import Compared, Inferred
from esabo.runner.result.labelling import as_shown
from esabo.runner.result.tsv import to_tsv
from esabo.runner.store import folder
from esabo.runner.store.read import open_store
from esabo.runner.tables.inspection import GUESSED_SIDE
from esabo.runner.wording import short_name

_ROWS_PRINTED, _EFFECTS_PRINTED = 60, 10
_MOST_PAIRS = 100_000  # in their file; a wide table's would take longer to write than to test


def _listed(heading: str, lines: Iterable[object]) -> str:
    items = (textwrap.fill(f"- {line}", 100, subsequent_indent="  ") for line in lines)
    return "\n".join([heading, *items])


def _comparison_files(found: Compared) -> tuple[dict[str, bytes], list[str]]:
    said, differing = [], as_shown(found.edges).query("differs").drop(columns="differs")
    if len(differing):
        said.append(differing.to_string(index=False, max_rows=20, float_format="{:.3g}".format))
        if (differing.filter(like="strength_").abs() >= LARGEST_STRENGTH).any(axis=None):
            said.append(CAPPED)
    return {folder.GROUPS: to_tsv(found.groups)}, said


def _effect_files(found: Inferred) -> tuple[dict[str, bytes], list[str]]:
    if found.fit.effects is None:
        return {}, []
    (taxa, supported), said = found.effect_network(), []
    graph = to_graphml(taxa, supported, True, lay_out(taxa, supported))
    if len(supported):
        shown = as_shown(supported)[:_EFFECTS_PRINTED].drop(columns="supported")
        for end in ("source", "target"):
            shown[end] = [short_name(str(name)) for name in shown[end]]
        which = "supported" if len(shown) == len(supported) else "clearest"
        rows = shown.to_string(index=False, float_format="{:.3g}".format)
        said.append(f"The {which} effects, of the source on the target:\n{rows}")
    return {folder.EFFECTS: to_tsv(found.effects), folder.EFFECTS_GRAPHML: graph}, said


def _network_files(found: Inferred, study: Study) -> tuple[dict[str, bytes], list[str]]:
    fit, edges = found.fit, found.edges
    files, said = _effect_files(found)
    files[folder.GRAPHML] = to_graphml(found.taxa, edges, fit.directed, study.scene.places)
    if found.gradients.shape[1]:
        files[folder.GRADIENTS] = to_tsv(found.gradients.rename_axis("sample").reset_index())
    if fit.certainty is not None:
        files[folder.CANDIDATES] = to_tsv(found.candidates)
    if has_states(found):
        states = found.states
        taxa = ["; ".join(map(str, state)) for state in states["taxa"]]
        files[folder.STATES] = to_tsv(states.assign(taxa=taxa, samples=states["samples"].map(len)))
        files[folder.BASINS] = to_tsv(
            pd.DataFrame({"sample": found.samples, "state": found.basins})
        )
    if axes := describe_axes(found):
        said.append(_listed("The shared environment:", axes))
    said += [textwrap.fill(line, 100) for line in describe_states(found)[:1]]
    positive = (edges["sign"] > 0).sum()
    # The paper's fitness and Boolean rules are beside the point of a Markov network.
    is_boolean = isinstance(fit, BooleanFit)
    fitness = f", fitness {fit.search.fitness:.3f}" if is_boolean and fit.search else ""
    said.append(
        f"Network: {positive:,} positive and {len(edges) - positive:,} negative links{fitness}."
    )
    rules, remark = export_bnet(found)
    if rules:
        files[folder.BNET] = rules.encode()
    if remark and is_boolean:
        said.append(textwrap.fill(f"{folder.BNET} {remark}", 100))
    return files, said


def _answer_files(found: Inferred) -> dict[str, bytes]:
    tables = {folder.RESPONSES: found.responses, folder.MEASURES: found.measures}
    if not isinstance(found, Compared):
        tables |= {folder.COHORT_LINKS: found.cohort_links, folder.PAIRS: found.pairs[:_MOST_PAIRS]}
    files = {name: to_tsv(table) for name, table in tables.items() if len(table)}
    return files | {folder.METHODS: str(found.methods).encode()}


def _export(directory: Path, found: Inferred, study: Study) -> tuple[list[str], list[str]]:
    """Write the result's files; return their names, and what to say of it."""
    files = {folder.EDGES: to_tsv(found.edges), folder.TAXA: to_tsv(found.taxa)}
    more, said = (
        _comparison_files(found) if isinstance(found, Compared) else _network_files(found, study)
    )
    files |= more | _answer_files(found)
    if responses := describe_responses(as_shown(found.responses)):
        said.insert(0, _listed("Responses to the covariates:", responses))
    for name in {folder.BNET, folder.GRADIENTS, folder.CANDIDATES} - set(files):
        remove(directory / name)  # that of an earlier, less fit replicate
    for name, content in files.items():
        write_for_reading(directory / name, content)
    named = [name for name in files if name != folder.BNET or isinstance(found.fit, BooleanFit)]
    return named, said


def _describe_study(summary: Summary) -> str:
    table = summary.medians.to_string(index=False, max_rows=_ROWS_PRINTED)
    return f"{summary.name or 'Results'}: medians, with 95% bootstrap intervals\n{table}"


@saying("writing the report")
def write_outputs(
    directory: Path, pool: Pool | None = None, tell: Callable[[str], None] = lambda text: None
) -> None:
    """Write the files, and ``tell`` the user the verdict, then the rest and where the files are.

    A damaged store raises an InputError before anything is written. A pool renders the figures.
    """
    store = open_store(directory)
    experiments = studies(store)
    of_table = experiments[0] if experiments and store.attrs["command"] != "run" else None
    found = None if of_table is None else of_table.inferred
    if found is not None:
        tell("\n" + _listed(*found.verdict))
    figures, runs = Figures(experiments, pool), run_table(store)
    write_for_reading(directory / folder.SUMMARY, to_tsv(runs))
    exported, said = list[str](), list[str]()
    if of_table is not None and found is not None:
        exported, said = _export(directory, found, of_table)

    summaries = []
    for study, drawings in zip(experiments, figures.rendered(), strict=True):
        summaries.append(Summary(study.name, median_table(study), drawings))
        prefix = re.sub(r"\W", "_", study.name) + "-" if "experiment" in store.coords else ""
        for drawing in drawings:
            for suffix, content in drawing.files.items():
                name = f"{prefix}{drawing.name}.{suffix}"
                write_for_reading(directory / folder.FIGURES / name, content)
    progress = f"{(runs['status'] == 'done').sum():,} of {len(runs):,} runs are done."
    if failed := (runs["status"] == "failed").sum():
        progress += f" {failed:,} failed."
    page = render_page(store.attrs, progress, summaries, of_table)
    write_for_reading(directory / folder.REPORT, page.encode())

    names = [folder.REPORT, *exported, folder.SUMMARY, folder.STORE]
    if any(summary.drawings for summary in summaries):
        names.append(f"{folder.FIGURES}/")
    if found is None:
        said = [*map(_describe_study, summaries), progress]
    for line in store.attrs.get("table", {}).get("warnings", []):
        if line.startswith(GUESSED_SIDE):
            said.append(textwrap.fill(f"WARNING: {line}", 100))
    tell("\n" + "\n\n".join([*said, f"In {directory}: {', '.join(names)}"]))
