"""The import contracts notice what they are there to forbid. scripts/lint runs them on the code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from needs import need

ROOT = Path(__file__).parents[1]
LINTER = Path(sys.executable).with_name("lint-imports")


@pytest.mark.parametrize(
    ("file", "line", "broken"),
    [
        ("core/limits.py", "", None),
        ("core/likelihood/logistic.py", "import esabo.core.likelihood.fit", "not even for types"),
        ("core/data/scores.py", "import esabo.runner.wording", "never the reverse"),
        ("runner/jobs/run.py", "import zarr", "Only the store uses Zarr"),
    ],
)
def test_a_planted_import_breaks_its_contract(tmp_path, file, line, broken):
    need(LINTER.exists(), "import-linter")
    shutil.copytree(ROOT / "src" / "esabo", tmp_path / "esabo")
    with (tmp_path / "esabo" / file).open("a") as source:
        source.write(f"{line}\n")
    command = [LINTER, "--no-cache", "--config", ROOT / ".importlinter"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "COLUMNS": "200"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == bool(broken), done.stdout
    assert (f"{broken} BROKEN" if broken else "0 broken") in done.stdout


def test_every_folder_is_a_package_of_a_readable_size():
    for folder in {path.parent for path in (ROOT / "src").rglob("*.py")}:
        assert (folder / "__init__.py").exists(), "the wheel would lack this folder"
        assert len(list(folder.glob("[!_]*.py"))) <= 15, folder
