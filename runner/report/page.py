"""report.html: one file that needs no network."""

import base64
import shlex
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import pandas as pd
import xarray as xr

from esabo.runner.report.environment import describe_axes
from esabo.runner.report.explorer import explorer_data, link_table
from esabo.runner.report.figures.registry import Drawing
from esabo.runner.report.findings import first_screen, modules
from esabo.runner.report.inferred import Inferred
from esabo.runner.report.methods_text import methods_text
from esabo.runner.report.states import describe_states, has_states, state_rows
from esabo.runner.result.prediction import how_far
from esabo.runner.result.verdict import describe_verdict
from esabo.runner.tables.inspection import bearing_warnings, facts


class Section(NamedTuple):
    name: str
    medians: pd.DataFrame
    drawings: list[Drawing]


def _about_network(found: Inferred, attributes: dict[str, Any]) -> dict[str, Any]:
    paragraph, papers = methods_text(found, attributes)
    edges, (findings, belief) = (found.comparison or found.result).edges, first_screen(found)
    columns, rows = link_table(edges)
    shared = {
        "findings": findings,
        "belief": belief,
        "warnings": bearing_warnings(attributes["table"]["warnings"], found.config["method"]),
        "names": set(edges.columns),
        "columns": columns,
        "links": rows,
        "link_count": len(edges),
        "explorer": explorer_data(found),
        "legend": found.scene.legend,
        "paragraph": paragraph,
        "papers": papers,
    }
    if found.comparison is not None:
        verdict, passed = found.comparison._verdict, edges["differs"].any()
        return shared | {"verdict": verdict, "passed": passed, "modules": []}
    return shared | {
        "verdict": describe_verdict(found.run),
        "passed": found.run["verdict"] == "interactions",
        "modules": modules(found.result.taxa),
        "axes": describe_axes(found),
        "states": state_rows(found),
        "about_states": describe_states(found),
        "matched": [match.column for match in found.matches[:1]] if has_states(found) else [],
        "about_predictions": how_far(found.fitted),
    }


def _packaged(name: str) -> str:
    """A file of ours, as it is: a minified script would not pass as a template."""
    return (files("esabo.runner.report") / "templates" / name).read_text("utf-8")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("esabo.runner.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.globals["packaged"] = _packaged
    return environment


def load_templates() -> None:
    for name in _environment().list_templates(["html"]):
        _environment().get_template(name)


def render_page(
    store: xr.Dataset, progress: str, sections: list[Section], found: Inferred | None
) -> str:
    history, table = store.attrs["provenance"], store.attrs.get("table")
    command = "run" if found is None else store.attrs["command"]
    return (
        _environment()
        .get_template(f"{command}.html")
        .render(
            progress=progress,
            sections=sections,
            table=table,
            facts=facts(table) if table else {},
            command=shlex.join(["esabo", *history[-1]["arguments"]]) if history else "",
            **({} if found is None else _about_network(found, store.attrs)),
        )
    )
