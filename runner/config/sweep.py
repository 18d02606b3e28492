"""From Hydra configs and overrides to a list of validated sweep points.

Hydra only composes here. It launches nothing, so that all points can share one cluster.
"""

import copy
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import yaml
from hydra import compose
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf, open_dict, read_write
from omegaconf.errors import OmegaConfBaseException

from esabo.core.errors import InputError
from esabo.core.settings.schema import build, flatten, unknown_key
from esabo.core.settings.sections import COMPARE_DEFAULTS, INFER_DEFAULTS, Settings
from esabo.runner.clusters.settings import CLUSTERS, ClusterSettings
from esabo.runner.config.overlay import BUILT_IN, Overlay, hydra_on
from esabo.runner.config.points import make_settings
from esabo.runner.config.spelling import SHELL_KEYS, as_typed, as_written, for_the_shell

MAX_POINTS = 10_000
_WRONG_SIZE = (
    f"A sweep needs 1 to {MAX_POINTS:,} points. Check its ranges; for repeats of one point, use "
    "replicates=N."
)
_FAULTS = (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, RecursionError)

_DEFAULTS: dict[str, Any] = asdict(Settings()) | {
    "cluster": asdict(ClusterSettings()),
    "sweeps": [],
}
_DEFAULTS["cluster"] |= {"kind": "", "timeout": None}  # they follow from the file that is chosen
del _DEFAULTS["experiment"]  # a config group; its name is filled in afterwards
KEYS = [key for key in flatten(_DEFAULTS) if key != "sweeps"]

# Key: the overrides that it takes in turn, such as {"seed": ["seed=1", "seed=2"]}.
Grid = dict[str, list[str]]

_USUAL_FOLDERS = {
    "run": "outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}",
    "sweep": "multirun/${now:%Y-%m-%d}/${now:%H-%M-%S}",
}
# Hydra's own settings are honoured, refused, or else said to be idle.
_HONOURED = (
    "hydra.run.dir",
    "hydra.sweep.dir",
    "hydra.sweeper.params",
    "hydra.mode",
    "hydra.searchpath",
    "hydra.job.name",
)
_REFUSALS = {
    "hydra/launcher": "esabo uses no hydra/launcher. All points share one Dask cluster: use "
    "cluster=slurm, or local, mpi, pbs, sge or lsf, with cluster.workers=N.",
    "hydra/sweeper": "esabo uses no hydra/sweeper. Sweep with -m and lists of values, or with an "
    "experiment's hydra.sweeper.params.",
}


@dataclass(frozen=True)
class Sweep:
    """A sweep has the settings of each point, and the cluster that they all share."""

    points: tuple[Settings, ...]
    cluster: ClusterSettings
    folder: Path | None = None  # as Hydra's own settings name it
    notes: tuple[str, ...] = ()


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _expand_address(overrides: Iterable[str]) -> Iterator[str]:
    """``cluster=tcp://host:8786`` and ``cluster.address=...`` alone both mean cluster=remote."""
    for override in overrides:
        if match := re.fullmatch(r"cluster(?:\.address)?=(\w+://.+|[\w.-]+:\d+)", override):
            yield from ("cluster=remote", f"cluster.address={_quoted(match[1])}")
        else:
            yield override


