"""Studies that sample their subjects again and again, from the table to the verdict."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import esabo
from esabo.core.data.design import Data, Design
from esabo.core.data.twins import find_twins
from esabo.core.likelihood.markov.selection import QUICK_BLEND
from esabo.core.problem import pose_problem
from esabo.core.search.selection import survey_trials
from esabo.runner.config.points import make_settings

QUICK = {"method": "markov", "resamples": 20}
NO_GRADIENTS = {"model.gradients": 0}
TAXA = 12


def supported(result):
    edges = result.edges
    return sorted(edges.loc[edges["supported"], ["source", "target"]].to_numpy(int).tolist())


def visited(subjects, values, rng, link=1):
    """Draw subjects with their own levels. At each visit, taxon 1 follows taxon 0."""
    new = rng.normal(size=(len(subjects), TAXA))
    new[:, 1] = 0.9 * link * new[:, 0] + 0.44 * new[:, 1]
    logs = new + 0.8 * rng.normal(size=(subjects.max() + 1, TAXA))[subjects]
    return logs > 0 if values == "presence" else rng.poisson(300 * np.exp(logs))


def wandering(days, rng):
    logs = rng.normal(size=(days, TAXA))
    for day in range(1, days):
        logs[day] = 0.97 * logs[day - 1] + 0.24 * logs[day]
    return logs


@pytest.mark.parametrize("values", ["presence", "reads"])
def test_a_link_within_four_subjects_is_found_and_their_differences_make_none(values):
    subjects = np.arange(320) // 80
    table = visited(subjects, values, np.random.default_rng(0))
    assert len(supported(esabo.infer(table, settings=NO_GRADIENTS, **QUICK))) > 3
    result = esabo.infer(table, subjects=subjects, settings=NO_GRADIENTS, **QUICK)
    assert supported(result) == [[0, 1]]
    assert result.edges["confidence"][0] > 0.9
    assert "The 320 samples come from 4 subjects." in result.verdict


@pytest.mark.parametrize("values", ["presence", "reads"])
def test_taxa_that_drift_on_their_own_are_not_linked_once_the_times_are_named(values):
    rng = np.random.default_rng(0)
    logs = wandering(300, rng)
    table = rng.poisson(300 * np.exp(logs))
    if values == "presence":
        table = rng.random(logs.shape) < expit(5 * logs)
    assert len(supported(esabo.infer(table, settings=NO_GRADIENTS, **QUICK))) > 3
    timed = esabo.infer(table, times=np.arange(300), settings=NO_GRADIENTS, **QUICK)
    assert supported(timed) == []


def test_drift_within_subjects_makes_no_links_even_without_the_times():
    rng = np.random.default_rng(0)
    table = np.vstack([rng.poisson(300 * np.exp(wandering(60, rng))) for _ in range(6)])
    result = esabo.infer(table, subjects=np.arange(360) // 60, settings=NO_GRADIENTS, **QUICK)
    assert supported(result) == []


@pytest.mark.parametrize("values", ["presence", "reads"])
def test_a_comparison_finds_a_change_within_few_subjects_and_nothing_else(values):
    subjects = np.arange(600) // 50
    sides = subjects % 2
    table = visited(subjects, values, np.random.default_rng(0), 1 - 2 * sides)
    links = esabo.compare(table, sides, subjects=subjects, settings=NO_GRADIENTS).edges
    assert links.loc[links["differs"], ["source", "target"]].to_numpy(int).tolist() == [[0, 1]]


def test_no_order_of_the_samples_or_name_of_a_subject_changes_the_links():
    rng, subjects = np.random.default_rng(0), np.arange(150) // 5
    table, order = pd.DataFrame(visited(subjects, "reads", rng) // 200), rng.permutation(150)
    first = esabo.infer(table, subjects=subjects, settings=NO_GRADIENTS, **QUICK)
    second = esabo.infer(
        table.iloc[order], subjects=99 - subjects[order], settings=NO_GRADIENTS, **QUICK
    )
    assert len(first.edges)
    pd.testing.assert_frame_equal(first.edges, second.edges)


def test_a_split_taxon_is_merged_by_its_changes_within_few_subjects():
    rng, subjects = np.random.default_rng(0), np.arange(240) // 60
    table = visited(subjects, "reads", rng, 0)
    part = rng.binomial(table[:, 5], 0.4)
    table = np.column_stack([table - np.outer(part, np.arange(TAXA) == 5), part])
    data = Data.of_amounts(table)._replace(design=Design.of(240, subjects))
    assert [twin[:2] for twin in find_twins(data)] == [(TAXA, 5)]


def test_a_season_is_made_a_gradient_and_gives_no_links():
    rng = np.random.default_rng(0)
    season = wandering(600, rng)[:, :2] @ rng.normal(size=(2, 24))
    table = rng.random(season.shape) < expit(2 * season)
    result = esabo.infer(table, times=np.arange(600), **QUICK)
    assert result.gradients.shape[1] >= 2
    assert supported(result) == []


def test_attractors_are_not_tried_where_they_would_discard_most_samples():
    table = visited(np.arange(120), "presence", np.random.default_rng(0))
    settings, tried = make_settings({"data.source": "table", "method": "auto"}), []
    for subjects in (np.arange(120) % 110, np.arange(120) // 4):
        problem = pose_problem(settings, Data(table, Design.of(120, subjects)))
        tried.append(QUICK_BLEND in survey_trials(replace(problem, known_attractors=True), [])[1])
    assert tried == [True, False]
