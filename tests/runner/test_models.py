"""What every model must do, whether it is ours or comes from outside."""

import html
import pickle
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from command import contents, results

import esabo
from esabo.core.data import simulate
from esabo.core.models.base import Model, Wrapper, complete
from esabo.core.models.registry import MODELS
from esabo.core.search.count_peers import COUNT_PEERS
from esabo.core.settings.sections import INFER_DEFAULTS
from esabo.runner.arguments import make_table
from esabo.runner.clusters.serial import SerialPool
from esabo.runner.config.points import make_settings
from esabo.runner.jobs.dispatch import dispatch
from esabo.runner.jobs.plan import Plan
from esabo.runner.jobs.run import Run
from esabo.runner.store.checkpoints import Checkpoints

pytestmark = pytest.mark.usefixtures("toy", "no_figures")

rng = np.random.default_rng(0)
STATES = simulate.random_start_samples(simulate.random_network(6, 4, 4, rng), 60, "threshold", rng)
TABLE = pd.DataFrame(simulate.misread(STATES, 0.05, rng), columns=list("abcdef"))
TABLE = TABLE.assign(always=True).add_prefix("s", axis=0)
ADDED = TABLE | (rng.random(TABLE.shape) < 0.6)
READS = TABLE * (1 + rng.poisson(rng.lognormal(3, 1, TABLE.shape)))
SITES = pd.Series(list("xy") * 30, TABLE.index, name="site")
DAYS = pd.Series(range(len(TABLE)), TABLE.index, name="day")
QUICK = {
    "anneal.effort": 0.1,
    "evolution.generations": 6,
    "evolution.migration_interval": 2,
    "evolution.population": 6,
    "fitness.repeats": 2,
}


class Case(NamedTuple):
    method: str
    resamples: int = 0
    inoculum: pd.DataFrame | None = None
    by: pd.Series | None = None
    table: pd.DataFrame = TABLE
    times: pd.Series | None = None
    cohorts: pd.Series | None = None

    def model(self):
        table, options = make_table(
            self.table, None, None, None, self.inoculum, self.by, self.times, None, self.cohorts
        )
        given = {"method": self.method, "resamples": self.resamples}
        settings = make_settings(INFER_DEFAULTS | QUICK | given)
        return Plan("infer", (settings,), table, options).models[0]

    def in_python(self, table):
        if self.by is not None:
            return esabo.compare(table, self.by, settings=QUICK)
        options = {"resamples": self.resamples, "inoculum": self.inoculum, "settings": QUICK}
        return esabo.infer(table, self.method, times=self.times, cohorts=self.cohorts, **options)

    def command(self):
        """Write its files to the working folder."""
        (self.table.T * 1).to_csv("table.tsv", sep="\t", index_label="taxon")
        words = ["infer", "table.tsv"]
        if self.inoculum is not None:
            self.inoculum.T.astype(int).to_csv("added.tsv", sep="\t", index_label="taxon")
            words += ["--inoculum", "added.tsv"]
        if self.by is not None:
            self.by.to_csv("metadata.tsv", sep="\t", index_label="sample")
            words = ["compare", "table.tsv", "--metadata", "metadata.tsv", "--by", "site"]
        if self.times is not None:
            self.times.to_csv("metadata.tsv", sep="\t", index_label="sample")
            words += ["--metadata", "metadata.tsv", "--time", "day"]
        if self.cohorts is not None:
            self.cohorts.to_csv("metadata.tsv", sep="\t", index_label="sample")
            words += ["--metadata", "metadata.tsv", "--cohort", "site"]
        settings = QUICK | {"method": self.method, "resamples": self.resamples, "cluster": "serial"}
        return [*words, *(f"{key}={value}" for key, value in settings.items())]


CASES = {method: Case(method) for method in [*MODELS, "toy"]} | {
    **{method: Case(method, table=READS) for method in COUNT_PEERS},
    "both levels": Case("auto", resamples=20, table=READS),
    "abundance alone": Case("auto", resamples=20, table=READS + rng.uniform(1, 9, READS.shape)),
    "both levels compared": Case("markov", by=SITES, table=READS),
    "judged auto": Case("auto", resamples=20),
    "judged evolution": Case("evolution", resamples=20),
    "cohorts": Case("auto", resamples=20, table=READS, cohorts=SITES),
    "cultures": Case("auto", inoculum=ADDED),
    "series": Case("auto", table=READS + 1, times=DAYS),
    "comparison": Case("markov", by=SITES),
}
# These are the same model as another case, with another search or other settings.
VARIANTS = {"anneal", "auto", "evolution", "random_mutation", "random_start"}
VARIANTS |= {"cooccurrence", "graphical_lasso", "logistic", "judged evolution", "spiec_easi"}


