"""The non-zero cells of many rows at once.

Abundance tables repeat themselves: most cells are zero and the rest are mostly small counts. NumPy
throws out the zeros and, as a cell of up to eight bytes fits one 64-bit word, groups the other
cells by spelling. Each spelling then goes through `Numerals` once.
"""

import numpy as np
import pandas as pd

from esabo.runner.tables.cells.numerals import CellError, Numerals
from esabo.runner.tables.cells.sheet import tidy

WORD = 8
MASKS = np.array([2 ** (8 * length) - 1 for length in range(WORD + 1)], dtype=np.uint64)
MOST_SPELLINGS = 2**18


class Block:
    """A block holds rows of equal width, with the cells numbered row by row."""

    def __init__(self, lines: list[bytes]):
        self.text = b"\t".join([*lines, bytes(WORD)])  # the last cell's word may reach past it
        ends = np.flatnonzero(np.frombuffer(self.text, np.uint8) == ord("\t"))
        self.starts = np.concatenate([[0], ends[:-1] + 1])
        self.lengths = ends - self.starts

    def cells(self, which: np.ndarray | slice) -> list[bytes]:
        """Return the text of the cells with these numbers."""
        starts, text = self.starts[which], self.text
        ends = starts + self.lengths[which]
        return [text[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]

    def unlike(self, spelling: bytes) -> np.ndarray:
        """Mark the cells that differ from `spelling`, which is at most a word long."""
        differs = self.lengths != len(spelling)
        for offset, byte in enumerate(spelling):
            differs |= np.frombuffer(self.text, np.uint8, offset=offset).take(self.starts) != byte
        return differs

    def words(self, which: np.ndarray) -> np.ndarray:
        """Return these cells, which are of at most eight bytes, each as one integer."""
        at_every_byte = np.ndarray(len(self.text) - WORD + 1, "<u8", self.text, strides=(1,))
        return at_every_byte[self.starts[which]] & MASKS[self.lengths[which]]


class Scanner:
    """A scanner turns the blocks of one table into values."""

    def __init__(self, numerals: Numerals, holds_values: np.ndarray):
        self._numerals = numerals
        self._holds_values = holds_values  # bool, one for each column
        self._known: dict[int, float] = {}
        self._zero = b"0"  # the table's usual spelling: also 0.0, FALSE, ...

    def nonzero(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers and values of the cells that are not zero, with NaN if faulty."""
        other = block.unlike(self._zero)
        cells = np.flatnonzero(other.reshape(-1, len(self._holds_values)) & self._holds_values)
        values = np.empty(len(cells))
        long = block.lengths[cells] > WORD
        values[long] = self._long_values(block.cells(cells[long]))
        values[~long] = self._short_values(block.words(cells[~long]))
        return cells[values != 0], values[values != 0]

    def _short_values(self, words: np.ndarray) -> np.ndarray:
        codes, distinct = pd.factorize(words)
        if len(self._known) > MOST_SPELLINGS:
            self._known.clear()
        for word in distinct.tolist():
            if word not in self._known:
                self._known[word] = self._value(_spelling(word))
        values = np.array([self._known[word] for word in distinct.tolist()])
        if len(codes) and values[commonest := np.bincount(codes).argmax()] == 0:
            self._zero = _spelling(int(distinct[commonest]))
        return values[codes]

    def _long_values(self, cells: list[bytes]) -> np.ndarray:
        # Fractions at full precision are all different, but plain ones are safe to leave to float.
        settled = self._numerals.mark == "." and self._numerals.doubt is None
        if settled and not b"".join(cells).translate(None, b"0123456789.eE+-"):
            try:
                values = np.array(list(map(float, cells)))
            except ValueError:
                pass
            else:
                return np.where((values >= 0) & (values < np.inf), values, np.nan)
        known = {cell: self._value(cell) for cell in dict.fromkeys(cells)}
        return np.array([known[cell] for cell in cells])

    def _value(self, cell: bytes) -> float:
        try:
            return self._numerals.value(tidy(cell.decode()))
        except CellError:
            return np.nan


def _spelling(word: int) -> bytes:
    return word.to_bytes(WORD, "little").rstrip(b"\0")
