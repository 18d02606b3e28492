import pytest
from command import LONG_SWEEP, SWEEP

from esabo.runner.cli import main


@pytest.fixture
def cli(capsys):
    """Run the command in this process; check its exit status and return all that it printed."""

    def call(*arguments, status=0):
        returned = main(list(map(str, arguments)))
        printed = "".join(capsys.readouterr())
        assert returned == status, printed
        return printed

    return call


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a small run's time."""
    monkeypatch.setattr("esabo.runner.report.figures.FIGURE_MAKERS", ())


def _serial(factory, sweep):
    directory = factory.mktemp("serial")
    assert main(["run", *sweep, "cluster=serial", "--out", str(directory)]) == 0
    return directory


@pytest.fixture(scope="session")
def serial_results(tmp_path_factory):
    return _serial(tmp_path_factory, SWEEP)


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    return _serial(tmp_path_factory, LONG_SWEEP)
