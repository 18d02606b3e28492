"""Which esabo this is, more exactly than by its version."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path


@cache
def build() -> str:
    """Return this esabo's version, with a digest of all that shapes a result."""
    digest, root = hashlib.sha256(), Path(__file__).parents[1]
    for file in sorted([*root.glob("core/**/*.py"), *root.glob("runner/jobs/*.py")]):
        digest.update(file.read_text("utf-8").encode())
    return f"{version('esabo')} ({digest.hexdigest()[:8]})"
