"""Hydra's --cfg and --info."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from esabo.core.errors import InputError
from esabo.runner.config.overlay import BUILT_IN
from esabo.runner.config.sweep import composing


def show_config(
    command: str,
    overrides: Sequence[str],
    config_dir: Path | None,
    part: str,
    resolve: bool,
    package: str | None,
) -> str:
    """Return the "job", "hydra" or "all" ``part`` as YAML, with each swept key's first value."""
    with composing(command, config_dir) as (composer, _):
        config, hydra = composer.first(composer.grid(overrides))
        shown: Any = OmegaConf.to_container(config, resolve=resolve) if part != "hydra" else {}
        if part != "job":
            shown["hydra"] = OmegaConf.to_container(hydra, enum_to_str=True)
    for key in package.split(".") if package else ():
        if not isinstance(shown, dict) or key not in shown:
            raise InputError(
                f"--package {package} is no part of the config. Leave it out to see all."
            )
        shown = shown[key]
    text = OmegaConf.to_yaml(shown) if isinstance(shown, dict | list) else f"{shown}\n"
    return f"# @package {package}\n{text}" if package else text


def show_info(command: str, overrides: Sequence[str], config_dir: Path | None, topic: str) -> str:
    """Return the text of Hydra's --info on one topic, or on "all"."""
    with composing(command, config_dir) as (composer, overlay):
        config, hydra = composer.first(composer.grid(overrides))
    chosen = {g: c for g, c in hydra.runtime.choices.items() if not g.startswith("hydra")}
    groups: dict[str, list[str]] = {}
    for group, _, name in (path.rpartition("/") for path in sorted(overlay.origins) if "/" in path):
        groups.setdefault(group, []).append(name)
    origins = {g: f"  ({overlay.origins.get(f'{g}/{c}')})" for g, c in chosen.items() if c}
    defaults = [f"{group}: {choice}{origins.get(group, '')}" for group, choice in chosen.items()]
    sections = {
        "searchpath": ("Config search path", [str(p) for p in (config_dir, BUILT_IN) if p]),
        "groups": ("Config groups", [f"{g}: {', '.join(names)}" for g, names in groups.items()]),
        "defaults": ("Defaults List", defaults),
        "plugins": ("Plugins", ["None is used: cluster= takes the place of a launcher."]),
        "config": ("Config", OmegaConf.to_yaml(config).splitlines()),
    }
    wanted = sections.values() if topic == "all" else [sections[topic.removesuffix("-tree")]]
    return "\n".join("\n  ".join([title, *lines]) + "\n" for title, lines in wanted)
