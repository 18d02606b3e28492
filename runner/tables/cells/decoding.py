"""Text in any common encoding, with any line end, as numbered lines of UTF-8."""

import codecs
from collections.abc import Iterator

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.cells.source import Source, damaged
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import quoted

# UTF-32 comes first, as its little-endian mark begins with UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# From the surrogates that stand for undecodable bytes to the letters of Windows-1252.
WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if the file's start shows one of them."""
    for mark, encoding in MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return None


def utf8_chunks(source: Source, limit: limits.Limit | None = None) -> Iterator[bytes]:
    """The content without a byte-order mark, and with wide encodings turned into UTF-8."""
    chunks = source.chunks(limit)
    encoding = wide_encoding(source.head)
    if encoding is None:
        yield next(chunks).removeprefix(codecs.BOM_UTF8)
        yield from chunks
        return
    try:
        for text in codecs.iterdecode(chunks, encoding):
            yield text.encode()
    except UnicodeError as error:
        raise damaged(source.name, f"{encoding.upper()} text", error) from error


class Lines:
    """An iterator over a text file's lines that are not empty, each with its number."""

    def __init__(self, source: Source, remarks: Remarks):
        self.name = source.name
        self.number = 0  # of the line that was handed out last
        self.unterminated = False  # whether that line ended with the file
        self._remarks = remarks
        self._warned = False
        self._lines = self._split(utf8_chunks(source))

    def __iter__(self) -> "Lines":
        return self

    def __next__(self) -> tuple[int, bytes]:
        line = b""
        while not line:
            line = next(self._lines)
            self.number += 1
        if b"\0" in line:
            raise InputError(
                f"{self.name}, line {self.number}: a NUL byte, so the file is damaged or is not "
                "text. Export the table again as TSV, CSV, xlsx, BIOM or .qza."
            )
        return self.number, line if line.isascii() else self._as_utf8(line)

    def _split(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        pending: list[bytes] = []
        after_return = False
        for chunk in chunks:
            if after_return:  # a chunk may end between the two bytes of a Windows line end
                chunk = chunk.removeprefix(b"\n")
            after_return = chunk.endswith(b"\r")
            if b"\r" in chunk:
                chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            *whole, rest = chunk.split(b"\n")
            limits.LINES.check(self.number + len(whole), self.name)
            if whole:
                whole[0] = b"".join([*pending, whole[0]])
                pending = []
                yield from whole
            pending.append(rest)
            limits.LINE_BYTES.check(sum(map(len, pending)), self.name)
        if last := b"".join(pending).removesuffix(b"\x1a"):  # DOS ends a file with Ctrl-Z
            self.unterminated = True
            yield last

    def _as_utf8(self, line: bytes) -> bytes:
        text = line.decode(errors="surrogateescape")
        western = text.translate(WESTERN)
        if western != text and not self._warned:
            # No code page can be told from its bytes, but all of them agree on digits and
            # separators: only the spelling of names is at stake.
            self._warned = True
            at = next(i for i, letter in enumerate(text) if ord(letter) in WESTERN)
            self._remarks.warnings.append(
                f"{self.name}, line {self.number} is not UTF-8 and was read as Windows-1252: "
                f"{quoted(western[max(at - 15, 0) : at + 15])}. If names look wrong, save the file "
                "in the UTF-8 encoding."
            )
        return western.encode()
