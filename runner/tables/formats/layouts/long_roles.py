"""Decide which of a long table's columns hold the taxa, samples and values."""

import re
from collections.abc import Sequence

from esabo.core.errors import InputError
from esabo.runner.tables.cells.header import Page
from esabo.runner.tables.formats.layouts import long_shape
from esabo.runner.tables.formats.layouts.long_headings import (
    ROLES,
    SAMPLE,
    TAXON,
    UNKNOWN,
    UNUSUAL,
    VALUE,
    Role,
)
from esabo.runner.tables.formats.layouts.long_shape import Columns, Shape
from esabo.runner.tables.formats.profilers import PROFILERS, Profiler, column_of
from esabo.runner.wording import listing, quoted

Asked = Sequence[str | None]  # the columns that the flags of `ROLES` name


def headed(page: Page, role: Role, below: int = UNKNOWN) -> int | None:
    """Return the column whose heading suggests the role most, if its doubt is below this."""
    doubts = [role.doubt(name) for name in page.names]
    return doubts.index(min(doubts)) if min(doubts) < below else None


def profiler_of(page: Page) -> Profiler | None:
    """Return the profiler whose long table this is, or None."""
    fitting = (one for one in PROFILERS if one.long_name and one.fits(page.keys, one.long_marks))
    profiler = next(fitting, None)
    return profiler if profiler and headed(page, SAMPLE, UNKNOWN - 1) is not None else None


def likeliest_shape(columns: Columns, taxon: int | None, sample: int | None) -> Shape | None:
    """Return the table's shape. Headings that leave no doubt count even if the rows are faulty."""
    page = columns.page
    if sample is None and (usual := headed(page, SAMPLE, UNUSUAL)) != taxon:
        sample = usual
    if taxon is None and (usual := headed(page, TAXON, 1)) != sample:
        taxon = usual
    if shape := long_shape.find_shape(columns, taxon, sample):
        return shape
    taxon = headed(page, TAXON) if taxon is None else taxon
    sample = headed(page, SAMPLE) if sample is None else sample
    if taxon is None or sample is None or len({taxon, sample, columns.value}) < 3:
        return None
    shape = long_shape.with_values(columns, taxon, sample)
    return shape if shape.values else None


def _asked_column(page: Page, role: Role, name: str) -> int:
    """Return the column of this name. Only letter case and what parts the words may differ."""

    def plain(heading: str) -> str:
        return re.sub(r"^#|(?<=[^\W_])[-\s_.]+(?=[^\W\d_])", "", heading.strip().casefold())

    found = [i for i, heading in enumerate(page.names) if heading == name]
    found = found or [i for i, heading in enumerate(page.names) if plain(heading) == plain(name)]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{page.sheet.name}: {role.flag} {quoted(name)} could mean any of "
            f"{listing(page.names[i] for i in found)}. Give the exact name of one, and no two "
            "columns the same."
        )
    raise _not_found(page, f"has no column {quoted(name)}", role.flag)


def _not_found(page: Page, fault: str, flags: str) -> InputError:
    columns = listing(filter(None, page.names), 30)
    return InputError(f"{page.sheet.name} {fault}. Give {flags} one of {columns}.")


def choose_columns(page: Page, asked: Asked, profiler: Profiler | None) -> tuple[int, int, int]:
    """Return the columns of taxa, samples and values, and say which were taken for what."""
    given = [
        None if name is None else _asked_column(page, role, name)
        for role, name in zip(ROLES, asked, strict=True)
    ]
    if profiler:
        sample = headed(page, SAMPLE, UNUSUAL)
        sample = column_of(profiler.sample, page.keys) if sample is None else sample
        sample = headed(page, SAMPLE) if sample is None else sample
        own = column_of(profiler.feature, page.keys), sample, column_of(profiler.value, page.keys)
        given = [usual if one is None else one for one, usual in zip(given, own, strict=True)]
    for k, (role, column) in enumerate(zip(ROLES, given, strict=True)):
        if column is not None and column in given[:k]:
            raise _not_found(page, f"has no other column {quoted(page.names[column])}", role.flag)
    taxon, sample, value = given
    if taxon is not None and sample is not None and value is not None:
        return taxon, sample, value

    shape = likeliest_shape(Columns(page, value), taxon, sample)
    if shape is None:
        missing = [role.flag for role, column in zip(ROLES, given, strict=True) if column is None]
        raise _not_found(page, "needs more of its columns named", " and ".join(missing))
    _report(page, shape)
    return shape.taxon, shape.sample, shape.values[0]


def _report(page: Page, shape: Shape) -> None:
    """Note the columns' roles, and warn or refuse where the table leaves one open."""
    name, remarks = page.sheet.name, page.sheet.remarks
    chosen = shape.taxon, shape.sample, shape.values[0]
    taxon, sample, value = (quoted(page.names[i]) for i in chosen)
    flags = f"{SAMPLE.flag}, {TAXON.flag} and {VALUE.flag}"
    if shape.sides == "open":
        raise InputError(
            f"{name} is a long table, but nothing says which of {taxon} and {sample} has the "
            f"samples, and which the taxa. Name the columns with {flags}."
        )
    rivals = listing(page.names[i] for i in shape.rivals)
    if shape.rivals and VALUE.doubt(page.names[shape.values[0]]) == UNKNOWN:
        raise InputError(
            f"{name} seems to be a long table, with the taxa in {taxon} and the samples in "
            f"{sample}, but the abundances could be in {value} or in {rivals}. Name the columns "
            f"with {flags}. If it is a matrix, start it with a column of distinct ids."
        )
    remarks.notes.append(
        f"Read it as a long table, with {TAXON.flag} {taxon}, {SAMPLE.flag} {sample}, "
        f"{VALUE.flag} {value}."
    )
    if shape.sides == "guessed":
        remarks.warnings.append(
            f"{name}: took {taxon} for the taxa and {sample} for the samples, only because it has "
            f"more labels. Confirm or swap them with {TAXON.flag} and {SAMPLE.flag}."
        )
    if shape.rivals:
        remarks.warnings.append(
            f"{name}: took {value} for the abundances, but they could also be in {rivals}. "
            f"Choose with {VALUE.flag}."
        )
