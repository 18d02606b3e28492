"""From Hydra configs and overrides to a list of validated sweep points.

Hydra only composes here. It launches nothing, so that all points can share one cluster.
"""

import copy
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_module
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
from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.config.points import make_settings

MAX_POINTS = 10_000

_DEFAULTS = asdict(Settings()) | {"cluster": asdict(ClusterSettings()), "sweeps": []}
del _DEFAULTS["experiment"]  # a config group; its name is filled in afterwards
_KEYS = [key for key in flatten(_DEFAULTS) if key != "sweeps"]

# Key: the overrides that it takes in turn, such as {"seed": ["seed=1", "seed=2"]}.
Grid = dict[str, list[str]]


@dataclass(frozen=True)
class Sweep:
    points: tuple[Settings, ...]
    cluster: ClusterSettings


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _expand_address(overrides: Iterable[str]) -> Iterator[str]:
    """``cluster=tcp://host:8786`` and ``cluster.address=...`` alone both mean cluster=remote."""
    for override in overrides:
        if match := re.fullmatch(r"cluster(?:\.address)?=(\w+://.+|[\w.-]+:\d+)", override):
            yield from ("cluster=remote", f"cluster.address={_quoted(match[1])}")
        else:
            yield override


class _Composer:
    def __init__(self, config_name: str, config_dir: Path | None) -> None:
        self._name = config_name
        self._search_path = []
        if config_dir is not None:
            if not config_dir.is_dir():
                raise InputError(f"--config-dir {config_dir} is not a folder. Check the path.")
            folder = _quoted(f"file://{config_dir.resolve()}".replace("${", r"\${"))
            self._search_path = [f"hydra.searchpath=[{folder}]"]
        self._parser = OverridesParser.create(GlobalHydra.instance().config_loader())
        self._composed: dict[tuple[str, ...], tuple[DictConfig, DictConfig]] = {}

    def _parse(self, text: str) -> Override:
        try:
            return self._parser.parse_overrides([text])[0]
        except HydraException:
            raise InputError(
                f"Cannot read {text!r}. Write settings as KEY=VALUE, and put a value with spaces "
                "or special characters in quotes: \"KEY='a value'\"."
            ) from None

    def grid(self, overrides: Iterable[str]) -> Grid:
        grid = {}
        for text in overrides:
            override = self._parse(text)
            key, choices = override.get_key_element(), [text]
            if override.is_sweep_override():
                if not override.is_discrete_sweep():
                    raise InputError(f"{text} lists no values. Write a,b,c or range(1,5).")
                values = itertools.islice(override.sweep_string_iterator(), MAX_POINTS + 1)
                choices = [f"{key}={value}" for value in values]
            grid[override.key_or_group] = choices
        return grid

    def _compose(self, overrides: Iterable[str]) -> tuple[DictConfig, DictConfig]:
        """The config and Hydra's own. Plain values are set afterwards, which is far quicker."""
        parsed = {text: self._parse(text) for text in overrides}
        values = {
            text: override
            for text, override in parsed.items()
            if override.key_or_group in _KEYS and not override.is_delete()
        }
        groups = tuple(text for text in parsed if text not in values)
        if groups not in self._composed:
            config = compose(self._name, [*self._search_path, *groups], return_hydra_config=True)
            with read_write(config), open_dict(config):
                self._composed[groups] = config, config.pop("hydra")
        config, hydra = self._composed[groups]
        config = copy.deepcopy(config)
        for override in values.values():
            OmegaConf.update(config, override.key_or_group, override.value(), merge=False)
        return config, hydra

    def points(self, grid: Grid, inside: tuple[str, ...] = ()) -> Iterator[dict[str, Any]]:
        """The resolved config of each point. What ``grid`` sets wins over an experiment's sweep."""
        for choice in itertools.product(*grid.values()):
            fixed = {key: [text] for key, text in zip(grid, choice, strict=True)}
            config, hydra = self._compose(choice)
            name = hydra.runtime.choices.get("experiment") or ""
            if name in inside:
                resolved: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
                del resolved["sweeps"]
                yield flatten(resolved) | {"experiment": name}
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


def _explain(error: Exception) -> InputError:
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        return InputError(
            f"There is no {group} {name!r}. Choose from: {', '.join(error.options)}. "
            "For files of your own, give --config-dir."
        )
    if match := re.search(r"Could not override '([^']+)'", str(error)):
        return unknown_key(match[1], ["experiment", "cluster", *_KEYS])
    detail = f"{error} {error.__cause__ or ''}".split("Config search path")[0].strip()
    return InputError(f"The configuration cannot be used: {detail}")


def _register_defaults() -> None:
    for name, changes in (("run", {}), ("infer", INFER_DEFAULTS), ("compare", COMPARE_DEFAULTS)):
        node = OmegaConf.create(_DEFAULTS)
        for key, value in changes.items():
            OmegaConf.update(node, key, value)
        ConfigStore.instance().store(name=f"{name}_defaults", node=node)


def compose_sweep(
    command: str, overrides: Sequence[str], multirun: bool = False, config_dir: Path | None = None
) -> Sweep:
    """``command``, "run", "infer" or "compare", names the primary config."""
    _register_defaults()
    try:
        with initialize_config_module("esabo.conf", version_base="1.3"):
            composer = _Composer(command, config_dir)
            grid = composer.grid(_expand_address(overrides))
            for key, choices in grid.items():
                if len(choices) > 1 and not multirun:
                    raise InputError(f"{key} has several values. To sweep them, use: esabo run -m")
            configs = list(itertools.islice(composer.points(grid), MAX_POINTS + 1))
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
        raise (error if isinstance(error, InputError) else _explain(error)) from None
    if not 0 < len(configs) <= MAX_POINTS:
        raise InputError(
            f"A sweep needs 1 to {MAX_POINTS:,} points. Check its ranges; for repeats of one "
            "point, use replicates=N."
        )
    clusters, points = set(), []
    for config in configs:
        own = {key: config.pop(key) for key in list(config) if key.startswith("cluster.")}
        clusters.add(build(ClusterSettings, own, "cluster."))
        points.append(make_settings(config))
    if len(clusters) > 1:
        raise InputError("All points share one cluster, so cluster settings cannot be swept.")
    return Sweep(tuple(dict.fromkeys(points)), clusters.pop())