class Composer:
    """A composer applies overrides to one primary config, and keeps what Hydra has composed."""

    def __init__(self, config_name: str) -> None:
        self._name = config_name
        self._parser = OverridesParser.create(GlobalHydra.instance().config_loader())
        self._composed: dict[tuple[str, ...], tuple[DictConfig, DictConfig]] = {}

    def _parse(self, text: str) -> Override:
        try:
            return self._parser.parse_overrides([as_written(text)])[0]
        except HydraException:
            raise InputError(
                f"Cannot read {text!r}. Write settings as KEY=VALUE, and put a value with spaces "
                "or special characters in quotes: \"KEY='a value'\"."
            ) from None

    def grid(self, overrides: Iterable[str]) -> Grid:
        """Return for each key the overrides that it takes in turn: one, unless it is swept."""
        grid = {}
        for text in _expand_address(overrides):
            override = self._parse(text)
            key, choices = override.get_key_element(), [text]
            if override.is_sweep_override():
                if not override.is_discrete_sweep():
                    raise InputError(f"{text} lists no values. Write a,b,c or range(1,5).")
                values = itertools.islice(override.sweep_string_iterator(), MAX_POINTS + 1)
                choices = [f"{key}={value}" for value in values]
            grid[override.key_or_group] = choices
        return grid

    def compose(self, overrides: Iterable[str]) -> tuple[DictConfig, DictConfig]:
        """Return the config and Hydra's own. Plain values are set afterwards, as that is faster."""
        parsed = {text: self._parse(text) for text in overrides}
        values = {
            text: override
            for text, override in parsed.items()
            if override.key_or_group in KEYS and not override.is_delete()
        }
        groups = tuple(text for text in parsed if text not in values)
        if groups not in self._composed:
            config = compose(self._name, list(groups), return_hydra_config=True)
            with read_write(config), open_dict(config):
                self._composed[groups] = config, config.pop("hydra")
        config, hydra = self._composed[groups]
        _check_plugins(hydra)
        config = copy.deepcopy(config)
        for override in values.values():
            key, value = override.key_or_group, override.value()
            value = for_the_shell(value) if key in SHELL_KEYS else value
            OmegaConf.update(config, key, value, merge=False)
        if not config.cluster.kind:  # a user's cluster/slurm.yaml need not repeat its name
            choice = hydra.runtime.choices.get("cluster")
            config.cluster.kind = choice if choice in CLUSTERS else "local"
        return config, hydra

    def first(self, grid: Grid) -> tuple[DictConfig, DictConfig]:
        """Return the config and Hydra's own, with each swept key's first value."""
        if not all(grid.values()):
            raise InputError(_WRONG_SIZE)
        return self.compose(choices[0] for choices in grid.values())

    def points(self, grid: Grid, inside: tuple[str, ...] = ()) -> Iterator[dict[str, Any]]:
        """Yield each point's resolved config. The ``grid`` wins over an experiment's sweep."""
        for choice in itertools.product(*grid.values()):
            fixed = {key: [text] for key, text in zip(grid, choice, strict=True)}
            config, hydra = self.compose(choice)
            name = hydra.runtime.choices.get("experiment") or ""
            if name in inside:
                resolved: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
                del resolved["sweeps"]
                values = {key: as_typed(key, value) for key, value in flatten(resolved).items()}
                yield values | {"experiment": name}
                continue
            shared = self._grid_of(hydra.sweeper.params or {})
            for part in config.sweeps or [{}]:
                own = shared | self._grid_of(part)
                # A part may name another experiment, which then brings its own sweep.
                other = {"experiment": own["experiment"]} if "experiment" in own else {}
                yield from self.points(own | fixed | other, (*inside, name))

    def _grid_of(self, params: Any) -> Grid:
        if not isinstance(params, dict | DictConfig):
            raise InputError(f"Each entry of sweeps must map keys to values; {params!r} does not.")
        # A value is written as on the command line, but a label is always one piece of text.
        texts = {str(key): "null" if value is None else str(value) for key, value in params.items()}
        return self.grid(f"{k}={_quoted(v) if k == 'label' else v}" for k, v in texts.items())


def _explain(error: Exception) -> str:
    if isinstance(error, RecursionError):
        return "A config includes itself. To build on a built-in one, give yours another name."
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        return _REFUSALS.get(group) or (
            f"There is no {group} {name!r}. Choose from: {', '.join(error.options)}. "
            "For files of your own, give --config-dir."
        )
    if match := re.search(r"Could not override '([^']+)'", str(error)):
        refusal = _REFUSALS.get("/".join(match[1].split(".")[:2]))
        return refusal or str(unknown_key(match[1], ["experiment", "cluster", *KEYS]))
    detail = f"{error} {error.__cause__ or ''}".split("Config search path")[0].strip()
    return f"The configuration cannot be used: {detail}"


