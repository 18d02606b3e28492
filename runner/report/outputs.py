"""Writes every file that is derived from the store."""

import re
import textwrap
from collections.abc import Iterable
from pathlib import Path

from esabo.runner.files import write_atomically
from esabo.runner.report.environment import describe_axes
from esabo.runner.report.figures.registry import draw_figures
from esabo.runner.report.inferred import Inferred, fittest_for_table
from esabo.runner.report.medians import median_table
from esabo.runner.report.page import Section, render_page
from esabo.runner.report.states import describe_states, has_states
from esabo.runner.report.study import studies
from esabo.runner.report.summary import run_table
from esabo.runner.result.bnet import export_bnet
from esabo.runner.result.comparison import Comparison
from esabo.runner.result.graph import to_graphml
from esabo.runner.result.tsv import to_tsv
from esabo.runner.result.verdict import describe_verdict
from esabo.runner.store.folder import (
    BASINS,
    BNET,
    EDGES,
    FIGURES,
    GRADIENTS,
    GRAPHML,
    GROUPS,
    REPORT,
    STATES,
    STORE,
    SUMMARY,
    TAXA,
)
from esabo.runner.store.read import open_store
from esabo.runner.tables.inspection import GUESSED_SIDE

_ROWS_PRINTED = 60


def _listed(heading: str, lines: Iterable[object]) -> str:
    items = (textwrap.fill(f"- {line}", 100, subsequent_indent="  ") for line in lines)
    return "\n".join([heading, *items])


def _comparison_files(comparison: Comparison) -> tuple[dict[str, bytes], list[str]]:
    tables = {EDGES: comparison.edges, TAXA: comparison.taxa, GROUPS: comparison.groups}
    said, differing = [_listed(*comparison._verdict)], comparison.edges.query("differs")
    if len(differing):
        shown = differing.drop(columns="differs")
        said.append(shown.to_string(index=False, max_rows=20, float_format="{:.3g}".format))
    return {name: to_tsv(table) for name, table in tables.items()}, said


def _network_files(found: Inferred) -> tuple[dict[str, bytes], list[str]]:
    result = found.result
    files = {EDGES: to_tsv(result.edges), TAXA: to_tsv(result.taxa)}
    files[GRAPHML] = to_graphml(result.taxa, result.edges, found.scene.places)
    if result.gradients.shape[1]:
        files[GRADIENTS] = to_tsv(result.gradients.reset_index())
    if has_states(found):
        states = result.states
        listed = states.assign(
            taxa=states["taxa"].map("; ".join), samples=states["samples"].map(len)
        )
        files[STATES], files[BASINS] = to_tsv(listed), to_tsv(found.basins.reset_index())
    positive = (result.edges["sign"] > 0).sum()
    said = [
        _listed(*describe_verdict(found.run)),
        *([_listed("The shared environment:", axes)] if (axes := describe_axes(found)) else []),
        textwrap.fill(describe_states(found)[0], 100),
        f"Network: {positive:,} positive and {len(result.edges) - positive:,} negative links, "
        f"fitness {result.fitness:.3f}.",
    ]
    model, remark = export_bnet(found.fitted)
    files |= {BNET: model.encode()} if model else {}
    return files, said + [textwrap.fill(f"{BNET} {remark}", 100)] * bool(remark)


def _export(directory: Path, found: Inferred) -> tuple[list[str], list[str]]:
    """Write the network's files; return their names, and what to say of it."""
    files, said = _comparison_files(found.comparison) if found.comparison else _network_files(found)
    for name in {BNET, GRADIENTS} - set(files):
        (directory / name).unlink(missing_ok=True)  # that of an earlier, less fit replicate
    for name, content in files.items():
        write_atomically(directory / name, content)
    return list(files), said


def _describe_section(section: Section) -> str:
    heading = "medians, with 95% bootstrap intervals"
    table = section.medians.to_string(index=False, max_rows=_ROWS_PRINTED)
    return f"{section.name or 'Results'}: {heading}\n{table}"


def write_outputs(directory: Path, workers: int | None = 1) -> str:
    """Return what to tell the user: the result, and where the files are.

    Figures are drawn in so many processes; None is one for each core.
    """
    store = open_store(directory)
    runs, experiments = run_table(store), studies(store)
    write_atomically(directory / SUMMARY, to_tsv(runs))
    is_inference = store.attrs["command"] != "run" and experiments
    found = fittest_for_table(experiments[0]) if is_inference else None
    exported, said = ([], []) if found is None else _export(directory, found)

    figures = zip(experiments, draw_figures(experiments, workers), strict=True)
    sections = [Section(study.name, median_table(study), drawings) for study, drawings in figures]
    for section in sections:
        prefix = re.sub(r"\W", "_", section.name) + "-" if "experiment" in store.coords else ""
        for drawing in section.drawings:
            for suffix, content in drawing.files.items():
                write_atomically(directory / FIGURES / f"{prefix}{drawing.name}.{suffix}", content)
    progress = f"{(runs['status'] == 'done').sum():,} of {len(runs):,} runs are done."
    if failed := (runs["status"] == "failed").sum():
        progress += f" {failed:,} failed."
    write_atomically(directory / REPORT, render_page(store, progress, sections, found).encode())

    names = [REPORT, *exported, SUMMARY, STORE]
    names += [f"{FIGURES}/"] * any(section.drawings for section in sections)
    said = said or [*map(_describe_section, sections), progress]
    for line in store.attrs.get("table", {}).get("warnings", []):
        said += [textwrap.fill(f"WARNING: {line}", 100)] * line.startswith(GUESSED_SIDE)
    return "\n" + "\n\n".join([*said, f"In {directory}: {', '.join(names)}"])
