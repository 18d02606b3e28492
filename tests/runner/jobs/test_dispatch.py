import os
import re
from dataclasses import astuple

import numpy as np
import pytest

from esabo.core.data.design import Data
from esabo.core.models.registry import make_model
from esabo.runner.clusters.pool import WorkerDied
from esabo.runner.clusters.serial import SerialPool
from esabo.runner.config.points import make_settings
from esabo.runner.jobs import dispatch as dispatching
from esabo.runner.jobs import progress, tasks
from esabo.runner.jobs.backlog import Backlog
from esabo.runner.jobs.run import Run
from esabo.runner.store.checkpoints import Checkpoints

SEARCHES = ["search", "null_search 0", "null_search 1"]


class WatchedPool(SerialPool):
    """Notes each task; a worker dies on any batch that holds the fatal replicate."""

    def __init__(self, fatal=None, capacity=1):
        super().__init__()
        self.tasks, self.fatal = [], fatal
        self.workers = self.capacity = capacity

    def submit(self, function, argument, urgency=0):
        self.tasks.append((function, len(argument)))
        if function is not tasks.compute_units and any(r.replicate == self.fatal for r in argument):
            return super().submit(lambda _: WorkerDied("out of memory"), None)
        return super().submit(function, argument)


def compute(pool, count, values):
    settings = make_settings({"data.taxa": 8, "evolution.stop_when_perfect": False} | values)
    runs = (Run(0, replicate, make_model(settings)) for replicate in range(count))
    return [
        run for back in dispatching.dispatch([(runs, count)], pool) for run in back if run.ended
    ]


def table_run(values):
    table = np.random.default_rng(0).random((40, 8)) < 0.4
    small = {"data.source": "table", "evolution.generations": 300, "fitness.repeats": 2}
    return Run(0, 0, make_model(make_settings(small | values), Data.of(table)))


def due(run):
    return {step.key: step for step in run.steps}


def take(run, step, seconds=1.0):
    run.absorb(step, [unit() for unit in step.units], seconds)


def advanced_to(run, key):
    while key not in due(run):
        take(run, run.steps[0])
    return run


def finished(run):
    while run.steps:
        take(run, run.steps[0])
    return run.fit.values()


def test_small_runs_are_batched_and_a_fatal_one_fails_alone(monkeypatch):
    monkeypatch.setattr(tasks, "_USUAL_TASK", 1e6)
    monkeypatch.setattr(tasks, "SHORTEST_TASK", 1e6)
    ended = compute(pool := WatchedPool(fatal=7), 20, {"method": "threshold"})
    assert [size for _, size in pool.tasks[:2]] == [1, 19]
    assert sorted(run.replicate for run in ended) == list(range(20))
    assert [run.replicate for run in ended if run.failure] == [7]


def test_each_island_is_a_task_in_each_epoch_unless_that_is_too_short(monkeypatch):
    monkeypatch.setattr(dispatching, "_ROUND_TRIP", 1e-9)
    monkeypatch.setattr(tasks, "TASK_COST", 1e-12)
    values, curves = {"evolution.islands": 3, "evolution.generations": 400}, []
    for shortest, island_tasks in ((1e-9, 12), (1e6, 3)):
        monkeypatch.setattr(tasks, "SHORTEST_TASK", shortest)
        (run,) = compute(pool := WatchedPool(), 1, values)
        # The data, the problem and the conclusion are a task each.
        assert pool.tasks.count((tasks.compute_units, 1)) == island_tasks + 3
        curves.append(run.fit.search.mean_fitness.tolist())
    assert curves[0] == curves[1]


def test_the_search_its_nulls_and_the_resamples_go_on_side_by_side():
    run = advanced_to(table_run({"resamples": 20}), "search")
    assert list(due(run)) == [*SEARCHES, "resamples", "null_tables"]
    assert not np.isnan(finished(run)["null_max_fitness"][:2]).any()


def test_what_only_a_report_needs_can_be_put_off():
    (run := table_run({"resamples": 20})).for_report = False
    assert list(due(advanced_to(run, "search"))) == ["search", "resamples"]
    assert "null_p_value" not in finished(run)


@pytest.mark.parametrize(
    ("runs", "unit_seconds", "sizes"),
    [(1, 0.006, [10] * 4), (1, 0.025, [5] * 8), (1, 0.001, [20] * 2), (2, 0.006, [40])],
)
def test_a_lone_run_shares_a_short_step_among_all_workers(runs, unit_seconds, sizes):
    run = advanced_to(table_run({"method": "threshold", "resamples": 100}), "resamples")
    run.timing.unit_seconds["resamples"] = unit_seconds
    dispatcher = dispatching._Dispatcher(Backlog([([], runs)]), WatchedPool(capacity=4))
    dispatcher._spread(run)
    shares = [share for share in dispatcher.shares if share.spread.step.key == "resamples"]
    assert [len(share.units) for share in shares] == sizes


