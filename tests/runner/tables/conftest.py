from pathlib import Path

import pytest

from esabo.runner.tables.load import load_table
from esabo.runner.tables.options import TableOptions


@pytest.fixture(scope="session")
def fixtures():
    return Path(__file__).parent / "fixtures"


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """`load_table`, for which a file may be a Path or the content itself."""
    folder = tmp_path_factory.mktemp("tables")

    def as_path(content, role):
        if isinstance(content, Path):
            return content
        (folder / role).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / role

    def load(table, **options):
        for role in {"taxonomy", "metadata"} & options.keys():
            options[role] = as_path(options[role], role)
        return load_table(as_path(table, "table"), TableOptions(**options))

    return load


@pytest.fixture(scope="session")
def found(load):
    """Each taxon's presence across the samples, as a string such as '101'."""

    def found(table, **options):
        presence = load(table, **options).presence
        return {taxon: "".join(map(str, presence[taxon].astype(int))) for taxon in presence}

    return found
