"""HDF5 files, which hold a BIOM 2 table or an AnnData."""

import re
from typing import IO

from esabo.core.errors import InputError
from esabo.runner.tables.cells.isolation import require
from esabo.runner.tables.cells.source import Source
from esabo.runner.tables.formats import biom_file, h5ad
from esabo.runner.tables.formats.objects import Content, refuse_sheet

_START = b"\x89HDF\r\n\x1a\n"


def recognises(head: bytes) -> bool:
    """Say whether a file starts like HDF5."""
    return head.startswith(_START)


def read(source: Source, asked: str | None) -> Content:
    """Read the file in a process of its own, as one changed byte can crash or hang the library."""
    # This guess only names a file that cannot be opened.
    kind = "AnnData" if re.search(rb"\0obs\0|encoding-type", source.head) else "BIOM 2.1"
    return source.read_apart(parse, f"{kind} file", *([asked] if asked else []))


def parse(stream: IO[bytes], name: str, asked: str | None = None) -> Content:
    """Return the file's table, or the layer that was asked for."""
    with require("h5py").File(stream, "r") as file:
        try:
            if h5ad.recognises(file):
                return h5ad.read(file, name, asked)
            if "mod" in file:
                raise InputError(f"{name} is a MuData. Save one of its modalities as .h5ad.")
            if not biom_file.recognises_hdf5(file):
                raise InputError(
                    f"{name} is HDF5, but not a BIOM table or an AnnData. Export it as one of them."
                )
            refuse_sheet(asked, name)
            return biom_file.from_hdf5(file, name)
        except OSError as error:
            if re.search("plugin|not registered|can't open directory", str(error)):
                raise NotImplementedError("a compression other than gzip and lzf") from error
            raise