def test_a_lone_run_is_assembled_where_it_began(monkeypatch):
    monkeypatch.setattr(dispatching, "_ROUND_TRIP", 1e6)
    run = advanced_to(table_run({"method": "threshold", "resamples": 20}), "resamples")
    run.timing.unit_seconds |= dict.fromkeys(due(run), 0.001)
    list(dispatching.dispatch([([run], 1)], pool := WatchedPool()))
    assert run.fit is not None
    assert {function for function, _ in pool.tasks} == {tasks.compute_units}


def test_a_lone_run_with_no_step_left_still_comes_back():
    finished(run := table_run({"method": "threshold"}))
    returned = [one for back in dispatching.dispatch([([run], 1)], WatchedPool()) for one in back]
    assert [one.ended for one in returned] == [True]


def test_the_search_with_most_to_do_goes_first(monkeypatch):
    monkeypatch.setattr("esabo.core.search.evolution.method._LONE_SECONDS", 1e6)  # for compiling
    run = advanced_to(table_run({"resamples": 20}), "search")
    for key, seconds in zip(SEARCHES, (2.0, 3.0, 3.0), strict=True):  # 100 of 300 generations
        take(run, due(run)[key], seconds)
    take(run, due(run)["null_search 0"], 3.0)
    assert [run.timing.seconds_left(due(run)[key]) for key in SEARCHES] == pytest.approx([4, 3, 6])
    dispatcher = dispatching._Dispatcher(Backlog([([], 1)]), SerialPool())
    dispatcher._spread(run)
    order = [share.spread.step.key for share in sorted(dispatcher.shares)]
    assert order[:4] == ["null_search 1", "search", "null_search 0", "resamples"]


@pytest.mark.parametrize("method", ["threshold", "markov"])
def test_only_a_boolean_network_has_the_kernels_of_its_figures_compiled(method):
    dispatcher = dispatching._Dispatcher(
        Backlog([([table_run({"method": method})], 1)]), WatchedPool(capacity=2)
    )
    dispatcher.fill()
    while dispatcher.in_flight:
        dispatcher.collect()
        dispatcher.fill()
    assert "scores" in dispatcher.warm_up_names
    assert ("basins" in dispatcher.warm_up_names) == (method == "threshold")


def test_a_null_search_and_half_an_epoch_are_saved(tmp_path, monkeypatch):
    cut = advanced_to(table_run({"resamples": 20}), "search")
    with monkeypatch.context() as patch:
        patch.setattr("esabo.core.search.evolution.method._LONE_SECONDS", 0)
        for key in SEARCHES * 3:
            take(cut, due(cut)[key])
    Checkpoints(tmp_path).save(cut)
    resumed = Checkpoints(tmp_path).restore(table_run({"resamples": 20}))
    assert all(1 < len(resumed.done[key][0].history) < 10 for key in SEARCHES)
    np.testing.assert_equal(finished(resumed), finished(table_run({"resamples": 20})))


def test_each_trial_is_saved_whatever_their_order(tmp_path):
    def trials_of(run):
        advanced_to(run, "selection")
        return {key: astuple(found[0]) for key, found in run.done.items() if "trial" in key}

    cut = table_run({"method": "markov"})
    for _ in ("arrangement", "problem"):
        take(cut, cut.steps[0])
    assert len(cut.steps) > 1
    take(cut, last := cut.steps[-1])
    Checkpoints(tmp_path).save(cut)
    resumed = Checkpoints(tmp_path).restore(table_run({"method": "markov"}))
    assert list(resumed.done) == [last.key]
    np.testing.assert_equal(trials_of(resumed), trials_of(table_run({"method": "markov"})))


def progress_lines(run, caplog):
    caplog.set_level("INFO", "esabo.progress")
    shown = progress.Progress(1, 0)
    for back in dispatching.dispatch([([run], 1)], SerialPool()):
        shown.update(back)
        shown._look()
        shown._show(force=True)
    shown.close()
    return "\n".join(caplog.messages)


def test_a_slow_start_does_not_use_up_the_progress_bar(caplog):
    run = table_run({"resamples": 20})
    run.timing.seconds = 1e6  # as after compiling
    lines = progress_lines(run, caplog).splitlines()
    assert max(int(re.search(r"(\d+)%", line)[1]) for line in lines if "choosing" in line) == 50
    assert all("computed" in line for line in lines if "100%" in line)


