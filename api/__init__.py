"""Infer which microbes help or hinder each other, from presence and absence.

The names in ``__all__`` are the public interface. ``esabo.core``, ``esabo.runner`` and
``esabo.conf`` are internal and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from esabo.core.errors import InputError
    from esabo.runner.library import (
        attractors,
        compare,
        infer,
        load,
        open_results,
        read_table,
        scores,
    )

__all__ = [
    "InputError",
    "attractors",
    "compare",
    "infer",
    "load",
    "open_results",
    "read_table",
    "scores",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `esabo --help` does not wait for numba and pandas.
    if name == "__version__":
        return import_module("importlib.metadata").version("esabo")
    if name not in __all__:
        raise AttributeError(f"module 'esabo' has no attribute {name!r}")
    home = "core.errors" if name == "InputError" else "runner.library"
    globals()[name] = getattr(import_module(f"esabo.{home}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
