from pathlib import Path

from esabo.core.accelerate import source_files


def test_a_kernels_cache_depends_on_all_that_it_imports_and_on_nothing_else(tmp_path):
    sources = {
        "top": "import numpy\nfrom esabo.core.middle import callee",
        "middle": "from esabo.core import constants\nimport esabo.core.top",
        "constants": "",
        "bystander": "import esabo.core.top",
    }
    (tmp_path / "core").mkdir()
    for name, text in sources.items():
        (tmp_path / "core" / f"{name}.py").write_text(text)
    found = source_files("esabo.core.top", tmp_path)
    assert [path.stem for path in found] == ["constants", "middle", "top"]


def test_the_annealing_kernel_sees_its_callees_in_other_folders():
    found = {Path(*path.parts[-2:]) for path in source_files("esabo.core.search.anneal.metropolis")}
    assert found >= set(map(Path, ["core/simd.py", "boolean/dynamics.py", "settings/tuning.py"]))
