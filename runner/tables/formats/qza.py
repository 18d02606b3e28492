"""QIIME 2 artifacts: a zip with UUID/metadata.yaml, which gives the type, and UUID/data/."""

import re
from typing import NamedTuple
from zipfile import ZipFile

from esabo.core.errors import InputError
from esabo.runner.tables.cells.source import Source


class Payload(NamedTuple):
    suffix: str
    wanted: str


TABLE = Payload(".biom", "a FeatureTable artifact")
TEXT = Payload(".tsv", "a FeatureData[Taxonomy] artifact or a text file")
HINTS = {
    "Visualization": "From a bar plot, download the CSV in QIIME 2 View.",
    "FeatureData[Taxonomy]": "This one goes with --taxonomy.",
}


def _root(archive: ZipFile) -> str | None:
    names = set(archive.namelist())
    roots = (name.split("/")[0] for name in names)
    return next((r for r in roots if {f"{r}/metadata.yaml", f"{r}/VERSION"} <= names), None)


def is_artifact(archive: ZipFile) -> bool:
    return _root(archive) is not None


def data_of(source: Source, archive: ZipFile, payload: Payload) -> Source:
    """The artifact's own data file. Its provenance describes other artifacts, and is not read."""
    root = _root(archive)
    description = source.member(archive, f"{root}/metadata.yaml").head.decode(errors="replace")
    match = re.search(r"^type:\s*(.+?)\s*$", description, re.M)
    kind = match[1] if match else "unknown"
    inside = (name for name in archive.namelist() if name.startswith(f"{root}/data/"))
    files = [name for name in inside if name.endswith(payload.suffix)]
    if len(files) != 1 or kind == "Visualization":
        hint = HINTS.get(kind, "")
        raise InputError(
            f"{source.name} is a QIIME 2 file of type {kind}. Give {payload.wanted}. {hint}".strip()
        )
    return source.member(archive, files[0])
