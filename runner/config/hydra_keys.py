"""Hydra's own settings. It only composes here, so each is honoured, refused or said to be idle."""

from collections.abc import Iterable
from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from esabo.core.errors import InputError

_USUAL_FOLDERS = {
    "run": "outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}",
    "sweep": "multirun/${now:%Y-%m-%d}/${now:%H-%M-%S}",
}
_HONOURED = (
    "hydra.run.dir",
    "hydra.sweep.dir",
    "hydra.sweeper.params",
    "hydra.mode",
    "hydra.searchpath",
    "hydra.job.name",
)
_INSTEAD = {
    "launcher": "All points share one Dask cluster: use cluster=slurm, or local, mpi, pbs, sge or "
    "lsf, with cluster.workers=N.",
    "sweeper": "Sweep with -m and lists of values, or with an experiment's hydra.sweeper.params.",
}


def refusal(group: str) -> InputError | None:
    """For a group such as "hydra/launcher"."""
    remedy = _INSTEAD.get(group.removeprefix("hydra/")) if group.startswith("hydra/") else None
    return None if remedy is None else InputError(f"esabo uses no {group}. {remedy}")


def check_plugins(hydra: DictConfig) -> None:
    for part in _INSTEAD:
        if "basic" not in str(hydra[part].get("_target_")).lower() and (
            error := refusal(f"hydra/{part}")
        ):
            raise error


def idle_keys(keys: Iterable[str]) -> list[str]:
    own = (key for key in keys if key.startswith(("hydra.", "hydra/")))
    return [key for key in own if not key.startswith(_HONOURED)]


def output_folder(config: DictConfig, hydra: DictConfig, multirun: bool) -> Path | None:
    """hydra.run.dir or hydra.sweep.dir, if one is set; if both are, the one for this mode."""
    whole = OmegaConf.create({**_plain(config), "hydra": _plain(hydra)})
    for mode in ("sweep", "run") if multirun else ("run", "sweep"):
        if _plain(hydra[mode])["dir"] != _USUAL_FOLDERS[mode]:
            return Path(str(whole.hydra[mode].dir)).expanduser()
    return None


def _plain(config: DictConfig) -> dict:
    values = OmegaConf.to_container(config, enum_to_str=True)
    assert isinstance(values, dict)
    return values
