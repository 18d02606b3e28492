"""Computing a plan into an output folder."""

from contextlib import closing
from importlib import import_module
from pathlib import Path

from esabo.runner.clusters import forked
from esabo.runner.clusters.registry import open_pool
from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.jobs.dispatch import dispatch
from esabo.runner.jobs.plan import Plan
from esabo.runner.jobs.progress import Progress
from esabo.runner.jobs.run import Failure
from esabo.runner.store.provenance import provenance
from esabo.runner.store.write import Recorder


def _prepare_report() -> None:
    """Load its libraries and fonts, which each process that draws would else load for itself."""
    from esabo.runner.drawing.style import grid, render

    import_module("esabo.runner.report.outputs")
    import_module("dask.array")  # as xarray does, when it first reads
    render(grid(1, 1, 1, 1)[0])


def execute(
    plan: Plan, cluster: ClusterSettings, directory: Path, arguments: list[str]
) -> list[Failure]:
    """Compute what the folder's store still lacks. The caller holds the folder's lock."""
    recorder = Recorder(directory, plan, provenance(arguments, cluster))
    total, remaining = sum(point.replicates for point in plan.points), recorder.count_open()
    failures: list[Failure] = []
    changed = any(point.method == "auto" or point.resamples != 0 for point in plan.points)
    if recorder.format_1 and changed:
        print(
            f"{directory} was begun by an earlier esabo, which did not allow for hidden gradients. "
            "So that it holds one kind of result, all its runs are computed that way. For today's "
            "method, choose another --out."
        )
    if not remaining:
        print(f"All {total:,} runs in {directory} are already done.")
        return failures
    # The recorder closes first: on a signal, saving comes before stopping the cluster.
    with (
        closing(Progress(total, total - remaining)) as progress,
        open_pool(cluster, directory, remaining * plan.most_at_once, plan.command != "run") as pool,
        closing(dispatch(recorder.open_runs(), remaining, pool)) as returns,
        closing(recorder),
    ):
        if isinstance(pool, forked.ForkedPool):
            forked.meanwhile(_prepare_report)
        for runs in returns:
            recorder.record(runs)
            progress.update(runs)
            failures += [run.failure for run in runs if run.failure is not None]
    return failures
