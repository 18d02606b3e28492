"""Opening the Zarr group, with a check of its format version and its attributes."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import google_crc32c
import zarr
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest
from zarr.storage import LocalStore

from esabo.core.errors import InputError
from esabo.runner.files import write_atomically
from esabo.runner.store.folder import STORE
from esabo.runner.store.variables import FORMAT_VERSION

REMEDY = "Repeat the command that made it, which computes the lost part again, or restore a copy."
_NO_SUCH_GROUP = FileNotFoundError, FileExistsError, NotADirectoryError


class DamagedAttributes(InputError):
    """The store is esabo's, but no longer says what it holds."""


class DurableStore(LocalStore):
    """Syncs each file before it replaces the last, as a chunk also holds earlier runs.

    Most files are tiny, and handing each to a thread, as Zarr would, takes longer than the work.
    """

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        """Read a file, or return None if there is none."""
        return self.get_sync(key, prototype=prototype, byte_range=byte_range)

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        """Write a file, unless it is there. A store has only one writer."""
        if not (self.root / key).exists():
            await self.set(key, value)

    async def set(self, key: str, value: Buffer) -> None:
        """Write a whole file, or leave the old one."""
        if self.read_only:
            raise ValueError("the store was opened for reading")
        write_atomically(self.root / key, value.to_bytes())


def checksum(attributes: Mapping[str, Any]) -> int:
    """Return the CRC-32C of the attributes that never change once a store is laid out."""
    fixed = {
        key: value for key, value in attributes.items() if key not in ("checksum", "provenance")
    }
    return google_crc32c.value(json.dumps(fixed, sort_keys=True).encode())


def open_group(directory: Path, writable: bool = False) -> zarr.Group:
    """Open the store in an output folder."""
    path = directory / STORE
    if not path.exists():
        raise InputError(f"{directory} holds no {STORE}. Give the folder that a run wrote to.")
    damaged = DamagedAttributes(f"{path} is damaged: its zarr.json is missing or altered. {REMEDY}")
    try:
        # Always a store object: given a string, Zarr cuts the path at "#", "?" or ";".
        store = DurableStore(path, read_only=not writable)
        group = zarr.open_group(store, mode="r+" if writable else "r", use_consolidated=False)
        version = group.attrs["esabo_format"]
    except (KeyError, TypeError, ValueError, *_NO_SUCH_GROUP):
        if (path / "status").is_dir():
            raise damaged from None
        raise InputError(f"{path} was not written by esabo. Use another folder.") from None
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {version}, and this esabo reads up to {FORMAT_VERSION}. "
            "Upgrade esabo."
        )
    is_sealed = "checksum" in group.attrs or "arrays" in group.attrs
    if is_sealed and group.attrs.get("checksum") != checksum(group.attrs):
        raise damaged
    return group


def for_writing(group: zarr.Group) -> dict[str, Any]:
    """Return the arrays, set to write even a chunk of zeros, so that a missing one is a fault."""
    return {name: array.with_config({"write_empty_chunks": True}) for name, array in group.arrays()}
