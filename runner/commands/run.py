"""``esabo run``. What reads tables and stores is imported late, while the workers get ready."""

import sys
from argparse import Namespace
from contextlib import nullcontext
from typing import Any

from esabo.runner.clusters import forked
from esabo.runner.clusters.registry import load_kind
from esabo.runner.config.showing import show_config, show_info
from esabo.runner.config.sweep import compose_sweep
from esabo.runner.jobs.warm_up import load_libraries
from esabo.runner.process import settle_in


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
        from esabo.runner.commands.dry_run import describe_plan
        from esabo.runner.commands.planning import make_plan

        print(describe_plan(make_plan(sweep, options), sweep.cluster))
        return 0
    settle_in()
    # Early, so that a missing extra shows at once. A local run may never need Dask's cluster.
    kind: Any = None if sweep.cluster.kind == "local" else load_kind(sweep.cluster.kind)
    # Under MPI every rank runs this command, and only one of them is the client.
    role = kind.take_rank(sweep.cluster) if hasattr(kind, "take_rank") else nullcontext(True)
    forks = forked.AVAILABLE and sweep.cluster.kind == "local" and options.command != "run"
    workers = forked.open_forked(sweep.cluster.workers, load_libraries) if forks else nullcontext()
    with role as is_client, workers as pool:
        if not is_client:
            return 0
        from esabo.runner.commands.execute import run_sweep

        return run_sweep(sweep, options, pool)
