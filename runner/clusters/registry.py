"""Loads a kind of cluster only when it is asked for, as most need an extra."""

import importlib
from contextlib import AbstractContextManager
from pathlib import Path
from types import ModuleType

from esabo.core.errors import InputError
from esabo.runner.clusters.pool import Pool
from esabo.runner.clusters.settings import CLUSTERS, ClusterSettings


def load_kind(kind: str) -> ModuleType:
    """Import the module of a kind of cluster, or say which extra it lacks."""
    module, extra = CLUSTERS[kind]
    try:
        return importlib.import_module(f"{__package__}.{module}")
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
    """Return the context manager that opens the kind of pool that the settings name."""
    return load_kind(settings.kind).open_pool(settings, workspace, most_tasks)
