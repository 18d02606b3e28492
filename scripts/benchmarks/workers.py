"""How many workers one client keeps busy: real Dask workers on loopback, whose units only sleep.

Usage: workers.py [--workers N] [--times X] [--slower X] [--recording FILE] [SETTING ...]
The sweep is the paper's, unless settings name another. Two replicates of each point are computed
once, and their steps recorded. The whole sweep is then played back through the real dispatcher,
checkpoints and store, over TLS. Each unit sleeps as long as it computed, and each run carries as
many bytes. The time runs from the first task to the last write.
With --times, the sweep has so many times its replicates. With --slower, each unit sleeps so many
times as long.
"""

import argparse
import asyncio
import multiprocessing
import pickle
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from distributed import Client, LocalCluster, Security, Worker

import esabo
from esabo.core.data.sources import needs_table
from esabo.core.models.base import Step, Wrapper
from esabo.runner.clusters.addresses import LOOPBACK
from esabo.runner.clusters.dask_pool import NO_DASHBOARD, DaskPool, quiet_dask
from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.commands.execute import compute
from esabo.runner.config.sweep import compose_sweep
from esabo.runner.jobs import run as runs
from esabo.runner.jobs.plan import Plan
from esabo.runner.jobs.tasks import compute_units
from esabo.runner.process import allow_many_connections, collect_seldom, reserve_little, settle_in

RECORDED, HOSTS = 2, 2  # replicates of each point; processes that hold the workers


class Recorded(NamedTuple):
    kind: str
    units: int
    seconds: float  # of each
    repeats: float
    size: int  # of the run afterwards, in bytes


@dataclass
class State:
    """How far a run has been played, and its ballast."""

    steps: int
    ballast: np.ndarray


def record_run(model, replicate):
    settle_in()
    run, steps = runs.Run(0, replicate, model), []
    while run.steps:
        step = run.steps[0]
        results, seconds = compute_units(step.units)
        run.absorb(step, results, seconds)
        units, size = len(step.units), len(pickle.dumps(run.done))
        steps.append(Recorded(step.kind, units, seconds / units, step.repeats, size))
    return steps[1:], steps[0].seconds, run.fit


def record(plan, file):
    models = [model for model in plan.models for _ in range(RECORDED)]
    for model in plan.models:  # so that no recorded step waits for the compiler
        brief = replace(model.settings.evolution, generations=2)
        record_run(type(model)(replace(model.settings, evolution=brief)), 0)
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(record_run, models, list(range(RECORDED)) * len(plan.models)))
    file.write_bytes(pickle.dumps([([*map(tuple, steps)], *rest) for steps, *rest in found]))


@cache
def recording(file):
    found = pickle.loads(file.read_bytes())
    return [([Recorded(*step) for step in steps], *rest) for steps, *rest in found]


class Drawn(NamedTuple):
    """This stands in for a run's samples."""

    replicate: int
    truth: None = None


def sleep(seconds):
    time.sleep(seconds)
    sleep.total.append(seconds)


sleep.total = []


class Sleeper(Wrapper):
    """A model that plays another's recorded steps back."""

    revision = 0

    def __init__(self, model, file, point, slower):
        super().__init__(model)
        self.file, self.point, self.slower = file, point, slower

    @property
    def saved(self):
        return dict.fromkeys(("problem", "search", "conclusion"), State)

    def _recorded(self, data):
        return recording(self.file)[RECORDED * self.point + data.replicate % RECORDED]

    def steps(self, data, done):
        steps, drawing, _ = self._recorded(data)
        played = max((one[0].steps for key, one in done.items() if key != "data"), default=0)
        if played == len(steps):
            return []
        step = steps[played]
        seconds = step.seconds + drawing * (not played)
        units = [partial(sleep, self.slower * seconds)] * step.units
        size = step.size * (step.kind == "search")

        def gather(_):
            return [State(played + 1, np.zeros(size, np.uint8))]

        return [Step(step.kind, "sleeping", units, gather, step.repeats)]

    def assemble(self, data, done):
        return self._recorded(data)[2]


