"""A file's bytes: opened, unpacked, decoded, counted against the limits and shown as progress."""

import bz2
import codecs
import gzip
import hashlib
import lzma
import os
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from tqdm import tqdm

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.cells import isolation
from esabo.runner.tables.remarks import Remarks

CHUNK = 2**20
PROGRESS_DELAY = 0.5  # seconds; a small file shows no bar
PACKERS: dict[str, tuple[tuple[bytes, ...], Callable[[IO[bytes]], Any]]] = {
    "gzip": ((b"\x1f\x8b",), gzip.open),
    "bzip2": (tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)), bz2.open),
    "xz": ((b"\xfd7zXZ\x00",), lzma.open),
}
# UTF-32 comes first, as its little-endian mark begins with UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def damaged(name: str, kind: str, cause: object) -> InputError:
    """Return the error for a file of this kind that cannot be read to its end."""
    return InputError(
        f"{name}: this {kind} is damaged or cut off ({cause}). Copy, download or export it again."
    )


def progress_bar(shown: bool, **style: Any) -> tqdm:
    """Return a bar that, if `shown`, appears on a terminal once a read has proved slow."""
    return tqdm(leave=False, delay=PROGRESS_DELAY, disable=None if shown else True, **style)


def wide_encoding(head: bytes) -> str | None:
    """Return the name of UTF-16 or UTF-32, if the file's start shows one of them."""
    for mark, encoding in MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return None


@dataclass
class Source:
    """A source is the unpacked content of a file, or of an archive's member, to be read once."""

    name: str
    file: IO[bytes]  # as it is packed
    size: int
    stack: ExitStack  # closes whatever is opened on the way
    remarks: Remarks
    progress: bool = False

    def __post_init__(self) -> None:
        self.packing: list[str] = []
        self.unterminated = False  # once text is read: did its last line lack its end?
        self._stream = self.file
        limits.UNPACKED_BYTES.check(self.size, self.name)
        self.head = self._read()
        # Browsers sometimes pack a download twice.
        while len(self.packing) < 2 and (packer := self._packer()):
            self.packing.append(packer)
            self._stream.seek(0)
            self._stream = self.stack.enter_context(PACKERS[packer][1](self._stream))
            self.head = self._read()
        if not self.head:
            raise InputError(f"{self.name}: the file is empty. Export the table again.")

    @property
    def is_zip(self) -> bool:
        """Say whether the content starts like a zip archive."""
        return self.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))

    def _packer(self) -> str | None:
        return next((p for p, (magic, _) in PACKERS.items() if self.head.startswith(magic)), None)

    def _read(self) -> bytes:
        try:
            return self._stream.read(CHUNK)
        except DAMAGE as error:
            if isinstance(error, OSError) and error.errno:  # the system's error, not an unpacker's
                raise InputError(
                    f"{self.name}: {error.strerror}. Check the disk, or copy the file to another."
                ) from error
            raise damaged(self.name, " ".join([*self.packing[-1:], "file"]), error) from error

    def bar(self, total: int | None, unit: str) -> tqdm:
        """Return a progress bar, which is closed with the file."""
        title = f"Reading {Path(self.name).name}"
        bar = progress_bar(self.progress, desc=title, total=total, unit=unit, unit_scale=True)
        self.stack.callback(bar.close)
        return bar

    def chunks(self, limit: limits.Limit | None = None) -> Iterator[bytes]:
        """Yield the content from its start, refusing more of it than `limit` allows."""
        limit = limit or limits.UNPACKED_BYTES
        if not self.packing:
            limit.check(self.size, self.name)
        bar = self.bar(self.size, "B")
        chunk, unpacked = self.head, 0
        while chunk:
            unpacked += len(chunk)
            consumed = self.file.tell()
            limit.check(unpacked, self.name)
            if unpacked > limit.most / 32:
                # Refuse now what, at this rate, would unpack to twice the limit.
                limit.check(unpacked * self.size / max(consumed, CHUNK) / 2, self.name)
            bar.update(consumed - bar.n)
            yield chunk
            chunk = self._read()
        bar.close()

    def utf8_chunks(self, limit: limits.Limit | None = None) -> Iterator[bytes]:
        """Yield the content without a byte-order mark, and with UTF-16 or 32 turned into UTF-8."""
        chunks = self.chunks(limit)
        encoding = wide_encoding(self.head)
        if encoding is None:
            yield next(chunks).removeprefix(codecs.BOM_UTF8)
            yield from chunks
            return
        try:
            for text in codecs.iterdecode(chunks, encoding):
                yield text.encode()
        except UnicodeError as error:
            raise damaged(self.name, f"{encoding.upper()} text", error) from error

    def seekable(self) -> IO[bytes]:
        """Return the content as a real file, for HDF5 and zip, which jump about in it."""
        if self.packing or isinstance(self._stream, zipfile.ZipExtFile):
            spool = self.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            spool.writelines(self.chunks())
            self._stream, self.packing = spool, []
        self._stream.seek(0)
        return self._stream

    def read_apart(
        self, read: Callable[..., isolation.Value], kind: str, *more: str
    ) -> isolation.Value:
        """Call `read(file, name, *more)` in a process of its own, and word its failures."""
        try:
            return isolation.read_apart(read, self.seekable(), self.name, *more)
        except NotImplementedError as error:
            raise InputError(
                f"{self.name}: this {kind} uses what cannot be read here ({error}). Save it again "
                "with the usual settings, or as CSV."
            ) from None
        except (isolation.OverworkedError, MemoryError) as error:
            raise InputError(
                f"{self.name}: this {kind} is damaged, or else too large "
                f"({str(error) or 'its reader ran out of memory'}). Export it again; if it is "
                "large, filter it or save it as text."
            ) from None
        except isolation.UnreadableError as error:
            raise damaged(self.name, kind, error) from None

    def archive(self) -> zipfile.ZipFile:
        """Open the content as a zip archive."""
        file = self.seekable()
        try:
            return self.stack.enter_context(zipfile.ZipFile(file))
        except (*DAMAGE, ValueError, NotImplementedError) as error:
            raise damaged(self.name, "zip archive, workbook or artifact", error) from error

    def member(self, archive: zipfile.ZipFile, member: str) -> "Source":
        """Open one file of `archive`."""
        try:
            stream = self.stack.enter_context(archive.open(member))
        except RuntimeError as error:  # which includes NotImplementedError
            is_locked = not isinstance(error, NotImplementedError)
            why = "is protected by a password" if is_locked else "uses an unusual compression"
            raise InputError(
                f"{self.name} is a zip archive that {why}. Unpack it and name the table inside."
            ) from error
        except (*DAMAGE, ValueError) as error:
            raise damaged(self.name, "archive", error) from error
        return replace(self, file=stream, size=archive.getinfo(member).file_size)


@contextmanager
def open_source(path: str | Path, remarks: Remarks, progress: bool = False) -> Iterator[Source]:
    """Open a file that the user named."""
    file = Path(path).expanduser()
    with ExitStack() as stack:
        try:
            if file.is_dir():
                raise InputError(f"{path} is a folder. Name the table file inside it.")
            if file.exists() and not file.is_file():
                raise InputError(f"{path} is a pipe or a device. Save the table as a file first.")
            stream = stack.enter_context(file.open("rb"))
        except OSError as error:
            raise InputError(
                f"{path}: {error.strerror}. Check the path and the file's permissions."
            ) from error
        yield Source(str(path), stream, os.fstat(stream.fileno()).st_size, stack, remarks, progress)


def checksum(path: str | Path) -> str:
    """Return the SHA-256 of the file as it lies on disk."""
    with Path(path).expanduser().open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
