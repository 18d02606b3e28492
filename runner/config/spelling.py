"""Keeps text as the user wrote it. YAML and Hydra would take 2024_123 or 0123 for a number, and a
shell's ${VAR} for an interpolation.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, fields, is_dataclass
from typing import Any, get_args, get_type_hints

import yaml

from esabo.core.settings.sections import Settings
from esabo.runner.clusters.settings import ClusterSettings


def _text_keys(section: Any, prefix: str = "") -> Iterator[str]:
    for field in fields(section):
        if is_dataclass(kind := get_type_hints(section)[field.name]):
            yield from _text_keys(kind, f"{prefix}{field.name}.")
        elif str in (kind, *get_args(kind)):
            yield prefix + field.name


TEXT_KEYS = {*_text_keys(Settings), *_text_keys(ClusterSettings, "cluster.")}
SHELL_KEYS = ("cluster.prologue", "cluster.directives")
_FREE_TEXT = ("label", "account", "queue", "interface", "scheduler_interface", "walltime")
_ROOTS = "|".join([*asdict(Settings()), "cluster", "hydra"])
_FOR_THE_SHELL = re.compile(rf"(?<!\\)\$\{{(?!oc\.|now:|hydra:|\.|({_ROOTS})[.}}])")


def for_the_shell(lines: Any) -> Any:
    """Return the text, or the list of texts, with each ${...} escaped that is not Hydra's."""
    if isinstance(lines, list):
        return list(map(for_the_shell, lines))
    return _FOR_THE_SHELL.sub(r"\\${", lines) if isinstance(lines, str) else lines


def as_written(override: str) -> str:
    """Return the override with its values quoted, if its key takes text."""
    key, _, value = override.partition("=")
    words = value.split(",")
    if key.lstrip("+") not in TEXT_KEYS or not all(re.fullmatch(r"[\w.+-]+", w) for w in words):
        return override
    return f"{key}=" + ",".join(w if w.lower() == "null" else f"'{w}'" for w in words)


def as_typed(key: str, value: Any) -> Any:
    """Turn text into the number, truth value or None it spells, as ${oc.env:N} gives only text."""
    if key in TEXT_KEYS or not isinstance(value, str):
        return value
    for kind in (int, float):
        with suppress(ValueError):
            return kind(value)
    return {"true": True, "false": False, "null": None}.get(value.strip().lower(), value)


def _scalars(node: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(node, yaml.MappingNode):
        for name, value in node.value:
            yield from _scalars(value, str(name.value).rpartition(".")[2])
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            yield from _scalars(item, key)
    elif node is not None:
        yield key, node


def protected(text: str) -> str:
    """Return YAML with free text quoted and shell lines escaped. Hydra reports a faulty file."""
    try:
        found = {node.start_mark.index: (key, node) for key, node in _scalars(yaml.compose(text))}
    except (yaml.YAMLError, RecursionError):
        return text
    for start, (key, node) in sorted(found.items(), reverse=True):
        value = for_the_shell(node.value) if f"cluster.{key}" in SHELL_KEYS else node.value
        is_retyped = key in _FREE_TEXT and node.style is None and not node.tag.endswith(":null")
        if is_retyped or value != node.value:
            end = node.end_mark.index
            line_ends = "\n" * text[start:end].count("\n") if node.style in ("|", ">") else ""
            text = text[:start] + json.dumps(value, ensure_ascii=False) + line_ends + text[end:]
    return text
