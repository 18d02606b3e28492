"""``esabo run``, ``infer`` and ``compare``, which differ only in their defaults and their design.

What reads tables and stores is imported late, while the workers get ready.
"""

import logging
from argparse import Namespace
from contextlib import nullcontext
from typing import Any

from esabo.core.errors import InputError
from esabo.runner.clusters.processes import open_processes
from esabo.runner.clusters.registry import load_kind
from esabo.runner.config.showing import show_config, show_info
from esabo.runner.config.sweep import compose_sweep
from esabo.runner.jobs.tasks import load_libraries
from esabo.runner.process import settle_in

logger = logging.getLogger(__name__)


def _refuse_simulation(options: Namespace) -> None:
    for override in options.overrides:
        key = override.partition("=")[0].lstrip("+")
        if key.partition(".")[0] == "data" and key != "data.complete":
            raise InputError(
                f"{key} describes simulated data, and {options.command} reads a table. Leave it "
                "out, or use esabo run."
            )


def main(options: Namespace) -> int:
    """Show the config or the plan, or compute it."""
    if options.command != "run":
        _refuse_simulation(options)
    if options.cfg or options.info:
        asked = options.command, options.overrides, options.config_dir
        if options.info:
            print(show_info(*asked, options.info), end="")
        else:
            print(show_config(*asked, options.cfg, options.resolve, options.package), end="")
        return 0
    sweep = compose_sweep(options.command, options.overrides, options.multirun, options.config_dir)
    for note in sweep.notes:
        logger.warning("Note: %s", note)
    if options.dry_run:
        from esabo.runner.commands.dry_run import describe_plan
        from esabo.runner.commands.planning import make_plan

        print(describe_plan(make_plan(sweep, options), sweep.cluster))
        return 0
    settle_in()
    # Early, so that a missing extra shows at once. A local run may never need Dask's cluster.
    kind: Any = None if sweep.cluster.kind == "local" else load_kind(sweep.cluster.kind)
    # Under MPI every rank runs this command, and only one of them is the client.
    role = kind.take_rank(sweep.cluster) if hasattr(kind, "take_rank") else nullcontext(True)
    is_local = sweep.cluster.kind == "local"
    workers = open_processes(sweep.cluster.workers) if is_local else nullcontext()
    with role as is_client, workers as pool:
        if not is_client:
            return 0
        if pool is not None and options.command != "run":
            pool.prepare(load_libraries)
        from esabo.runner.commands.execute import run_sweep

        return run_sweep(sweep, options, pool)