@contextmanager
def composing(command: str, config_dir: Path | None) -> Iterator[tuple[Composer, Overlay]]:
    """Yield a composer for "run", "infer" or "compare", and turn Hydra's errors into ours."""
    for name, changes in (("run", {}), ("infer", INFER_DEFAULTS), ("compare", COMPARE_DEFAULTS)):
        node = OmegaConf.create(_DEFAULTS)
        for key, value in changes.items():
            OmegaConf.update(node, key, value)
        ConfigStore.instance().store(name=f"{name}_defaults", node=node)
    with hydra_on(config_dir) as overlay:
        try:
            yield Composer(command), overlay
        except InputError:
            raise
        except _FAULTS as error:
            message = _explain(error).replace(str(overlay.folder), str(config_dir or BUILT_IN))
            raise InputError(message) from None


def _check_plugins(hydra: DictConfig) -> None:
    """Refuse any launcher or sweeper but Hydra's basic ones."""
    for group, refusal in _REFUSALS.items():
        if "basic" not in str(hydra[group.removeprefix("hydra/")].get("_target_")).lower():
            raise InputError(refusal)


def _output_folder(config: DictConfig, hydra: DictConfig, multirun: bool) -> Path | None:
    """Return hydra.run.dir or hydra.sweep.dir, if one is set; if both are, this mode's."""
    whole = OmegaConf.create({**_plain(config), "hydra": _plain(hydra)})
    for mode in ("sweep", "run") if multirun else ("run", "sweep"):
        if _plain(hydra[mode])["dir"] != _USUAL_FOLDERS[mode]:
            return Path(str(whole.hydra[mode].dir)).expanduser()
    return None


def _plain(config: DictConfig) -> Any:
    return OmegaConf.to_container(config, enum_to_str=True)


def _notes(grid: Grid, hydra: DictConfig, overlay: Overlay) -> Iterator[str]:
    hydras = (key for key in grid if key.startswith(("hydra.", "hydra/")))
    if idle := [key for key in hydras if not key.startswith(_HONOURED)]:
        yield f"{', '.join(idle)} has no effect, as Hydra only composes the settings here."
    for group, choice in hydra.runtime.choices.items():
        origin = overlay.origins.get(f"{group}/{choice}")
        own = BUILT_IN / f"{group}/{choice}.yaml"
        if own.exists() and origin != own:
            yield f"{origin} takes the place of the built-in {group}={choice}."


def compose_sweep(
    command: str, overrides: Sequence[str], multirun: bool = False, config_dir: Path | None = None
) -> Sweep:
    """Compose and check the settings of every point that the overrides ask for."""
    with composing(command, config_dir) as (composer, overlay):
        grid = composer.grid(overrides)
        config, hydra = composer.first(grid)
        multirun = multirun or (command == "run" and "MULTIRUN" in str(hydra.mode))
        for key, choices in grid.items():
            if len(choices) > 1 and not multirun:
                raise InputError(f"{key} has several values. To sweep them, use: esabo run -m")
        configs = list(itertools.islice(composer.points(grid), MAX_POINTS + 1))
        folder = _output_folder(config, hydra, multirun)
        notes = tuple(_notes(grid, hydra, overlay))
    if not 0 < len(configs) <= MAX_POINTS:
        raise InputError(_WRONG_SIZE)
    clusters, points = set(), []
    for values in configs:
        own = {key: values.pop(key) for key in list(values) if key.startswith("cluster.")}
        clusters.add(build(ClusterSettings, own, "cluster."))
        points.append(make_settings(values))
    if len(clusters) > 1:
        raise InputError("All points share one cluster, so cluster settings cannot be swept.")
    return Sweep(tuple(dict.fromkeys(points)), clusters.pop(), folder, notes)
