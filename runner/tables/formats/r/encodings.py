"""The ways in which R writes numbers and strings to a file: as bytes, or with `ascii = TRUE`."""

import codecs
import re
import struct
from contextlib import suppress

import numpy as np

NA_INTEGER = -(2**31)
# A workspace's mark, if any; then the encoding's letter, where the format's version follows.
START = re.compile(
    rb"(?P<workspace>RD[XAB][23]\r?\n)?"
    rb"(?P<encoding>X\n(?=\0\0\0)|B\n(?=[\2\3]\0\0\0)|A\r?\n(?=[23]\r?\n\d{6}\r?\n))"
)
_WORD = re.compile(rb"\s*(\S+)\s")
_CUT = "it ends too early"


class Reader:
    """A reader hands out the numbers and strings of a binary file, one after another."""

    def __init__(self, content: bytes, start: int, byte_order: str = ">"):
        self.content, self.at, self.byte_order = content, start, byte_order
        self.code_page = "cp1252"  # of strings that are not UTF-8
        self._unpack = struct.Struct(byte_order + "i").unpack_from

    def _advance(self, size: int) -> int:
        start = self.at
        self.at += size
        if not start <= self.at <= len(self.content):
            raise ValueError(_CUT)
        return start

    def _bytes(self, length: int) -> bytes:
        return self.content[self._advance(length) : self.at]

    def integer(self) -> int:
        """Read one integer."""
        return self._unpack(self.content, self._advance(4))[0]

    def array(self, dtype: str, length: int) -> np.ndarray:
        """Read numbers of one type."""
        kind = np.dtype(self.byte_order + dtype)
        return np.frombuffer(self.content, kind, length, self._advance(length * kind.itemsize))

    def length(self) -> int:
        """Read the length of a vector."""
        if (length := self.integer()) == -1:
            length = (self.integer() << 32) + self.integer() % 2**32
        if not 0 <= length <= len(self.content) - self.at:
            raise ValueError(_CUT)
        return length

    def text(self, is_latin_1: bool = False) -> str | None:
        """Read a string, or None for NA."""
        if (length := self.integer()) == -1:
            return None
        raw = self._bytes(length)
        try:
            return raw.decode("latin-1" if is_latin_1 else "utf-8")
        except UnicodeDecodeError:
            return raw.decode(self.code_page, errors="replace")


class _AsciiReader(Reader):
    def _word(self) -> bytes:
        if (match := _WORD.match(self.content, self.at)) is None:
            raise ValueError(_CUT)
        self.at = match.end()
        return match[1]

    def _bytes(self, length: int) -> bytes:
        if not length:
            return b""
        # The escapes are C's, and Python knows all of them but that of the question mark.
        word = re.sub(rb"(\\\\)|\\(\?)", rb"\1\2", self._word())
        return word.decode("unicode_escape").encode("latin-1")

    def integer(self) -> int:
        word = self._word()
        return NA_INTEGER if word == b"NA" else int(word)

    def _double(self) -> float:
        word = self._word().decode().replace("NA", "nan")
        return float.fromhex(word) if "x" in word else float(word)

    def array(self, dtype: str, length: int) -> np.ndarray:
        read = {"i4": self.integer, "f8": self._double, "u1": lambda: int(self._word(), 16)}[dtype]
        return np.array([read() for _ in range(length)], dtype)


def reader_of(content: bytes) -> Reader:
    """Return a reader that stands after the file's header."""
    if (start := START.match(content)) is None:
        raise ValueError("its header is incomplete")
    letter = start["encoding"][:1]
    kind = _AsciiReader if letter == b"A" else Reader
    reader = kind(content, start.end(), "<" if letter == b"B" else ">")
    version, _written_by, _readable_by = (reader.integer() for _ in range(3))
    if version > 3:
        raise NotImplementedError(f"version {version} of R's format")
    if version == 3 and (code_page := reader.text()) != "UTF-8":
        with suppress(LookupError):
            reader.code_page = codecs.lookup(code_page or "").name
    return reader
