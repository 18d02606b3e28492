"""report.html: one file that needs no network."""

import base64
import shlex
from importlib.resources import files
from typing import NamedTuple

import jinja2
import pandas as pd
import xarray as xr

from esabo.runner.report.figures import Drawing


class Section(NamedTuple):
    name: str
    medians: pd.DataFrame
    drawings: list[Drawing]


def render_page(
    store: xr.Dataset, progress: str, sections: list[Section], edges: pd.DataFrame | None
) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    template = files("esabo.runner.report").joinpath("page.html").read_text("utf-8")
    history = store.attrs["provenance"]
    return environment.from_string(template).render(
        progress=progress,
        sections=sections,
        edges=edges,
        table=store.attrs.get("table"),
        command=shlex.join(["esabo", *history[-1]["arguments"]]) if history else "",
    )
