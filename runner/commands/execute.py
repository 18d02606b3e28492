"""Computing a sweep into an output folder, with its report."""

import logging
from argparse import Namespace
from contextlib import closing, nullcontext
from functools import partial
from importlib import import_module
from pathlib import Path

from esabo.runner.clusters.pool import Pool
from esabo.runner.clusters.processes import ProcessPool, meanwhile
from esabo.runner.clusters.registry import open_pool
from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.commands.planning import default_folder, make_plan
from esabo.runner.config.sweep import Sweep
from esabo.runner.jobs.dispatch import dispatch
from esabo.runner.jobs.plan import Plan
from esabo.runner.jobs.progress import Progress
from esabo.runner.jobs.run import Failure
from esabo.runner.process import give_back_memory
from esabo.runner.store.folder import FAILURES, claim
from esabo.runner.store.write import Recorder

logger = logging.getLogger(__name__)


def _prepare_report(plan: Plan) -> None:
    """Load its libraries and fonts, which each process that draws would else load for itself."""
    from esabo.runner.drawing.style import load_fonts
    from esabo.runner.report.page import load_templates

    load_templates()
    import_module("esabo.runner.report.outputs")
    if plan.table is not None:
        import_module("igraph")
    import_module("dask.array")  # as xarray does, when it first reads
    load_fonts()
    has_metadata = plan.table is not None and plan.table.metadata is not None
    if has_metadata or any(settings.replicates > 1 for settings in plan.points):
        import_module("scipy.stats")  # for what follows a gradient, and the medians' intervals


def compute(
    plan: Plan, cluster: ClusterSettings, directory: Path, arguments: list[str], ready: Pool | None
) -> list[Failure]:
    """Compute what the folder's store still lacks. The caller holds the folder's lock."""
    recorder = Recorder(directory, plan, arguments, cluster)
    total, remaining = sum(point.replicates for point in plan.points), recorder.count_open()
    failures: list[Failure] = []
    if not remaining:
        logger.info(f"All {total:,} runs in {directory} are already done.")
        return failures
    most_tasks = remaining * max(model.most_at_once() for model in plan.models)
    prepare_report = partial(_prepare_report, plan)
    # The recorder closes first: on a signal, saving comes before stopping the cluster.
    with (
        closing(Progress(total, total - remaining)) as progress,
        nullcontext(ready) if ready else open_pool(cluster, directory, most_tasks) as pool,
        nullcontext() if cluster.kind == "serial" else meanwhile(prepare_report),
        closing(dispatch(recorder.open_runs(), pool)) as returns,
        closing(recorder),
    ):
        for runs in returns:
            recorder.record(runs)
            progress.update(runs)
            failures += [run.failure for run in runs if run.failure is not None]
    return failures


def run_sweep(sweep: Sweep, options: Namespace, local: ProcessPool | None) -> int:
    """Return the exit status. ``local`` workers draw, and compute unless this is a whole sweep.

    Otherwise the sweep's cluster starts, if there is work.
    """
    plan = make_plan(sweep, options)
    directory = options.out or sweep.folder or default_folder(plan, options)
    with claim(directory):
        logger.info("Writing to %s", directory)
        ready = None if plan.command == "run" else local
        failures = compute(plan, sweep.cluster, directory, options.arguments, ready)
        del plan  # the report reads the table from the store, and a large one would be held twice
        give_back_memory()
        from esabo.runner.report.outputs import write_outputs  # the workers need none of it

        write_outputs(directory, local, tell=partial(print, flush=True))
    if not failures:
        return 0
    logger.error(
        f"esabo: {len(failures):,} of the runs failed; see {directory / FAILURES}. The same "
        f"command tries them again. The first: {failures[0].message}"
    )
    return 2 if all(failure.users_fault for failure in failures) else 1
