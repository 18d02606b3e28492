"""Results for the Python functions: computed in this process, saved to a folder, or loaded.

They go through the command's own plan, runs, store and report. The last two load slowly, and so
only when a folder is wanted.
"""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from esabo.core.errors import InputError
from esabo.runner.clusters.pool import Pool
from esabo.runner.clusters.serial import SerialPool
from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.jobs.dispatch import dispatch
from esabo.runner.jobs.plan import Plan
from esabo.runner.jobs.run import Run
from esabo.runner.result.inferred import Inferred
from esabo.runner.result.methods import Account
from esabo.runner.result.result import Comparison, Result, publish
from esabo.runner.store.folder import claim, output_folder
from esabo.runner.tables.dependence import dependence_warnings
from esabo.runner.tables.inspection import describe_for_a_run

if TYPE_CHECKING:
    from distributed import Client


def _finished(run: Run, pool: Pool) -> Run:
    for returned in dispatch([([run], 1)], pool):
        run = returned[0] if returned else run
    if run.failure is not None:
        kind = InputError if run.failure.users_fault else RuntimeError
        raise kind(run.failure.traceback or run.failure.message)
    return run


def _account(plan: Plan) -> Account:
    assert plan.table is not None
    return Account(describe_for_a_run(plan.table), plan.inputs, version("esabo"))


def compute(plan: Plan, client: Client | None) -> Result | Comparison:
    """Compute a plan of one run on a table, but for the steps that only a report needs."""
    pool: Pool = SerialPool()
    if client is not None:
        from esabo.runner.clusters.dask_pool import DaskPool

        pool = DaskPool(client)
    (model,) = plan.models
    run = _finished(Run(0, 0, model, for_report=False), pool)
    assert run.fit is not None
    assert plan.table is not None
    dependence = "".join(dependence_warnings(plan.table, in_python=True))
    found = Inferred.of(
        model.restore(run.fit.values()), plan.table, partial(_account, plan), dependence=dependence
    )
    return publish(found, partial(_save_run, plan, run))


def _save_run(plan: Plan, run: Run, directory: Path) -> None:
    from esabo.runner.report.outputs import write_outputs
    from esabo.runner.store.write import Recorder

    with claim(directory):
        recorder = Recorder(directory, plan, [], ClusterSettings(kind="serial"))
        if recorder.count_open():
            with closing(recorder):
                resumed = replace(run, done=dict(run.done), for_report=True, fit=None)
                recorder.record([_finished(resumed, SerialPool())])
        write_outputs(directory)


def load(directory: Path) -> Result | Comparison:
    """Return the result for the table in an output folder."""
    from esabo.runner.report.study import result_in
    from esabo.runner.store.read import open_store

    store = open_store(directory)
    save = partial(_save_copy, output_folder(directory).resolve(), store.attrs)
    return publish(result_in(directory, store), save)


def _save_copy(source: Path, attributes: dict[str, Any], directory: Path) -> None:
    from esabo.runner.report.outputs import write_outputs
    from esabo.runner.store.resume import copy_store

    with claim(directory):
        copy_store(source, directory, attributes)
        write_outputs(directory)
