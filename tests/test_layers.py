"""The checkers notice what they are there to forbid. scripts/lint runs them on the code."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from needs import need

ROOT = Path(__file__).parents[1]
PARTS = ("conf", "core", "runner")


@pytest.fixture
def checkout(tmp_path):
    """A copy of the source, with the links that scripts/setup makes for the checkers."""
    for part in ("api", *PARTS):
        shutil.copytree(ROOT / part, tmp_path / part, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", ".importlinter"):
        shutil.copy(ROOT / file, tmp_path)
    shutil.copytree(ROOT / ".venv" / "tree", tmp_path / ".venv" / "tree", symlinks=True)
    (tmp_path / ".venv" / "lib").symlink_to(ROOT / ".venv" / "lib")
    return tmp_path


def check(checkout, file, line, tool, *arguments):
    need((program := Path(sys.executable).with_name(tool)).exists(), tool)
    with (checkout / file).open("a") as source:
        source.write(f"{line}\n")
    environment = os.environ | {"PYTHONPATH": ".venv/tree", "COLUMNS": "200"}
    return subprocess.run(
        [program, *arguments], cwd=checkout, env=environment, capture_output=True, text=True
    )


@pytest.mark.parametrize(
    ("file", "line", "broken"),
    [
        ("core/limits.py", "", None),
        ("core/likelihood/logistic.py", "import esabo.core.likelihood.fit", "not even for types"),
        ("core/data/scores.py", "import esabo.runner.wording", "never the reverse"),
        ("runner/jobs/run.py", "import zarr", "Only the store uses Zarr"),
    ],
)
def test_a_planted_import_breaks_its_contract(checkout, file, line, broken):
    done = check(checkout, file, line, "lint-imports", "--no-cache")
    assert done.returncode == bool(broken), done.stdout
    assert (f"{broken} BROKEN" if broken else "0 broken") in done.stdout


@pytest.mark.slow
def test_mypy_follows_a_type_from_core_to_the_runner(checkout):
    line = "from esabo.core.limits import WIDE\nPLANTED: str = WIDE"
    done = check(checkout, "runner/wording.py", line, "mypy", "--cache-dir", ROOT / ".mypy_cache")
    assert "Incompatible types in assignment" in done.stdout
    assert "Found 1 error in 1 file" in done.stdout


@pytest.mark.slow
def test_pyright_resolves_every_import_but_a_planted_one(checkout):
    file = "runner/library.py"
    done = check(checkout, file, "import esabo.core.planted", "basedpyright", file)
    assert 'Import "esabo.core.planted" could not be resolved' in done.stdout
    assert "\n1 error," in done.stdout


def test_every_folder_is_a_package_of_a_readable_size():
    for folder in {path.parent for part in PARTS for path in (ROOT / part).rglob("*.py")}:
        assert (folder / "__init__.py").exists(), "the wheel would lack this folder"
        assert len(list(folder.glob("[!_]*.py"))) <= 15, folder


def test_every_public_function_and_class_of_core_says_in_a_sentence_what_it_does():
    lacking = []
    for path in (ROOT / "core").rglob("*.py"):
        outer = ast.parse(path.read_text("utf-8")).body
        classes = [node for node in outer if isinstance(node, ast.ClassDef) and node.name[0] != "_"]
        for node in [*outer, *(member for one in classes for member in one.body)]:
            if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name[0] != "_":
                summary = (ast.get_docstring(node) or "").partition("\n\n")[0]
                if not summary.endswith("."):
                    lacking.append(f"{path.name}: {node.name}")
    assert lacking == []
