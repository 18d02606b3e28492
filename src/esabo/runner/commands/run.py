"""``esabo run``"""

import re
import sys
from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from esabo.core.data.sources import needs_table
from esabo.core.errors import InputError
from esabo.core.settings.sections import Settings
from esabo.runner.clusters.registry import load_kind
from esabo.runner.commands.dry_run import describe_plan
from esabo.runner.commands.execute import execute
from esabo.runner.config.showing import show_config, show_info
from esabo.runner.config.sweep import Sweep, compose_sweep
from esabo.runner.heartbeat import saying
from esabo.runner.jobs.plan import Plan
from esabo.runner.process import settle_in
from esabo.runner.store.folder import FAILURES, claim
from esabo.runner.tables.inspection import bearing_warnings, describe, render
from esabo.runner.tables.load import load_table
from esabo.runner.tables.options import TableOptions, table_options


def _without_table(points: tuple[Settings, ...]) -> tuple[Settings, ...]:
    kept = tuple(point for point in points if not needs_table(point.data.source))
    if not kept:
        raise InputError("This experiment needs real data. Give a table with --table FILE.")
    for name in dict.fromkeys(point.experiment for point in points if point not in kept):
        print(f"Skipping the part of {name} that needs real data. To run it, give --table FILE.")
    return kept


def _make_plan(sweep: Sweep, options: Namespace) -> Plan:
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
    table = load_table(options.files, reading, progress=True)
    description = describe(table, inferring=True)
    if options.command != "run":
        description["warnings"] = bearing_warnings(description["warnings"], sweep.points[0].method)
    print(render(description), end="\n\n", flush=True)
    return Plan(options.command, sweep.points, table, reading)


def _default_folder(plan: Plan, options: Namespace) -> Path:
    """Named after the settings, so that the same command resumes and another never collides."""
    names = {point.experiment for point in plan.points}
    name = names.pop() if len(names) == 1 else "sweep"
    name = options.table.name.partition(".")[0] if plan.command != "run" else name
    name = re.sub(r"[^\w-]+", "-", name)[:40] or plan.command
    return Path("esabo-results", f"{name}-{plan.fingerprint}")


def _run(sweep: Sweep, options: Namespace) -> int:
    plan = _make_plan(sweep, options)
    directory = options.out or sweep.folder or _default_folder(plan, options)
    with claim(directory):
        print(f"Writing to {directory}", flush=True)
        failures = execute(plan, sweep.cluster, directory, options.arguments)
        with saying("writing the report"):
            from esabo.runner.report.outputs import write_outputs  # the workers need none of it

            workers = sweep.cluster.workers if sweep.cluster.kind == "local" else 1
            print(write_outputs(directory, workers))
    if not failures:
        return 0
    print(
        f"esabo: {len(failures):,} of the runs failed; see {directory / FAILURES}. The same "
        f"command tries them again. The first: {failures[0].message}",
        file=sys.stderr,
    )
    return 2 if all(failure.users_fault for failure in failures) else 1


def main(options: Namespace) -> int:
    if options.cfg or options.info:
        asked = options.command, options.overrides, options.config_dir
        shown = (
            show_info(*asked, options.info)
            if options.info
            else show_config(*asked, options.cfg, options.resolve, options.package)
        )
        print(shown, end="")
        return 0
    sweep = compose_sweep(options.command, options.overrides, options.multirun, options.config_dir)
    for note in sweep.notes:
        print(f"Note: {note}", file=sys.stderr)
    if options.dry_run:
        print(describe_plan(_make_plan(sweep, options), sweep.cluster))
        return 0
    settle_in()
    # Early, so that a missing extra shows at once. A local run may never need Dask's cluster.
    kind: Any = None if sweep.cluster.kind == "local" else load_kind(sweep.cluster.kind)
    # Under MPI every rank runs this command, and only one of them is the client.
    role = kind.take_rank(sweep.cluster) if hasattr(kind, "take_rank") else nullcontext(True)
    with role as is_client:
        return _run(sweep, options) if is_client else 0
