"""report.html: one file that needs no network."""

import base64
import shlex
from typing import Any, NamedTuple

import jinja2
import pandas as pd
import xarray as xr

from esabo.runner.report.environment import describe_axes
from esabo.runner.report.figures.registry import Drawing
from esabo.runner.report.inferred import Inferred
from esabo.runner.report.methods_text import methods_text
from esabo.runner.result.verdict import describe_verdict
from esabo.runner.tables.inspection import facts

_MOST_LINKS = 5000  # rows; a browser sorts no more without a pause


class Section(NamedTuple):
    name: str
    medians: pd.DataFrame
    drawings: list[Drawing]


def _about_network(found: Inferred, attributes: dict[str, Any]) -> dict[str, Any]:
    paragraph, papers = methods_text(found, attributes)
    return {
        "verdict": describe_verdict(found.run),
        "passed": found.run["verdict"] == "interactions",
        "tested": bool(found.run["verdict"]),
        "axes": describe_axes(found),
        "columns": set(found.result.edges.columns),
        "links": found.result.edges[:_MOST_LINKS].to_dict("records"),
        "link_count": len(found.result.edges),
        "paragraph": paragraph,
        "papers": papers,
    }


def render_page(
    store: xr.Dataset, progress: str, sections: list[Section], found: Inferred | None
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("esabo.runner.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    history, table = store.attrs["provenance"], store.attrs.get("table")
    return environment.get_template("run.html" if found is None else "infer.html").render(
        progress=progress,
        sections=sections,
        table=table,
        facts=facts(table) if table else {},
        command=shlex.join(["esabo", *history[-1]["arguments"]]) if history else "",
        **({} if found is None else _about_network(found, store.attrs)),
    )