@pytest.fixture(
    params=[
        pytest.param(name, marks=pytest.mark.slow if name in VARIANTS else ()) for name in CASES
    ]
)
def case(request):
    return CASES[request.param]


@pytest.fixture
def fit(request, case):
    """The case's fit, from one step after another with no runner."""
    return plain_fit(request.node.callspec.params["case"])


@cache
def plain_fit(name):
    model = CASES[name].model()
    return model.assemble(model.table, complete(partial(model.steps, model.table)))


def finish(run, pool):
    for returned in dispatch([([run], 1)], pool):
        run = returned[0] if returned else run
    assert run.failure is None, run.failure
    return run.fit


def test_no_model_is_left_out_here():
    def below(kind):
        return {kind}.union(*map(below, kind.__subclasses__()))

    ours = {kind for kind in below(Model) if kind.__module__.startswith("esabo.")}
    usable = {kind for kind in ours if not kind.__abstractmethods__}
    models = [case.model() for name, case in CASES.items() if name not in VARIANTS]
    for model in models:  # which grows, down to the innermost of each
        models += [model.model] if isinstance(model, Wrapper) else []
    assert usable <= set(map(type, models))


def test_a_fit_is_a_network_of_the_varying_taxa_with_its_declared_variables(case, fit):
    model, network = case.model(), fit.links.network
    assert network.shape == (7, 7)
    assert set(np.unique(network)) <= {-1, 0, 1}
    assert not network.diagonal().any()
    assert case.table is not TABLE or not np.any([network[-1], network[:, -1]])
    assert fit.directed or (network == network.T).all()
    assert fit.links.links == np.count_nonzero(network if fit.directed else np.triu(network))
    for name, value in fit.values().items():
        model.variables[name].check(name, value, model.sizes)
    restored = model.restore(fit.values())
    assert type(restored) is type(fit)
    np.testing.assert_equal(restored.values(), fit.values())


def test_the_fit_is_the_same_in_any_order_and_any_process(case, fit):
    class Backwards(SerialPool):
        workers = capacity = 8

        def submit(self, function, argument, urgency=0):
            return super().submit(function, pickle.loads(pickle.dumps(argument)))

        def wait(self):
            self._tasks.reverse()
            return super().wait()

    np.testing.assert_equal(finish(Run(0, 0, case.model()), Backwards()).values(), fit.values())


@pytest.mark.parametrize("seconds", [0.001, 100.0], ids=["short", "long"])
def test_a_run_that_is_stopped_before_its_last_step_resumes_to_the_same_fit(
    case, tmp_path, seconds
):
    """A long run keeps every step, and a short one only those that its model names."""
    run, checkpoints = Run(0, 0, model := case.model()), Checkpoints(tmp_path)
    while run.steps:
        checkpoints.save(run)
        saved = {key for key in run.done if seconds > 1 or key.split()[0] in model.saved}
        step = run.steps[0]
        run.absorb(step, [unit() for unit in step.units], seconds)
    resumed = Checkpoints(tmp_path).restore(Run(0, 0, model))
    assert set(resumed.done) == saved
    assert saved or case.method in COUNT_PEERS  # which have a single step
    np.testing.assert_equal(finish(resumed, SerialPool()).values(), run.fit.values())


def test_the_command_and_python_give_one_result_and_one_folder(
    case, fit, tmp_path, cli, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    cli(*case.command(), "--out", "command")
    result = case.in_python(esabo.read_table("table.tsv", values="abundance"))
    result.save("python")
    folders = tmp_path / "command", tmp_path / "python"
    files = [contents(folder, "*.tsv", "*.graphml", "*.bnet") for folder in folders]
    assert files[0] == files[1]
    assert {"edges.tsv", "taxa.tsv", "summary.tsv"} <= set(files[0])
    stores = list(map(results, folders))
    for name in case.model().variables:
        np.testing.assert_array_equal(stores[0][name], stores[1][name], name)
    first_sentence = fit.describe(esabo.__version__, {"by": "site"})[0]
    for folder in folders:
        loaded = esabo.load(folder)
        assert (type(loaded), loaded.verdict) == (type(result), result.verdict)
        pd.testing.assert_frame_equal(loaded.edges, result.edges)
        for name in ("taxa", "measures", "pairs", "cohort_links"):
            if hasattr(result, name):
                pd.testing.assert_frame_equal(getattr(loaded, name), getattr(result, name))
        assert loaded.methods == result.methods
        page = html.unescape((folder / "report.html").read_text("utf-8"))
        assert first_sentence in page
        assert f"esabo {esabo.__version__}" in page
