"""From a command's settings and table to its plan, and that plan's folder."""

import logging
import re
from argparse import Namespace
from pathlib import Path

from esabo.core.data.sources import needs_table
from esabo.core.errors import InputError
from esabo.core.settings.sections import Settings
from esabo.runner.commands.reading import named_table
from esabo.runner.config.sweep import Sweep
from esabo.runner.jobs.plan import Plan, as_used
from esabo.runner.tables.inspection import bearing_warnings, describe, render
from esabo.runner.tables.options import TableOptions, table_options

logger = logging.getLogger(__name__)


def _without_table(points: tuple[Settings, ...]) -> tuple[Settings, ...]:
    kept = tuple(point for point in points if not needs_table(point.data.source))
    if not kept:
        raise InputError("This experiment needs real data. Give a table with --table FILE.")
    for name in dict.fromkeys(point.experiment for point in points if point not in kept):
        logger.info(
            "Skipping the part of %s that needs real data. To run it, give --table FILE.", name
        )
    return kept


def make_plan(sweep: Sweep, options: Namespace) -> Plan:
    """Read any table, say how it was read, and check that every point can run."""
    reading = table_options(options)
    if options.command != "run" and len(sweep.points) > 1:
        raise InputError(
            f"{options.command} runs one set of settings. For a sweep, use: esabo run --table FILE"
        )
    if options.table is None:
        if reading != TableOptions():
            raise InputError("Table options need a table. Give one with --table FILE.")
        return Plan(options.command, _without_table(sweep.points))
    if not any(needs_table(point.data.source) for point in sweep.points):
        raise InputError(
            "These settings simulate their data, so the table would go unused. Add "
            "data.source=table or experiment=saliva, or use esabo infer."
        )
    table = as_used(named_table(options), sweep.points)
    description = describe(table, inferring=True)
    if options.command != "run":
        description["warnings"] = bearing_warnings(description["warnings"], sweep.points[0].method)
    logger.info("%s\n", render(description))
    return Plan(options.command, sweep.points, table, reading)


def default_folder(plan: Plan, options: Namespace) -> Path:
    """Name a folder after the settings, so that the same command resumes and no other collides."""
    names = {point.experiment for point in plan.points}
    name = names.pop() if len(names) == 1 else "sweep"
    name = options.table.name.partition(".")[0] if plan.command != "run" else name
    name = re.sub(r"[^\w-]+", "-", name)[:40] or plan.command
    return Path("esabo-results", f"{name}-{plan.fingerprint}")
