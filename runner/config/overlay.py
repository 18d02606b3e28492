"""The built-in configs with the user's laid over them. Hydra would let the built-in ones win."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from hydra import initialize_config_dir

from esabo.core.errors import InputError
from esabo.runner.config.spelling import protected

BUILT_IN = Path(__file__).parents[2] / "conf"


class Overlay(NamedTuple):
    """An overlay is the folder that Hydra reads, and the file that each config in it came from."""

    folder: Path
    origins: dict[str, Path]  # by name, such as "cluster/slurm"


def config_files(folder: Path) -> dict[str, Path]:
    """Find the configs by name, only a few levels deep, as the folder may be a whole project."""
    found = (file for depth in range(4) for file in folder.glob("[!.]*/" * depth + "*.yaml"))
    return {f.relative_to(folder).with_suffix("").as_posix(): f for f in found if f.is_file()}


@contextmanager
def hydra_on(config_dir: Path | None) -> Iterator[Overlay]:
    """Make Hydra ready to compose, from the built-in configs and those in ``config_dir``."""
    origins = config_files(BUILT_IN)
    if config_dir is None:
        with initialize_config_dir(str(BUILT_IN), version_base="1.3"):
            yield Overlay(BUILT_IN, origins)
        return
    if not config_dir.is_dir():
        raise InputError(f"--config-dir {config_dir} is not a folder. Check the path.")
    origins |= config_files(config_dir)
    with tempfile.TemporaryDirectory() as folder:
        for name, origin in origins.items():
            copy = Path(folder, f"{name}.yaml")
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_text(protected(origin.read_text("utf-8-sig", "replace")), "utf-8")
        with initialize_config_dir(folder, version_base="1.3"):
            yield Overlay(Path(folder), origins)
