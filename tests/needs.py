"""Tests of outside programs are skipped where those are missing, but never in CI."""

import os

import pytest


def need(present, what):
    if not present:
        (pytest.fail if os.environ.get("ESABO_TEST_EVERYTHING") else pytest.skip)(f"needs {what}")


def slow(*cases):
    """Parameters that only the full run tries. A tuple holds one case's several arguments."""
    spread = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*case, marks=pytest.mark.slow) for case in spread]
