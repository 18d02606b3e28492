"""What a plan would compute and store."""

from dataclasses import asdict

import pandas as pd
from dask.utils import format_bytes

from esabo.core.settings.schema import flatten
from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.jobs.plan import Plan
from esabo.runner.store.create import expected_size


def _shown(value: object) -> str:
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return str(list(value) if isinstance(value, tuple) else value)


def describe_plan(plan: Plan, cluster: ClusterSettings) -> str:
    """List the settings, each point's work, and the size of the store."""
    shared = plan.configs[0] | flatten(asdict(cluster), "cluster.")
    lines = [f"  {key}={_shown(shared[key])}" for key in shared if key not in plan.swept_keys]
    rows: list[dict[str, object]] = []
    for index, (model, config) in enumerate(zip(plan.models, plan.configs, strict=True)):
        runs, work = model.settings.replicates, model.workload()
        swept = {key: _shown(config[key]) for key in plan.swept_keys}
        rows.append({"point": index, **swept, "runs": runs, **work, "tasks": runs * work["tasks"]})
    points, (size, files) = pd.DataFrame(rows), expected_size(plan)
    for name in points.columns[points.isna().any()]:  # a count that some model does not have
        points[name] = points[name].fillna(0).astype(int)
    return "\n".join(
        [
            "Settings of all points:",
            *lines,
            "",
            points.to_string(index=False),
            "",
            f"{len(points):,} points, {points['runs'].sum():,} runs, at most "
            f"{points['tasks'].sum():,} tasks, each an island's epoch or a resample (short ones "
            "are batched), besides any that choose a model.",
            f"Expected size of the store: at most {format_bytes(size)} before compression, in "
            f"{files:,} chunk files.",
        ]
    )
