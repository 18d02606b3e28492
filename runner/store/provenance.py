"""The record of one invocation, which the store keeps beside those before it."""

import platform
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from esabo.runner.clusters.settings import ClusterSettings

_PACKAGES = ("esabo", "numpy", "scipy", "numba", "llvmlite", "distributed", "zarr", "hydra-core")


def provenance(arguments: list[str], cluster: ClusterSettings) -> dict[str, Any]:
    return {
        "arguments": arguments,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "cluster": asdict(cluster),
        "platform": platform.platform(),
        "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
    }
