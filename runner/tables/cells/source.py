"""A file's bytes: opened, unpacked, counted against the limits and shown as progress."""

import bz2
import gzip
import hashlib
import lzma
import os
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from tqdm import tqdm

from esabo.core.errors import InputError
from esabo.runner.tables import limits

CHUNK = 2**20
PROGRESS_DELAY = 0.5  # seconds; a small file shows no bar
PACKERS: dict[str, tuple[tuple[bytes, ...], Callable[[IO[bytes]], Any]]] = {
    "gzip": ((b"\x1f\x8b",), gzip.open),
    "bzip2": (tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)), bz2.open),
    "xz": ((b"\xfd7zXZ\x00",), lzma.open),
}
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def damaged(name: str, kind: str, cause: object) -> InputError:
    return InputError(
        f"{name}: this {kind} is damaged or cut off ({cause}). Copy, download or export it again."
    )


class Source:
    """The unpacked content of a file, or of a member of an archive, to be read once."""

    def __init__(self, name: str, stream: IO[bytes], size: int, stack: ExitStack, progress: bool):
        self.name = name
        self.progress = progress
        self.packing: list[str] = []
        self.stack = stack  # closes whatever is opened on the way
        self._packed = self._stream = stream
        self._size = size
        limits.UNPACKED_BYTES.check(size, name)
        self.head = self._read()
        # Browsers sometimes pack a download twice.
        while len(self.packing) < 2 and (packer := self._packer()):
            self.packing.append(packer)
            self._stream.seek(0)
            self._stream = stack.enter_context(PACKERS[packer][1](self._stream))
            self.head = self._read()
        if not self.head:
            raise InputError(f"{name}: the file is empty. Export the table again.")

    def _packer(self) -> str | None:
        return next((p for p, (magic, _) in PACKERS.items() if self.head.startswith(magic)), None)

    def _read(self) -> bytes:
        try:
            return self._stream.read(CHUNK)
        except DAMAGE as error:
            raise damaged(self.name, " ".join([*self.packing[-1:], "file"]), error) from error

    def bar(self, total: int | None, unit: str) -> tqdm:
        """A progress bar, which is closed with the file."""
        bar = tqdm(
            total=total,
            desc=f"Reading {Path(self.name).name}",
            unit=unit,
            unit_scale=True,
            leave=False,
            delay=PROGRESS_DELAY,
            disable=None if self.progress else True,  # None: only on a terminal
        )
        self.stack.callback(bar.close)
        return bar

    def chunks(self, limit: limits.Limit | None = None) -> Iterator[bytes]:
        """The content from its start."""
        limit = limit or limits.UNPACKED_BYTES
        if not self.packing:
            limit.check(self._size, self.name)
        bar = self.bar(self._size, "B")
        chunk, unpacked = self.head, 0
        while chunk:
            unpacked += len(chunk)
            consumed = self._packed.tell()
            limit.check(unpacked, self.name)
            if unpacked > limit.most / 32:
                # Refuse now what, at this rate, would unpack to twice the limit.
                limit.check(unpacked * self._size / max(consumed, CHUNK) / 2, self.name)
            bar.update(consumed - bar.n)
            yield chunk
            chunk = self._read()
        bar.close()

    def seekable(self) -> IO[bytes]:
        """The content as a real file, for HDF5 and zip, which jump about in it."""
        if self.packing or isinstance(self._stream, zipfile.ZipExtFile):
            spool = self.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            spool.writelines(self.chunks())
            self._stream, self.packing = spool, []
        self._stream.seek(0)
        return self._stream

    def archive(self) -> zipfile.ZipFile:
        """The content as a zip archive."""
        file = self.seekable()
        try:
            return self.stack.enter_context(zipfile.ZipFile(file))
        except (*DAMAGE, ValueError, NotImplementedError) as error:
            raise damaged(self.name, "zip archive, workbook or artifact", error) from error

    def member(self, archive: zipfile.ZipFile, member: str) -> "Source":
        """One file of `archive`."""
        try:
            stream = self.stack.enter_context(archive.open(member))
        except (*DAMAGE, ValueError, RuntimeError) as error:  # the last: it needs a password
            raise damaged(self.name, "archive", error) from error
        size = archive.getinfo(member).file_size
        return Source(self.name, stream, size, self.stack, self.progress)


@contextmanager
def open_source(path: str | Path, progress: bool = False) -> Iterator[Source]:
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
        yield Source(str(path), stream, os.fstat(stream.fileno()).st_size, stack, progress)


def checksum(path: str | Path) -> str:
    """SHA-256 of the file as it lies on disk."""
    with Path(path).expanduser().open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
