import re
from dataclasses import astuple

import numpy as np
import pytest

from esabo.core.data.sources import NO_TABLE
from esabo.runner.clusters.pool import WorkerDied
from esabo.runner.clusters.serial import SerialPool
from esabo.runner.config.points import make_settings
from esabo.runner.jobs import dispatch as dispatching
from esabo.runner.jobs import progress, tasks
from esabo.runner.jobs.run import Round, Run, Stage
from esabo.runner.store import checkpoints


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
    monkeypatch.setattr(dispatching, "_ROUND_TRIP", 1e-9)
    values, outcomes = {"evolution.islands": 3, "evolution.generations": 400}, []
    for shortest, island_tasks in ((1e-9, 12), (1e6, 3)):
        monkeypatch.setattr(tasks, "SHORTEST_TASK", shortest)
        (run,) = compute(pool := WatchedPool(), 1, values)
        assert pool.tasks.count((tasks.compute_units, 1)) == island_tasks + 2  # first and last
        outcomes.append(run.outcome["mean_fitness"].tolist())
    assert outcomes[0] == outcomes[1]


def table_run(values):
    table = np.random.default_rng(0).random((40, 8)) < 0.4
    small = {"data.source": "table", "evolution.generations": 300, "fitness.repeats": 2}
    return Run(0, 0, make_settings(small | values), table)


def test_the_search_its_nulls_and_the_resamples_go_on_side_by_side():
    class Backwards(SerialPool):
        capacity = 8

        def wait(self):
            self._tasks.reverse()
            return super().wait()

    runs, together = [table_run({"resamples": 20}) for _ in range(2)], set()
    for run, pool in zip(runs, (SerialPool(), Backwards()), strict=True):
        for _ in dispatching.dispatch([run], 1, pool):
            together.add(tuple(which.stage.name for which in run.rounds()))
    assert ("SEARCH", "NULL_SEARCH", "NULL_SEARCH", "RESAMPLE") in together
    np.testing.assert_equal(*(run.outcome for run in runs))
    assert not np.isnan(runs[0].outcome["null_max_fitness"][:2]).any()


@pytest.mark.parametrize(
    ("runs", "unit_seconds", "sizes"),
    [(1, 0.006, [10] * 4), (1, 0.025, [5] * 8), (1, 0.002, [20] * 2), (2, 0.006, [40])],
)
def test_a_lone_run_shares_a_short_round_among_all_workers(runs, unit_seconds, sizes):
    class FourWorkers(WatchedPool):
        capacity = 4

    run = table_run({"method": "threshold", "resamples": 100})
    while run.rounds() != [Round(Stage.RESAMPLE)]:
        run.absorb(which := run.rounds()[0], *tasks.compute_units(run.units(which)))
    run.unit_seconds[Stage.RESAMPLE] = unit_seconds
    dispatcher = dispatching._Dispatcher([], runs, FourWorkers())
    dispatcher._spread(run)
    assert [len(units) for *_, units in dispatcher.parts] == sizes


def test_the_search_with_most_to_do_goes_first():
    run = table_run({"resamples": 20})
    searches = [Round(Stage.SEARCH), Round(Stage.NULL_SEARCH, 0), Round(Stage.NULL_SEARCH, 1)]
    while run.rounds()[:3] != searches:
        run.absorb(which := run.rounds()[0], *tasks.compute_units(run.units(which)))
    for which, seconds in zip(searches, (2.0, 1.0, 3.0), strict=True):  # 100 of 300 generations
        run.absorb(which, tasks.compute_units(run.units(which))[0], seconds)
    assert [run.seconds_left(which) for which in searches] == pytest.approx([4, 2, 6])
    dispatcher = dispatching._Dispatcher([], 1, SerialPool())
    dispatcher._spread(run)
    order = [spread.which for _, _, spread, *_ in sorted(dispatcher.parts)]
    assert order[:4] == [searches[2], searches[0], searches[1], Round(Stage.RESAMPLE)]


@pytest.mark.parametrize(("method", "warm_ups"), [("threshold", 2), ("markov", 1)])
def test_only_a_boolean_network_has_the_kernels_of_its_figures_compiled(method, warm_ups):
    run = table_run({"method": method, "resamples": 0})
    run.cold = True
    list(dispatching.dispatch([run], 1, SerialPool()))
    assert (len(run.warmed), run.outcome is not None) == (warm_ups, True)


def test_a_null_search_and_half_an_epoch_are_saved(tmp_path, monkeypatch):
    whole, cut = (table_run({"resamples": 20}) for _ in range(2))
    list(dispatching.dispatch([whole], 1, SerialPool()))
    monkeypatch.setattr("esabo.core.search.evolution.method._LONE_SECONDS", 0)
    for _ in dispatching.dispatch([cut], 1, SerialPool()):
        if len(cut.null_islands) == 2 and len(cut.null_islands[1].history) > 3:
            break
    checkpoints.save(tmp_path, cut)
    monkeypatch.undo()
    resumed = checkpoints.restore(tmp_path, table_run({"resamples": 20}))
    assert (resumed.epoch, len(resumed.null_islands[1].history)) == (0, 4)
    list(dispatching.dispatch([resumed], 1, SerialPool()))
    np.testing.assert_equal(resumed.outcome, whole.outcome)


def test_a_large_table_saves_each_trial_whatever_their_order(tmp_path, monkeypatch):
    def trials_of(run, most=np.inf):
        while Round(Stage.FIT) not in run.rounds() and len(run.trials) < most:
            run.absorb(which := run.rounds()[-1], *tasks.compute_units(run.units(which)))
        return [astuple(trial) for trial in run.trials]

    values = {"method": "markov", "resamples": 0}
    by_rungs = trials_of(table_run(values))
    monkeypatch.setattr("esabo.runner.jobs.run._CELLS_FOR_WHOLE_RUNGS", 0)
    trials_of(cut := table_run(values), most=1)
    checkpoints.save(tmp_path, cut)
    resumed = checkpoints.restore(tmp_path, table_run(values))
    assert len(resumed.trials) == 1
    np.testing.assert_equal(trials_of(resumed), by_rungs)


def test_a_slow_start_does_not_use_up_the_progress_bar(capsys):
    shown, run = progress.Progress(1, 0), table_run({"resamples": 20})
    run.seconds = 1e6  # as after compiling
    for back in dispatching.dispatch([run], 1, SerialPool()):
        shown.update(back)
        shown._look()
        shown._show(force=True)
    shown.close()
    lines = capsys.readouterr().err.splitlines()
    assert max(int(re.search(r"(\d+)%", line)[1]) for line in lines if "choosing" in line) == 50
    assert all("computed" in line for line in lines if "100%" in line)


def test_progress_names_the_stage_and_the_time_left(capsys, monkeypatch):
    monkeypatch.setattr(progress, "is_compiling", lambda: False)
    shown = progress.Progress(1, 0)
    for back in dispatching.dispatch([table_run({"resamples": 20})], 1, SerialPool()):
        shown.update(back)
        shown._look()
        shown._show(force=True)
    shown.close()
    printed = capsys.readouterr().err
    percents = [int(found) for found in re.findall(r"(\d+)%", printed)]
    assert percents == sorted(percents)
    assert "choosing a model" in printed
    assert re.search(r"searching \(generation 100 of 300\), resampling \(0 of 20\); about", printed)
    assert "resampling (7 of 20)" in printed
    assert "\r" not in printed
