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
    """``part`` is "job", "hydra" or "all". Of a swept key, the first value is shown."""
    with composing(command, config_dir) as (composer, _):
        config, hydra = composer.compose(
            choices[0] for choices in composer.grid(overrides).values()
        )
        shown: Any = OmegaConf.to_container(config, resolve=resolve) if part != "hydra" else {}
        shown |= {} if part == "job" else {"hydra": OmegaConf.to_container(hydra, enum_to_str=True)}
    for key in package.split(".") if package else ():
        if not isinstance(shown, dict) or key not in shown:
            raise InputError(
                f"--package {package} is no part of the config. Leave it out to see all."
            )
        shown = shown[key]
    text = OmegaConf.to_yaml(shown) if isinstance(shown, dict | list) else f"{shown}\n"
    return f"# @package {package}\n" * bool(package) + text


def show_info(command: str, overrides: Sequence[str], config_dir: Path | None, topic: str) -> str:
    with composing(command, config_dir) as (composer, overlay):
        _, hydra = composer.compose(choices[0] for choices in composer.grid(overrides).values())
    chosen = {g: c for g, c in hydra.runtime.choices.items() if not g.startswith("hydra")}
    groups: dict[str, list[str]] = {}
    for group, _, name in (name.rpartition("/") for name in sorted(overlay.origins) if "/" in name):
        groups.setdefault(group, []).append(name)
    defaults = [
        f"{g}: {c}" + f"  ({overlay.origins.get(f'{g}/{c}')})" * bool(c) for g, c in chosen.items()
    ]
    config = show_config(command, overrides, config_dir, "job", False, None).splitlines()
    sections = {
        "searchpath": ("Config search path", [str(p) for p in (config_dir, BUILT_IN) if p]),
        "groups": ("Config groups", [f"{g}: {', '.join(names)}" for g, names in groups.items()]),
        "defaults": ("Defaults List", defaults),
        "plugins": ("Plugins", ["None is used: cluster= takes the place of a launcher."]),
        "config": ("Config", config),
    }
    wanted = sections.values() if topic == "all" else [sections[topic.removesuffix("-tree")]]
    return "\n".join("\n  ".join([title, *lines]) + "\n" for title, lines in wanted)
