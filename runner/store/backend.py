"""Opening the Zarr group, with a check of its format version."""

import asyncio
from pathlib import Path

import zarr
from zarr.abc.buffer import Buffer
from zarr.storage import LocalStore

from esabo.core.errors import InputError
from esabo.runner.files import write_atomically
from esabo.runner.store.folder import STORE
from esabo.runner.store.variables import FORMAT_VERSION


class DurableStore(LocalStore):
    """Syncs each file before it replaces the last, as a chunk also holds earlier runs."""

    async def set(self, key: str, value: Buffer) -> None:
        if self.read_only:
            raise ValueError("the store was opened for reading")
        await asyncio.to_thread(write_atomically, self.root / key, value.to_bytes())


def open_group(directory: Path, writable: bool = False) -> zarr.Group:
    # Always a store object: given a string, Zarr cuts the path at "#", "?" or ";".
    path = directory / STORE
    if not path.exists():
        raise InputError(f"{directory} holds no {STORE}. Give the folder that a run wrote to.")
    try:
        store = DurableStore(path, read_only=not writable)
        group = zarr.open_group(store, mode="r+" if writable else "r", use_consolidated=False)
        version = group.attrs["esabo_format"]
    except (KeyError, ValueError, FileNotFoundError, FileExistsError, NotADirectoryError):
        raise InputError(
            f"{path} was not written by esabo, or is damaged. Use another folder."
        ) from None
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {version}, and this esabo reads up to {FORMAT_VERSION}. "
            "Upgrade esabo."
        )
    return group
