"""The only place that builds clusters.

Each kind is a module with a context manager ``open_pool(settings, workspace, most_tasks)``.
``workspace`` is the output folder, and ``most_tasks`` how many tasks can ever run at once.
"""

from __future__ import annotations

import importlib
from contextlib import AbstractContextManager
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from esabo.core.errors import InputError

if TYPE_CHECKING:
    from esabo.runner.clusters.pool import Pool
    from esabo.runner.clusters.settings import ClusterSettings

# Kind: its module, and the extra that installs what it imports.
CLUSTERS = {
    "serial": ("serial", None),
    "local": ("local", None),
    "mpi": ("mpi", "mpi"),
    "slurm": ("batch", "batch"),
    "pbs": ("batch", "batch"),
    "sge": ("batch", "batch"),
    "lsf": ("batch", "batch"),
    "remote": ("remote", None),
}


def load_kind(kind: str) -> ModuleType:
    module, extra = CLUSTERS[kind]
    try:
        return importlib.import_module(f"{__name__}.{module}")
    except ImportError as error:
        if extra is None:
            raise
        raise InputError(
            f"cluster={kind} needs packages that are missing ({error}). "
            f'In esabo\'s source folder, run: pip install ".[{extra}]"'
        ) from None


def open_pool(
    settings: ClusterSettings, workspace: Path, most_tasks: int
) -> AbstractContextManager[Pool]:
    return load_kind(settings.kind).open_pool(settings, workspace, most_tasks)
