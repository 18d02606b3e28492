"""Tests of outside programs are skipped where those are missing, but never in CI."""

import os

import pytest


def need(present, what):
    if not present:
        (pytest.fail if os.environ.get("ESABO_TEST_EVERYTHING") else pytest.skip)(f"needs {what}")
