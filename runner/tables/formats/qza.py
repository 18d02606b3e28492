"""QIIME 2 artifacts: a zip with UUID/metadata.yaml, which gives the type, and UUID/data/."""

import re
from zipfile import ZipFile

from esabo.core.errors import InputError
from esabo.runner.tables.cells.source import Source

# By the suffix of the data file that is looked for.
WANTED = {
    ".biom": "a FeatureTable artifact",
    ".tsv": "a FeatureData[Taxonomy] artifact or a text file",
}
HINTS = {
    "Visualization": "From a bar plot, download the CSV in QIIME 2 View.",
    "FeatureData[Taxonomy]": "This one goes with --taxonomy.",
}


def root_of(archive: ZipFile) -> str | None:
    """Return the name of an artifact's top folder, or None if the archive is no artifact."""
    names = set(archive.namelist())
    roots = (name.split("/")[0] for name in names)
    return next((r for r in roots if {f"{r}/metadata.yaml", f"{r}/VERSION"} <= names), None)


def data_of(source: Source, archive: ZipFile, suffix: str) -> Source:
    """Open the artifact's own data file. Its provenance, about other artifacts, is not read."""
    root = root_of(archive)
    description = source.member(archive, f"{root}/metadata.yaml").head.decode(errors="replace")
    match = re.search(r"^type:\s*(.+?)\s*$", description, re.M)
    kind = match[1] if match else "unknown"
    inside = (name for name in archive.namelist() if name.startswith(f"{root}/data/"))
    files = [name for name in inside if name.endswith(suffix)]
    if len(files) != 1 or kind == "Visualization":
        hint = HINTS.get(kind, "")
        raise InputError(
            f"{source.name} is a QIIME 2 file of type {kind}. Give {WANTED[suffix]}. {hint}".strip()
        )
    return source.member(archive, files[0])
