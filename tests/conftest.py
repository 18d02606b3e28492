import os
import pickle
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from esabo.runner.report.figures.registry import Figures

# No deadline: the first example may have to wait for the compiler.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def figures_travel():
    """Most tests have no pool, but a user's figures are pickled on their way to a worker."""
    start = Figures._start

    def by_way_of_a_pickle(self, picture):
        return start(self, picture._replace(figure=pickle.loads(pickle.dumps(picture.figure))))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figures, "_start", by_way_of_a_pickle)
        yield


@pytest.fixture(scope="session")
def real_data():
    data = Path(os.environ.get("ESABO_REAL_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not data.is_dir():
        pytest.skip("the real tables are absent; ESABO_REAL_DATA names their folder")
    return data


@pytest.fixture(scope="session")
def saliva_table(real_data):
    return real_data / "saliva" / "hmp_v35_saliva_151_class.tsv"


def pytest_make_parametrize_id(val, argname):
    """Packed files hold the time, and every test process must give a test the same name."""
    return argname if isinstance(val, bytes) else None
