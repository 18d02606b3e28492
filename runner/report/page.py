"""report.html: one file that needs no network.

A page is a list of sections. Each has a template of its name, and appears if it has content.
The findings come first, and what only a doubter needs is folded away.
"""

import base64
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import pandas as pd

from esabo.core.models.cultures import CultureFit
from esabo.core.models.markov import MarkovFit
from esabo.runner import terminal
from esabo.runner.report.answer_tables import measure_section, response_section
from esabo.runner.report.environment import describe_axes
from esabo.runner.report.explorer import explorer_data
from esabo.runner.report.figures.registry import Drawing
from esabo.runner.report.findings import first_screen, modules
from esabo.runner.report.link_table import link_table
from esabo.runner.report.states import describe_states, state_rows, states_tell_something
from esabo.runner.report.study import Study, computed_by
from esabo.runner.result.answers.phrases import CAPPED, capped
from esabo.runner.result.candidates import leads_with_candidates, percent
from esabo.runner.result.effect_verdict import RATE_MEANINGS, describe_forecasts
from esabo.runner.result.inferred import Compared, Inferred
from esabo.runner.result.labelling import as_shown
from esabo.runner.result.prediction import how_far
from esabo.runner.tables.inspection import bearing_warnings, facts

_MOST_EFFECTS, _NEXT_BEST = 1000, 10  # rows in the table of effects, and those without support

_FOLDED = {
    "series": "The series and its forecasts",
    "candidates": "Candidates",
    "modules": "Modules",
    "environment": "The shared environment",
    "states": "Stable states",
    "predictions": "Predictions",
    "evidence": "The evidence",
    "table": "What was read",
}


class Summary(NamedTuple):
    """What the page shows of one study."""

    name: str
    medians: pd.DataFrame
    drawings: list[Drawing]


def _verdict(found: Inferred, table: dict[str, Any]) -> dict[str, Any]:
    accounts = [("What was found", *first_screen(found))]
    if (of_effects := found.effect_verdict) is not None:
        accounts = [
            ("Directed effects", of_effects.findings, of_effects.belief),
            ("Undirected links", *first_screen(found)),
        ]
    warnings = bearing_warnings(table["warnings"], found.fit.settings.method)
    if isinstance(found, Compared):
        passed = bool(found.edges["differs"].any())
    else:
        passed = found.fit.judgement is not None and found.fit.judgement.verdict == "interactions"
        passed |= bool(found.effects["supported"].any())
    return {
        "headline": found.verdict.headline,
        "passed": passed,
        "accounts": accounts,
        "warnings": [found.caveat, *warnings] if found.caveat else warnings,
    }


def _links(found: Inferred, study: Study) -> dict[str, Any]:
    if found.edges.empty and found.pairs.empty:
        return {}
    columns, rows = link_table(found.edges)
    return {
        "names": set(found.edges.columns),
        "columns": columns,
        "links": rows,
        "count": len(found.edges),
        "explorer": explorer_data(found, study.scene),
        "legend": study.scene.legend,
        "modules": modules(found.taxa),
        "capped": CAPPED,
    }


def _series_sections(found: Inferred) -> dict[str, Any]:
    if (effects := found.fit.effects) is None or found.effects.empty:
        return {}
    shown = as_shown(found.effects)[: min(effects.supported_effects + _NEXT_BEST, _MOST_EFFECTS)]
    return {
        "effects": {
            "rows": shown.to_dict("records"),
            "tested": len(found.effects),
            "rate": RATE_MEANINGS[effects.series_reading],
            "unit": found.observed.time_unit,
        },
        "series": describe_forecasts(effects),
    }


def _states(found: Inferred) -> dict[str, Any]:
    if not states_tell_something(found):
        return {}
    matched = [tie.column for tie in found.basin_ties[:1]]
    return {"about": describe_states(found), "states": state_rows(found), "matched": matched}


def _evidence(found: Inferred) -> dict[str, Any]:
    elsewhere = ["effects", "series", "forecasts", "forecast_errors", "network", "gradients"]
    elsewhere += ["states", "calibration"]
    if isinstance(found.fit, MarkovFit):  # whose links owe nothing to the scores
        elsewhere.append("scores")
    return {"reasons": found.verdict.reasons, "elsewhere": elsewhere}


def _result_sections(found: Inferred, study: Study) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the sections, with the findings first, and the headings of those to fold away."""
    of_series, folded = _series_sections(found), dict(_FOLDED)
    sections = {
        "verdict": _verdict(found, study.store.attrs["table"]),
        "effects": of_series.get("effects"),
        "links": _links(found, study),
        "responses": response_section(found),
        "measures": measure_section(found),
    }
    if isinstance(found, Compared):
        return sections | {"methods": found.methods}, folded
    candidates = as_shown(found.candidates).assign(chance=found.candidates["chance"].map(percent))
    predicts = found.dynamics is not None and found.fit.presence_network.any()
    others = {
        "series": of_series.get("series"),
        "candidates": candidates.to_dict("records"),
        "modules": modules(found.taxa),
        "environment": describe_axes(found),
        "states": _states(found),
        "predictions": how_far(found) if predicts or isinstance(found.fit, CultureFit) else [],
        "evidence": _evidence(found),
    }
    # Without a supported link the candidates are the news, and so are the predictions of cultures.
    if leads_with_candidates(found.fit):
        del folded["candidates"]
    if isinstance(found.fit, CultureFit):
        del folded["predictions"]
    sections |= {name: content for name, content in others.items() if name not in folded}
    return sections | {"methods": found.methods} | others, folded


def _packaged(name: str) -> str:
    """Return a file of ours as it is: a minified script would not pass as a template."""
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
    environment.globals["capped"] = capped
    return environment


def load_templates() -> None:
    """Compile the templates now, so that the page need not wait for them."""
    for name in _environment().list_templates(["html"]):
        _environment().get_template(name)


def render_page(
    attributes: dict[str, Any], progress: str, summaries: list[Summary], study: Study | None
) -> str:
    """Return the page of one study's result for the table, or else that of the whole sweep."""
    table, history = attributes.get("table"), attributes["provenance"]
    found = None if study is None else study.inferred
    title, drawings, folded = "Results", [], _FOLDED
    sections: dict[str, Any] = {"sweep": {"progress": progress, "studies": summaries}}
    if study is not None and found is not None:
        file = attributes["table"]["file"].replace("\\", "/").rpartition("/")[2]
        title = f"Groups of {file}" if isinstance(found, Compared) else f"Network of {file}"
        (sections, folded), drawings = _result_sections(found, study), summaries[0].drawings
    arguments = history[-1]["arguments"] if history else []
    sections |= {
        "table": table and table | {"facts": facts(table)},
        "provenance": {
            "command": " ".join(map(terminal.quoted, ["esabo", *arguments])) if arguments else "",
            "computed_by": computed_by(attributes),
            "written_by": version("esabo"),
        },
    }
    shown = {name: content for name, content in sections.items() if content}
    page = _environment().get_template("page.html")
    return page.render(title=title, sections=shown, folded=folded, drawings=drawings)
