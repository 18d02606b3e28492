"""R's .rds and .rda files: find the tables in them, and choose the one with the abundances."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from esabo.core.errors import InputError
from esabo.runner.tables.cells.records import Records
from esabo.runner.tables.cells.sheet import Sheet
from esabo.runner.tables.cells.source import Source, damaged
from esabo.runner.tables.formats.objects import Content
from esabo.runner.tables.formats.r import roles
from esabo.runner.tables.formats.r.encodings import START
from esabo.runner.tables.formats.r.frames import Frame, classes, counted, frame_of, members
from esabo.runner.tables.formats.r.serialized import RObject, unserialize
from esabo.runner.tables.formats.r.studies import Study, study_of
from esabo.runner.tables.formats.taxonomy import has_lineages
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import listing, quoted

KIND = "R data"
DEEPEST_TABLE = 50  # lists within lists
_NO_TABLES = {"phylo", "igraph", "hclust"}  # their matrices only hold them together
_FAULTS = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RuntimeError)

Tables = dict[str, Study | Frame]  # by their paths, such as 'results/counts'


def recognises(head: bytes) -> bool:
    """Say whether a file starts like one that R has saved."""
    return START.match(head) is not None


def read(source: Source, asked: str | None) -> tuple[Content | Sheet, list[Records]]:
    """Return the abundances, and the tables beside them that may be taxonomy or metadata."""
    with _guard(source.name):
        tables = _tables(source)
        path, assay = _asked_for(asked, tables, source.name) if asked else (None, None)
        path = _likeliest(tables, source.name) if path is None else path
        if others := [other for other in tables if other != path]:
            source.remarks.notes.append(
                f"Read the object {quoted(path)}; --sheet chooses from {listing(others)}."
            )
        table, folder = tables[path], path.rpartition("/")[0]
        beside = _frames({p: tables[p] for p in others if p.rpartition("/")[0] == folder})
        content: Content | Sheet
        if isinstance(table, Study):
            content = table.read(source.name, assay, source.remarks)
            if content.about_samples:
                return content, []
            sides = [content.samples]
        else:
            content = roles.as_abundances(table, source.name, source.remarks)
            sides = [table.rows or counted(table.height), table.names]
            beside[path] = table
        # Rows without ids belong to the samples only if those are counted in the same way.
        fitting = {
            p: frame
            for p, frame in roles.descriptions(beside).items()
            if p != path and (not roles.is_counted(frame) or counted(frame.height) in sides)
        }
        return content, _records(fitting, source.name)


def read_side(source: Source, of_taxa: bool) -> list[Records]:
    """Return the tables that a file offers as a taxonomy, or else as metadata."""
    name = source.name
    with _guard(name):
        tables = _tables(source)
        frames = _frames(tables)
        found = _records(roles.descriptions(frames), name)
        found = [records for records in found if has_lineages(records) == of_taxa] or found
        for study in (table for table in tables.values() if isinstance(table, Study)):
            content = study.read(name, None, Remarks())
            if len(tables) == 1 or (content.about_features if of_taxa else content.about_samples):
                found.append(content.as_records(name, of_taxa))
        if not (found or frames):
            raise InputError(f"{name} holds only abundances. Pass it as the table.")
        return found or _records(frames, name)


@contextmanager
def _guard(name: str) -> Iterator[None]:
    """R saves any object, however inconsistent, so a fault in one does not prove damage."""
    try:
        yield
    except InputError:
        raise
    except _FAULTS as error:
        raise InputError(
            f"{name} holds an object that cannot be read here ({str(error)[:200]}). If R reads it, "
            "write the table with write.csv."
        ) from error


def _saved_object(source: Source) -> RObject:
    content = b"".join(source.chunks())
    try:
        return unserialize(content)
    except RuntimeError:  # a later version of the format, or nesting without end
        raise
    except _FAULTS as error:
        raise damaged(source.name, f"{KIND} file", str(error)[:200]) from error


def _tables(source: Source) -> Tables:
    """Return the file's studies, matrices and data frames, the least nested first."""
    top = _saved_object(source)
    tables: Tables = {}
    waiting: deque[tuple[tuple[str, ...], RObject]] = deque([((), top)])
    seen: set[RObject] = set()  # environments may hold themselves
    while waiting:
        steps, node = waiting.popleft()
        if node in seen or len(steps) > DEEPEST_TABLE or _NO_TABLES & set(classes(node)):
            continue
        seen.add(node)
        path = "/".join(step.replace("/", "_") for step in steps if step != "listData")
        try:
            table = study_of(node) or frame_of(node)
            inner = [] if table else members(node)
        except (InputError, *_FAULTS) as error:
            if not steps:
                raise
            source.remarks.warnings.append(f"Passed over the object {quoted(path)}: {error}.")
            continue
        waiting += [((*steps, name), member) for name, member in inner]
        if table and (isinstance(table, Study) or (table.height and table.width) or not steps):
            while path in tables:  # a list may use a name twice
                path += "_"
            tables[path] = table
    if not tables:
        held = [node for _, node in members(top)] if source.head.startswith(b"RD") else [top]
        raise InputError(
            f"{source.name} holds no study, matrix or data frame, but "
            f"{listing(sorted(set(map(_kind, held)))) or 'nothing'}. In R, save the table of "
            "abundances as a matrix." + "".join(f" {why}" for why in source.remarks.warnings[:1])
        )
    return tables


def _kind(node: RObject) -> str:
    plain = "array" if "dim" in node.attributes else node.type.name.lower()
    return "".join(classes(node)[:1]) or plain


def _frames(tables: Tables) -> dict[str, Frame]:
    return {path: table for path, table in tables.items() if isinstance(table, Frame)}


def _records(frames: dict[str, Frame], name: str) -> list[Records]:
    return [
        roles.as_records(frame, f"{name}, object {quoted(path)}" if path else name)
        for path, frame in frames.items()
    ]


def _asked_for(asked: str, tables: Tables, name: str) -> tuple[str, str | None]:
    """Return the table and the assay that --sheet names, by a whole path, its start or its end."""
    choices: dict[str, tuple[str, str | None]] = {path: (path, None) for path in tables}
    for path, table in tables.items():
        for assay in table.assays if isinstance(table, Study) else ():
            choices[f"{path}/{assay}".removeprefix("/")] = path, assay
    for wanted in (asked, asked.replace("$", "/")):
        if wanted in choices:
            return choices[wanted]
    if within := {p: table for p, table in tables.items() if p.startswith(f"{wanted}/")}:
        return _likeliest(within, name), None
    ending = [path for path in choices if path.endswith(f"/{wanted}")]
    if len(ending) == 1:
        return choices[ending[0]]
    offered = listing(ending or filter(None, choices), 30)
    raise InputError(
        f"{name} holds {'more than one' if ending else 'no'} table {quoted(asked)}. "
        + (f"Choose from {offered}." if offered else "Leave out --sheet.")
    )


def _likeliest(tables: Tables, name: str) -> str:
    """Return the least nested table that may hold abundances; among equals, a study."""
    if len(tables) == 1:
        return next(iter(tables))
    frames = _frames(tables)
    likely = [path for path in tables if path not in frames] + roles.abundances(frames)
    phyloseq = [p for p, t in tables.items() if isinstance(t, Study) and t.package == "phyloseq"]
    ranks = {path: (path.count("/"), path in frames, path not in phyloseq) for path in likely}
    best = [path for path in likely if ranks[path] == min(ranks.values())]
    if len(best) == 1:
        return best[0]
    raise InputError(
        f"{name} holds several tables. Choose with --sheet from {listing(best or tables, 30)}."
    )