def draw_nothing(settings, replicate, table):
    return Drawn(replicate)


def host(address, security, count, file, pipe):
    """Hold so many workers until told to stop, and then say how long they slept."""
    reserve_little()
    collect_seldom()
    settle_in()
    recording(file)
    runs.draw_data = draw_nothing

    async def serve():
        options = {"nthreads": 1, "security": security, "memory_limit": 0, "host": LOOPBACK}
        for _ in range(count):
            await Worker(address, protocol="tls://", **NO_DASHBOARD, **options)
        await asyncio.to_thread(pipe.recv)
        pipe.send(sum(sleep.total))
        await asyncio.Event().wait()

    with quiet_dask():
        asyncio.run(serve())


class CountingPool(DaskPool):
    tasks, started = 0, None

    def submit(self, *task):
        if not self.tasks:
            self.started = time.monotonic(), time.process_time()
        self.tasks += 1
        return super().submit(*task)


def warm_up(pool):
    """Give each worker its first task, in which it loads esabo. That is part of its start."""
    left = len([pool.submit(time.sleep, 2) for _ in range(pool.workers)])
    while left:
        left -= len(pool.wait())


def play(plan, file, workers, slower):
    vars(plan)["models"] = [Sleeper(model, file, k, slower) for k, model in enumerate(plan.models)]
    runs.draw_data, security = draw_nothing, Security.temporary()
    context, hosts, pipes = multiprocessing.get_context("spawn"), [], []
    options = {"host": LOOPBACK, "protocol": "tls://", "scheduler_kwargs": NO_DASHBOARD}
    options["dashboard_address"] = NO_DASHBOARD["dashboard_address"]
    with (
        quiet_dask(),
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=0, security=security, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        try:
            for share in np.array_split(range(workers), HOSTS):
                ours, theirs = context.Pipe()
                arguments = cluster.scheduler_address, security, len(share), file, theirs
                hosts.append(context.Process(target=host, args=arguments))
                hosts[-1].start()
                pipes.append(ours)
            client.wait_for_workers(workers)
            warm_up(DaskPool(client))
            pool, _ = CountingPool(client), psutil.cpu_percent()
            failures = compute(plan, ClusterSettings(kind="serial"), Path(folder), [], pool)
            seconds, cost = np.subtract((time.monotonic(), time.process_time()), pool.started)
            machine = psutil.cpu_percent()
            assert not failures, failures[0]
            slept = sum(pipe.send(None) or pipe.recv() for pipe in pipes)
        finally:
            for process in hosts:
                process.kill()
        count = int((esabo.open_results(folder)["status"] == 1).sum())
    print(
        f"{workers} workers, {count:,} runs, {slept:,.0f} s of work in {seconds:.1f} s: "
        f"{slept / workers / seconds:.1%} busy. {pool.tasks:,} tasks of {slept / pool.tasks:.2f} "
        f"s; the client, the scheduler and the store took {cost / pool.tasks * 1e3:.1f} ms for "
        f"each, and {cost / seconds:.0%} of a core. The machine was {machine:.0f}% busy."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("settings", nargs="*", default=["experiment=paper"])
    parser.add_argument("--workers", type=int, default=200)
    parser.add_argument("--times", type=float, default=1)
    parser.add_argument("--slower", type=float, default=1)
    parser.add_argument("--recording", type=Path, help="kept, and used again if it is there")
    options = parser.parse_args()
    allow_many_connections()
    collect_seldom()
    points = compose_sweep("run", options.settings, True, None).points
    points = [point for point in points if not needs_table(point.data.source)]
    points = [replace(one, replicates=round(one.replicates * options.times)) for one in points]
    with tempfile.TemporaryDirectory() as folder:
        plan, file = Plan("run", tuple(points)), options.recording or Path(folder, "recording")
        if not file.exists():
            record(plan, file)
        play(plan, file, options.workers, options.slower)


if __name__ == "__main__":
    main()
