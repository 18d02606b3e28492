"""A sweep point's settings from dotted keys, checked against the registries of names."""

from collections.abc import Mapping
from typing import Any

from esabo.core.boolean.network import RULES
from esabo.core.data import counts
from esabo.core.data.scores import FORMS
from esabo.core.data.sources import SOURCES
from esabo.core.likelihood.fitness import KINDS
from esabo.core.models.registry import MODELS
from esabo.core.search.evolution.migration import TOPOLOGIES
from esabo.core.settings.schema import build
from esabo.core.settings.sections import Settings

CHOICES = {
    "method": MODELS,
    "rule": RULES,
    "data.source": SOURCES,
    "data.topology": counts.TOPOLOGIES,
    "scores.form": FORMS,
    "fitness.partial": KINDS,
    "evolution.topology": TOPOLOGIES,
}


def make_settings(values: Mapping[str, Any]) -> Settings:
    """Build and check the settings from dotted keys. Keys that are left out keep their defaults."""
    return build(Settings, values, choices=CHOICES)
