"""Turns nested dictionaries into frozen dataclasses, checking each value against its field."""

import dataclasses
import difflib
import math
import numbers
import re
import types
from collections.abc import Collection, Mapping
from functools import cache
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from esabo.core.errors import InputError

Section = TypeVar("Section")

_KIND_NAMES = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}


def setting(
    default: Any,
    least: float | None = None,
    most: float | None = None,
    *,
    choices: Collection[str] | None = None,
    form: tuple[str, str] | None = None,
) -> Any:
    """Declare a field with limits. ``form`` is a regular expression and its meaning in words."""
    limits = {"least": least, "most": most, "choices": choices, "form": form}
    return dataclasses.field(default=default, metadata=limits)


def flatten(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn ``{"a": {"b": 1}}`` into ``{"a.b": 1}``."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def unknown_key(key: str, known: Collection[str]) -> InputError:
    """Return the error for a key that does not exist, with the nearest known ones as a hint."""
    same_end = [name for name in known if name.endswith("." + key.rpartition(".")[2])]
    close = same_end if same_end else difflib.get_close_matches(key, known, n=3)
    hint = f"Did you mean {' or '.join(close)}?" if close else f"The keys are: {', '.join(known)}."
    return InputError(f"There is no setting {key!r}. {hint}")


_hints = cache(get_type_hints)


def build(
    section: type[Section],
    values: Mapping[str, Any],
    prefix: str = "",
    choices: Mapping[str, Collection[str]] | None = None,
) -> Section:
    """Build a dataclass from flat, dotted keys; those left out keep their defaults.

    ``choices`` has the valid names for keys whose section cannot know them.
    """
    known = flatten(dataclasses.asdict(section()), prefix)  # type: ignore[call-overload]
    for key in values:
        if key not in known:
            raise unknown_key(key, known)
    return _build(section, values, prefix, choices or {})


def _build(section: Any, values: Mapping[str, Any], prefix: str, choices: Mapping[str, Any]) -> Any:
    given = {}
    for field in dataclasses.fields(section):
        key, kind = prefix + field.name, _hints(section)[field.name]
        if dataclasses.is_dataclass(kind):
            given[field.name] = _build(kind, values, key + ".", choices)
        elif key in values:
            value = given[field.name] = _convert(key, values[key], kind)
            if value is not None:
                limits = field.metadata
                _check_limits(key, value, limits, choices.get(key, limits.get("choices")))
    return section(**given)


def _convert(key: str, value: Any, kind: Any) -> Any:
    if isinstance(kind, types.UnionType):
        return None if value is None else _convert(key, value, get_args(kind)[0])
    if get_origin(kind) is tuple:
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(_convert(key, item, str) for item in items)
    if isinstance(value, bool | np.bool_):
        fits = kind is bool
    elif isinstance(value, numbers.Integral):
        fits = kind is not bool  # as text too: scores.form=2017
    elif isinstance(value, numbers.Real):
        fits = math.isfinite(value) and (kind is float or (kind is int and not value % 1))
    else:
        fits = kind is str and isinstance(value, str)
    if not fits:
        raise InputError(f"{key} must be {_KIND_NAMES[kind]}, not {value!r}.")
    return kind(value)


def _check_limits(key: str, value: Any, limits: Mapping[str, Any], choices: Any) -> None:
    least, most, form = limits.get("least"), limits.get("most"), limits.get("form")
    if choices is not None and value not in choices:
        raise InputError(f"{key} cannot be {value!r}. Choose from: {', '.join(choices)}.")
    if (least is not None and value < least) or (most is not None and value > most):
        span = f"at least {least:,}" if most is None else f"from {least:,} to {most:,}"
        raise InputError(f"{key} must be {span}, not {value}.")
    texts = value if isinstance(value, tuple) else [value]
    for text in texts:
        if form is not None and not re.fullmatch(form[0], text):
            raise InputError(f"{key} must be {form[1]}, not {text!r}.")
