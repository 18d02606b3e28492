"""Writes every file that is derived from the store."""

import re
from pathlib import Path

import pandas as pd

from esabo.runner.edges import edge_table
from esabo.runner.files import write_atomically
from esabo.runner.report.figures import draw_figures
from esabo.runner.report.inferred import Inferred, fittest_for_table
from esabo.runner.report.medians import median_table
from esabo.runner.report.page import Section, render_page
from esabo.runner.report.study import studies
from esabo.runner.report.summary import run_table
from esabo.runner.report.tsv import write_tsv
from esabo.runner.store.folder import EDGES, FIGURES, REPORT, STORE, SUMMARY
from esabo.runner.store.read import open_store

_ROWS_PRINTED = 60


def _describe_network(found: Inferred, edges: pd.DataFrame) -> str:
    positive = (edges["sign"] > 0).sum()
    return (
        f"Network: {positive} positive and {len(edges) - positive} negative links, fitness "
        f"{found.fitness:.3f}.\nLinks are associations under a model, not proof of cause, and "
        "another seed may give others."
    )


def _describe_section(section: Section) -> str:
    heading = "medians, with 95% bootstrap intervals"
    table = section.medians.to_string(index=False, max_rows=_ROWS_PRINTED)
    return f"{section.name or 'Results'}: {heading}\n{table}"


def write_outputs(directory: Path) -> str:
    """Return what to tell the user: the result, and where the files are."""
    store = open_store(directory)
    runs = run_table(store)
    write_tsv(directory / SUMMARY, runs)
    names, found, edges = [STORE, SUMMARY], None, None
    experiments = studies(store)
    if store.attrs["command"] == "infer" and experiments:
        found = fittest_for_table(experiments[0])
    if found is not None:
        edges = edge_table(found.network, found.scores, list(found.taxa))
        write_tsv(directory / EDGES, edges)
        names.append(EDGES)

    sections = [Section(s.name, median_table(s), draw_figures(s)) for s in experiments]
    for section in sections:
        prefix = re.sub(r"\W", "_", section.name) + "-" if "experiment" in store.coords else ""
        for drawing in section.drawings:
            for suffix, content in drawing.files.items():
                write_atomically(directory / FIGURES / f"{prefix}{drawing.name}.{suffix}", content)
    progress = f"{(runs['status'] == 'done').sum():,} of {len(runs):,} runs are done."
    write_atomically(directory / REPORT, render_page(store, progress, sections, edges).encode())

    names += [REPORT] + [f"{FIGURES}/"] * any(section.drawings for section in sections)
    if found is not None and edges is not None:
        result = [_describe_network(found, edges)]
    else:
        result = [*map(_describe_section, sections), progress]
    return "\n" + "\n\n".join([*result, f"In {directory}: {', '.join(names)}"])
