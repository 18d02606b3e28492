import re

from esabo.core.data.sources import NO_TABLE
from esabo.runner.clusters.pool import WorkerDied
from esabo.runner.clusters.serial import SerialPool
from esabo.runner.config.points import make_settings
from esabo.runner.jobs import dispatch as dispatching
from esabo.runner.jobs import progress, tasks
from esabo.runner.jobs.run import Run


class WatchedPool(SerialPool):
    """Notes each task; a worker dies on any batch that holds the fatal replicate."""

    def __init__(self, fatal=None):
        super().__init__()
        self.tasks, self.fatal = [], fatal

    def submit(self, function, argument):
        self.tasks.append((function, len(argument)))
        if function is tasks.advance_runs and any(r.replicate == self.fatal for r in argument):
            return super().submit(lambda _: WorkerDied("out of memory"), None)
        return super().submit(function, argument)


def compute(pool, count, values):
    settings = make_settings({"data.taxa": 8, "evolution.stop_when_perfect": False} | values)
    runs = (Run(0, replicate, settings, NO_TABLE) for replicate in range(count))
    return [run for back in dispatching.dispatch(runs, count, pool) for run in back if run.ended]


def test_small_runs_are_batched_and_a_fatal_one_fails_alone(monkeypatch):
    monkeypatch.setattr(dispatching, "USUAL_TASK", 1e6)
    monkeypatch.setattr(tasks, "USUAL_TASK", 1e6)
    ended = compute(pool := WatchedPool(fatal=7), 20, {"method": "threshold"})
    assert [size for _, size in pool.tasks[:2]] == [1, 19]
    assert sorted(run.replicate for run in ended) == list(range(20))
    assert [run.replicate for run in ended if run.failure] == [7]


def test_each_island_is_a_task_in_each_epoch_unless_that_is_too_short(monkeypatch):
    values, outcomes = {"evolution.islands": 3, "evolution.generations": 400}, []
    for shortest, island_tasks in ((1e-9, 12), (1e6, 3)):
        monkeypatch.setattr(tasks, "SHORTEST_TASK", shortest)
        (run,) = compute(pool := WatchedPool(), 1, values)
        assert pool.tasks.count((tasks.compute_units, 1)) == island_tasks
        outcomes.append(run.outcome["mean_fitness"].tolist())
    assert outcomes[0] == outcomes[1]


def test_progress_moves_within_a_round_of_resamples(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LINE_SECONDS", -1)
    values = {"data.taxa": 8, "data.samples": 40, "method": "threshold", "resamples": 20}
    run, shown = Run(0, 0, make_settings(values), NO_TABLE), progress.Progress(1, 0)
    for back in dispatching.dispatch([run], 1, SerialPool()):
        shown.update(back)
    percents = [int(found) for found in re.findall(r"(\d+)%", capsys.readouterr().err)]
    assert percents == sorted(percents)
    assert len({percent for percent in percents if 50 <= percent < 100}) == 21