def test_progress_names_the_steps_and_the_time_left(caplog, monkeypatch):
    monkeypatch.setattr(progress, "is_compiling", lambda: False)
    monkeypatch.setattr(dispatching, "_ROUND_TRIP", 1e-9)
    printed = progress_lines(table_run({"resamples": 60}), caplog)
    percents = [int(found) for found in re.findall(r"(\d+)%", printed)]
    assert percents == sorted(percents)
    assert "choosing a model" in printed
    assert re.search(r"searching \(generation 100 of 300\), resampling \(0 of 60\); about", printed)
    assert "resampling (40 of 60)" in printed
    assert "\r" not in printed


def test_each_point_is_tried_and_then_the_trivial_runs_go_first_and_the_longest_next():
    backlog = Backlog([([Run(point, k, None) for k in range(3)], 3) for point in range(4)])
    assert [backlog.take().point for _ in range(5)] == [0, 1, 2, 3, 0]
    for point, seconds in ((0, 1.0), (1, 0.01), (2, 0.1), (2, 5.0), (2, 0.3)):
        backlog.note(point, seconds)
    assert [backlog.take().point for _ in range(len(backlog))] == [3, 3, 1, 1, 2, 2, 0]


@pytest.mark.parametrize(("workers", "at_first"), [(2, 2), (50, 50), (200, 3)])
def test_a_large_cluster_sees_how_its_first_tries_go(workers, at_first):
    model = make_model(make_settings({"data.taxa": 8, "method": "threshold"}))
    backlog = Backlog([([Run(point, k, model) for k in range(100)], 100) for point in range(3)])
    dispatcher = dispatching._Dispatcher(backlog, pool := WatchedPool(capacity=workers))
    dispatcher.started += 1000
    dispatcher.fill()
    assert len(pool.tasks) == at_first
    dispatcher.started -= 2000
    dispatcher.fill()
    assert len(pool.tasks) == workers


def test_tasks_grow_with_the_cluster_but_not_beyond_what_a_kill_may_lose():
    paces = [tasks.Pace.of(workers, 1) for workers in (2, 200, 1000, 100_000)]
    assert [pace.usual for pace in paces] == pytest.approx([2, 6.4, 12, 12])
    assert [pace.task_count(100, 40.0) for pace in paces] == [100, 50, 10, 3]


@pytest.mark.parametrize(("runs", "stays"), [(400, True), (399, False)])
def test_islands_stay_on_one_worker_while_there_are_runs_for_all(runs, stays):
    run = advanced_to(table_run({"evolution.islands": 8}), "search")
    run.timing.unit_seconds["search"] = 0.5
    assert tasks.Pace.of(200, runs).suits_one_worker(run) == stays


def test_long_units_are_saved_before_their_step_ends_and_are_not_computed_again(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(dispatching, "_LONG_SHARE", 0)
    cut = advanced_to(table_run({"method": "markov"}), "answers")
    for _ in dispatching.dispatch([([cut], 1)], SerialPool()):
        if len(cut.units_done.get("answers", ())) == 3:
            break
    Checkpoints(tmp_path).save(cut)
    resumed = Checkpoints(tmp_path).restore(table_run({"method": "markov"}))
    assert "selection" in resumed.done
    list(dispatching.dispatch([([resumed], 1)], pool := WatchedPool()))
    assert sum(size for _, size in pool.tasks) == 1 + ("conclusion" not in cut.done)
    np.testing.assert_equal(resumed.fit.values(), finished(table_run({"method": "markov"})))


@pytest.mark.parametrize("fault", ["code", "damage", "other build"])
def test_intermediates_that_cannot_be_trusted_are_computed_again(tmp_path, monkeypatch, fault):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    run = advanced_to(table_run({"method": "markov"}), "conclusion")
    run.timing.kind_seconds["selection"] = 100
    if fault == "code":
        run.done["selection"] = Trap()
    Checkpoints(tmp_path).save(run)
    if fault == "damage":
        file = max(tmp_path.glob("checkpoints/0-0/*"), key=os.path.getsize)
        file.write_bytes(file.read_bytes().replace(b"\0\0\0\0\0\0\0\0", b"\0\0\0\1\0\0\0\0", 1))
    if fault == "other build":
        monkeypatch.setattr("esabo.runner.store.intermediates.build", lambda: "another")
    resumed = Checkpoints(tmp_path).restore(table_run({"method": "markov"}))
    assert "selection" not in resumed.done
    assert any("trial" in key for key in resumed.done) == (fault == "other build")
    assert not (tmp_path / "sprung").exists()


def test_progress_closes_though_it_was_not_told_that_its_run_had_ended(caplog):
    """So it is when the disk fills up as the run is saved."""
    caplog.set_level("INFO", "esabo.progress")
    (shown := progress.Progress(1, 0)).update([run := table_run({"method": "threshold"})])
    finished(run)
    shown.close()
    assert "100%" not in caplog.text
