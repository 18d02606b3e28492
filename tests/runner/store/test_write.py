"""When the recorder writes the runs that have ended."""

from contextlib import closing

import zarr

from esabo.runner.clusters.serial import SerialPool
from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.config.sweep import compose_sweep
from esabo.runner.jobs.dispatch import dispatch
from esabo.runner.jobs.plan import Plan
from esabo.runner.store import write
from esabo.runner.store.folder import STORE


def test_a_point_is_written_once_it_is_complete_or_has_waited(tmp_path, monkeypatch):
    settings = ["method=threshold", "data.taxa=6,7,8", "replicates=2"]
    plan = Plan("run", tuple(compose_sweep("run", settings, True, None).points))

    def done():
        return zarr.open_array(tmp_path / STORE / "status")[:].tolist()

    monkeypatch.setattr(write, "_LONGEST_WAIT", 1e6)
    with closing(write.Recorder(tmp_path, plan, [], ClusterSettings(kind="serial"))) as recorder:
        returns = dispatch(recorder.open_runs(), SerialPool())
        runs = {(run.point, run.replicate): run for back in returns for run in back if run.ended}
        recorder.record([runs[0, 0], runs[0, 1], runs[1, 1]])
        assert done() == [[1, 1], [0, 0], [0, 0]]
        with monkeypatch.context() as later:
            later.setattr(write, "_LONGEST_WAIT", -1)
            recorder.record([])
        recorder.record([runs[2, 0]])
        assert done() == [[1, 1], [0, 1], [0, 0]]
    assert done() == [[1, 1], [0, 1], [1, 0]]
