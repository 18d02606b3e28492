"""Tables of text with an id on each row: metadata and taxonomies."""

from collections.abc import Sequence
from dataclasses import dataclass

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.cells.grid import fit, note_open_end
from esabo.runner.tables.cells.header import find_header
from esabo.runner.tables.cells.sheet import Sheet
from esabo.runner.tables.identifiers import check_ids, match_ids, share_matched
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import IDS, SAMPLE_IDS, key
from esabo.runner.wording import count, listing, quoted


@dataclass
class Records:
    """Records are named columns of text. Their `remarks` concern the user only if they are used."""

    name: str
    names: list[str]
    columns: list[list[str]]
    places: list[str]  # of each row
    remarks: Remarks

    @property
    def names_samples(self) -> bool:
        """Say whether the header has a column of sample ids."""
        return any(key(name) in SAMPLE_IDS for name in self.names)

    def _id_column(self, ids: Sequence[str]) -> int:
        """Return the column that holds these ids, or else the one that should have."""
        filled = [i for i, column in enumerate(self.columns) if any(column)] or [0]
        declared = [i for i in filled if key(self.names[i]) in IDS]
        expected = list(dict.fromkeys([*declared, filled[0]]))
        distinct = [i for i in filled if len(set(self.columns[i])) == len(self.columns[i])]
        # A column of days or replicates can match a few numeric ids by chance.
        for columns, least in ((expected, 0.0), (distinct, 0.5)):
            shares = [share_matched(ids, self.columns[i]) for i in columns]
            if max(shares, default=0) > least:
                return columns[shares.index(max(shares))]
        return expected[0]

    def share(self, ids: Sequence[str]) -> float:
        """Return the share of `ids` that have a row."""
        return share_matched(ids, self.columns[self._id_column(ids)])

    def align(self, ids: Sequence[str], noun: str) -> tuple[int, list[int]]:
        """Return the id column, and the row of each of `ids` or -1. Report what does not match."""
        column = self._id_column(ids)
        own = self.columns[column]
        rows = match_ids(ids, own)
        if max(rows) < 0:
            raise InputError(
                f"{self.name}: none of its ids ({listing(own, 3)}) is a {noun} of the table "
                f"({listing(ids, 3)}). Check that the files belong together, that no program "
                "changed the ids (001 is not 1), and --samples-in."
            )
        check_ids(own, self.name, self.places.__getitem__)
        pairs = list(zip(ids, rows, strict=True))
        if loose := [(label, own[row]) for label, row in pairs if row >= 0 and own[row] != label]:
            self.remarks.notes.append(
                f"{self.name}: matched {count(len(loose), 'id')} spelled another way, such as "
                f"{quoted(loose[0][1])} for {quoted(loose[0][0])}."
            )
        if lacking := [label for label, row in pairs if row < 0]:
            self.remarks.warnings.append(
                f"{self.name} has no row for {count(len(lacking), noun)} of the table: "
                f"{listing(lacking)}."
            )
        used = set(rows)
        if spare := [label for row, label in enumerate(own) if row not in used]:
            self.remarks.notes.append(
                f"{self.name} has {count(len(spare), 'id')} that the table lacks: {listing(spare)}."
            )
        return column, rows


def read_records(sheet: Sheet) -> Records:
    """Read a sheet that has a header. As in QIIME 2, rows that start with # are comments."""
    page = find_header(sheet)
    rows, numbers, short = [], [], []
    for row in page.body:
        if not row.is_comment and any(cells := row.cells()):
            if len(cells) < page.named_width and sheet.delimiter is not None:
                short.append(row)
            rows.append(fit(page, row, cells, short_is_fine=True))
            numbers.append(row.number)
            limits.AXIS.check(len(rows), sheet.name)
    if not rows:
        raise InputError(f"{sheet.name}: a header, but no rows below it. Export the file again.")
    if short and short[-1].number == numbers[-1] and sheet.unterminated():
        fit(page, short[-1], short[-1].cells())  # raises: the file is cut off
    if short:  # editors strip the tabs at a line's end, and QIIME 2 allows it
        sheet.remarks.warnings.append(
            f"{sheet.place(short[0].number)}: fewer cells than the header "
            f"({count(len(short), 'line')} in all). The last columns were taken to be blank; "
            "check that no cell is missing before them."
        )
    note_open_end(page)
    columns = [list(column) for column in zip(*rows, strict=True)]
    places = [f"{sheet.unit} {number}" for number in numbers]
    return Records(sheet.name, page.names, columns, places, sheet.remarks)
