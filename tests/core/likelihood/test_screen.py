"""What makes large tables affordable changes little: the screen, and samples in parts."""

from copy import deepcopy

import numpy as np
import pytest

import esabo
from esabo.core.data.environments import WORLDS, draw_samples
from esabo.core.likelihood.gaussian.amounts import Amounts
from esabo.core.likelihood.markov.derivatives import PseudoLikelihood
from esabo.core.likelihood.markov.fit import fit_environment
from esabo.core.likelihood.markov.model import Cells, all_pairs
from esabo.core.likelihood.markov.pairs import score_pairs
from esabo.core.likelihood.markov.screen import screen_pairs


@pytest.fixture(scope="module")
def table():
    strengths = np.diag(np.tile([1.6, 0, -1.6, 0], 20)[:79], 1)
    return draw_samples(WORLDS["habitats"], strengths + strengths.T, 700, np.random.default_rng(0))


@pytest.mark.parametrize("components", [0, 5])
def test_the_screen_keeps_every_pair_that_stands_out(table, components):
    cells = Cells.of(table, np.zeros((700, 0)), np.ones(700))
    model, pairs = fit_environment(cells, 2, components), all_pairs(80)
    clear = pairs[np.abs(score_pairs(model, cells, pairs).z) > 3]
    tested = screen_pairs(model, cells, 4)
    assert len(tested.pairs) < len(pairs) / 5
    assert tested.weights.sum() == pytest.approx(len(pairs))
    assert set(map(tuple, tested.pairs)) > set(map(tuple, clear)) > {(0, 1)}


def test_samples_in_parts_give_the_sums_of_the_whole(table, monkeypatch):
    cells = Cells.of(table, np.zeros((700, 0)), np.linspace(0.5, 1, 700))
    model = fit_environment(cells, 2, 3).with_links(pairs := all_pairs(80)[:50])

    def sums():
        slopes = deepcopy(model)
        loss = PseudoLikelihood(model, cells)(model, slopes)
        return np.hstack([loss / 1000, *map(np.ravel, slopes), *score_pairs(model, cells, pairs)])

    whole = sums()
    monkeypatch.setattr("esabo.core.likelihood.markov.model._PART_CELLS", 1)
    assert [part.samples for part in cells.parts()] == [224, 224, 224, 28]
    assert sums() == pytest.approx(whole, abs=1e-3)


@pytest.mark.slow
def test_a_table_that_counts_as_wide_gives_the_same_supported_links(table, monkeypatch):
    def supported():
        edges = esabo.infer(table, resamples=20, settings={"model.gradients": 2}).edges
        return set(map(tuple, edges.query("supported")[["source", "target", "sign"]].values))

    usual = supported()
    for module in ("problem", "boolean.patterns", "likelihood.markov.start"):
        monkeypatch.setattr(f"esabo.core.{module}.WIDE", 50)
    monkeypatch.setattr("esabo.core.settings.markov_tuning.SCREENED_IF_WIDE", 6)
    assert len(supported() ^ usual) <= 2 < 25 < len(usual)


def test_only_the_markov_network_takes_over_2000_taxa():
    with pytest.raises(esabo.InputError, match="The limit is 2,000, unless"):
        esabo.infer(np.eye(2, dtype=bool).repeat(1001, axis=1), "evolution")


def test_the_products_of_a_wide_table_are_nearly_those_in_double_precision(monkeypatch):
    rng = np.random.default_rng(0)
    columns, weights = rng.normal(size=(300, 40)) * rng.lognormal(size=40), rng.random(300)
    amounts = Amounts(columns, weights, *[None] * 7)
    exact, pairs = (
        np.einsum("si,sj,s->ij", columns, columns, weights) / weights.sum(),
        all_pairs(40),
    )
    sizes = np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
    monkeypatch.setattr("esabo.core.likelihood.gaussian.amounts.WIDE", 10)
    assert amounts.mean_products(columns) / sizes == pytest.approx(exact / sizes, abs=1e-3)
    assert amounts.pair_products(columns, pairs) == pytest.approx(exact[*pairs.T], abs=1e-4)
