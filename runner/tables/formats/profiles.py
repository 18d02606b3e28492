"""A file for each sample, as the tools in `profilers` write them."""

import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path

from esabo.core.errors import InputError
from esabo.runner.tables.cells.source import checksum, open_source, progress_bar
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.formats.profile_rows import Collection, Layout, layout_of
from esabo.runner.tables.formats.registry import side_sheet
from esabo.runner.tables.identifiers import FILE_SUFFIXES
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import count, listing

_TOOLS = "MetaPhlAn, Kraken, KrakenUniq, Bracken, Emu, sylph, SingleM or Kaiju"
_HIDDEN = re.compile(r"(^|/)(\.|__MACOSX)")
_LONGEST_LIST = 1 << 24  # bytes


def listed_files(path: Path) -> dict[Path, str] | None:
    """Map a folder's files, or those that a file lists, to their given sample ids, or to ""."""
    if path.is_dir():
        for pattern in ("*", "**/*"):  # a pipeline may give each sample a folder
            inside = sorted(file.relative_to(path) for file in path.glob(pattern) if file.is_file())
            if visible := [file for file in inside if not _HIDDEN.search(file.as_posix())]:
                break
        return {path / file: "" for file in visible}
    if not path.is_file() or path.stat().st_size > _LONGEST_LIST:
        return None
    with path.open("rb") as file:
        if len(re.split(rb"[\t,]", file.readline(1000))) > 2:
            return None
    lines = [line for line in path.read_text("utf-8-sig", "replace").splitlines() if line.strip()]
    rows = [[cell.strip(' "') for cell in re.split("[\t,]", line)] for line in lines]
    exists = [os.path.isfile(path.parent / row[-1]) for row in rows[:20]]
    if 2 * sum(exists) <= len(exists):
        return None
    if not exists[0] and not re.search(r"[./]", rows[0][-1]):  # a header
        del rows[0]
    return {path.parent / row[-1]: row[0] if len(row) > 1 else "" for row in rows}


def _sample_names(files: Sequence[Path]) -> list[str]:
    names = [FILE_SUFFIXES.sub("", file.name) or file.name for file in files]
    return [file.parent.name for file in files] if len(set(names)) == 1 < len(files) else names


def read(
    files: dict[Path, str], name: str, is_folder: bool, progress: bool, remarks: Remarks
) -> tuple[Abundance, str]:
    """Return the table and its checksum. Only a folder may hold files that are no profiles."""
    collection = Collection()
    digest = hashlib.sha256()
    others, unterminated = [], []
    kinds: dict[str, tuple[str, Layout]] = {}  # -> the first file of that kind, and its layout
    with progress_bar(progress, iterable=files, desc="Reading profiles", unit=" files") as bar:
        for file, name_of_file in zip(bar, _sample_names(list(files)), strict=True):
            sample = files[file] or name_of_file
            if is_folder and not file.stat().st_size:
                others.append(file.name)
                continue
            with open_source(file, remarks) as source:
                sheet = side_sheet(source, forgiving=is_folder)
                if sheet is None or (layout := layout_of(sheet)) is None:
                    if not is_folder:
                        raise InputError(
                            f"{file} is no profile of {_TOOLS}. To put two tables of the same "
                            "samples together, name one and give the other with --join."
                        )
                    others.append(file.name)
                    continue
                kinds.setdefault(layout.kind, (file.name, layout))
                if len(kinds) > 1:
                    mixed = " and ".join(f"{kind} ({first[0]})" for kind, first in kinds.items())
                    raise InputError(
                        f"{name} mixes the files of {mixed}. Name those of one kind, as in "
                        f"{Path(name, '*' + file.suffix)}, or give them a folder of their own."
                    )
                collection.add(sheet, layout, sample)
                digest.update(f"{sample} {checksum(file)}".encode(errors="replace"))
                if sheet.unterminated() and layout.profiler.ends_its_lines:
                    unterminated.append(file.name)
    if not collection.features:
        raise InputError(
            f"{name} is a folder with no profile of {_TOOLS}. Name the table inside it."
            if is_folder
            else f"{name}: every profile is empty. Check the profiler's runs."
        )
    if others:
        remarks.warnings.append(
            f"Left out {count(len(others), 'file')} of {name}, as no profile: {listing(others)}."
        )
    if unterminated:
        remarks.notes.append(
            f"No line end follows the last row of {listing(unterminated)}. It may be cut off."
        )
    [(_, first_layout)] = kinds.values()
    return collection.merged(first_layout, name, remarks), digest.hexdigest()
