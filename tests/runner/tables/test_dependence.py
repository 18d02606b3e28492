"""The warning that samples depend on each other: when it is given, and what it names."""

from importlib import import_module

import numpy as np
import pandas as pd
import pytest

from esabo.runner.tables.dependence import NOT_INDEPENDENT, dependence_warnings
from esabo.runner.tables.inspection import describe

worlds = import_module("check_dependence")  # a script, which only pytest has on its path
Study, as_table, repeated = worlds.Study, worlds.as_table, worlds.repeated

REPLICATES = Study(100, 3, "presence", spread=6)
VISITS = Study(30, 10, "reads")
FEW_SERIES = Study(4, 80, "reads", drift=2)
ONE_SERIES = Study(1, 200, "reads", drift=2)


def shuffled(study):
    """Return a study's values, subjects and visits, with its samples in no order."""
    rng = np.random.default_rng(0)
    parts = repeated(study, rng)
    order = rng.permutation(len(parts[0]))
    return [part[order] for part in parts]


def warning(*arguments, **design):
    return "".join(dependence_warnings(as_table(*arguments, **design)))


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("triplicates", {}, "Add --subject subject."),
        ("triplicates", {"subject": "subject"}, None),
        ("time_series", {}, "Add --time day."),
        ("time_series", {"covariate": "day"}, "Add --time day."),
        ("time_series", {"group": "month"}, "Add --time day."),
        ("time_series", {"time": "day"}, None),
    ],
)
def test_a_file_is_warned_of_until_the_advice_is_taken(load, fixtures, name, options, advice):
    folder = fixtures / "dependent"
    table = load(folder / f"{name}.tsv", metadata=folder / f"{name}_metadata.tsv", **options)
    said = describe(table)["warnings"]
    if advice is None:
        assert not any(line.startswith(NOT_INDEPENDENT) for line in said)
    else:
        assert said[0].startswith(NOT_INDEPENDENT)
        assert "links may be false" in said[0]
        assert said[0].endswith(advice)


def test_options_are_spelt_as_they_are_typed(load, fixtures):
    folder = fixtures / "dependent"
    metadata = (folder / "triplicates_metadata.tsv").read_text().replace("subject", "Mouse's box")
    table = load(folder / "triplicates.tsv", metadata=metadata)
    assert """Add --subject 'Mouse'"'"'s box', or --group""" in dependence_warnings(table)[0]
    assert """Add subjects=metadata["Mouse's box"], or""" in dependence_warnings(table, True)[0]


def test_without_metadata_the_ids_show_the_subjects(load, fixtures):
    [said] = dependence_warnings(load(fixtures / "dependent" / "triplicates.tsv"))
    assert "'P001_a' and 'P001_b'" in said
    assert "--subject COLUMN, with a --metadata column" in said


@pytest.mark.parametrize(
    ("study", "advice"),
    [
        (REPLICATES, "Add subjects=metadata['A'], or groups"),
        (VISITS, "Add subjects=metadata['A'], or groups"),
        (FEW_SERIES, "Add subjects=metadata['A'] and times=metadata['B']."),
        (ONE_SERIES, "Add times=metadata['B']."),
    ],
    ids=str,
)
def test_columns_are_found_by_their_values_among_many(study, advice):
    values, subject, visit = shuffled(study)
    others = worlds.irrelevant(len(values), 30, np.random.default_rng(1))
    assert advice in warning(values, others | {"A": subject, "B": visit})


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%b %d, %Y"])
def test_dates_are_times_even_if_some_are_missing(form):
    values, _, visit = shuffled(ONE_SERIES)
    dates = list((pd.Timestamp("2023-11-01") + pd.to_timedelta(visit, "D")).strftime(form))
    dates[:3] = "NA", "", "not collected"
    assert warning(values, {"taken": dates}).endswith("Add times=metadata['taken'].")


def test_samples_without_a_subject_are_not_one_subject():
    values, subject, _ = shuffled(VISITS)
    assert "['A']" in warning(values, {"A": np.where(subject < 12, "NA", subject)})


def test_a_few_categories_are_subjects_only_by_name():
    values, subject, _ = shuffled(Study(4, 80, "reads"))
    assert warning(values, {"site": subject}) == ""
    assert warning(values, {"Mouse ID": subject}).endswith("Add subjects=metadata['Mouse ID'].")
    assert warning(values, {"Mouse ID": subject}, groups=subject) == ""


def test_named_subjects_are_asked_for_times_only_if_they_have_memory():
    values, subject, visit = shuffled(FEW_SERIES)
    assert warning(values, {"B": visit}, subjects=subject).endswith("Add times=metadata['B'].")
    order = np.argsort(visit)
    assert "the table's order" in warning(values[order], subjects=subject[order])
    values, subject, visit = repeated(VISITS, np.random.default_rng(0))
    assert warning(values, {"day": visit}, subjects=subject) == ""


def test_named_times_are_asked_for_subjects_only_if_there_are_several_series():
    values, subject, visit = shuffled(FEW_SERIES)
    said = warning(values, {"A": subject}, times=visit + subject / 4)
    assert "Add subjects=metadata['A']" in said
    assert "times=" not in said
    values, _, visit = shuffled(ONE_SERIES)
    assert warning(values, {"cruise": visit // 10, "crew": visit % 2}, times=1.0 * visit) == ""


def test_a_bare_array_shows_its_order_or_its_copies():
    assert "the table's order" in warning(repeated(ONE_SERIES, np.random.default_rng(0))[0])
    assert "near-copies" in warning(shuffled(REPLICATES._replace(taxa=24))[0])
    values, subject, visit = shuffled(Study(80, 5, "reads", spread=6, taxa=60))
    assert "near-copies" in warning(values[visit <= subject % 5])  # from one to five of each


def test_a_comparison_is_warned_of_false_differences():
    values, subject, _ = shuffled(VISITS)
    assert "differences may be false" in warning(values, {"host": subject}, compared=subject % 2)


def test_a_slight_dependence_is_let_pass_however_certain():
    values, subject, _ = shuffled(Study(2000, 2, "reads", spread=0.4))
    assert warning(values, {"subject": subject}) == ""
    values, subject, _ = shuffled(Study(2000, 2, "reads", spread=1))
    assert "subjects=" in warning(values, {"subject": subject})


@pytest.mark.parametrize(
    "name",
    [
        "100 irrelevant columns",
        "8 taxa",
        "20 habitats",
        "uneven depth",
        "all attractors of 20 taxa",
        "all attractors, misread",
        "attractors from random starts",
        "cultures",
        "sorted by 8 sites, reads",
        "sorted by pH, humps, presence",
        "sorted by pH, humps, 10 taxa, 1,500 samples, reads",
    ],
)
def test_independent_samples_get_no_warning(name):
    draw, settings = worlds.INDEPENDENT[name]
    assert dependence_warnings(draw(np.random.default_rng(0), **settings)) == []


@pytest.mark.filterwarnings("error")
def test_empty_samples_and_odd_columns_do_no_harm():
    values, subject, _ = shuffled(VISITS)
    values[:20] = 0
    odd = {"blank": "", "same": 7, "huge": "1e999", "vague": "01/02/2020", "words": "a\nb"}
    assert "['A']" in warning(values, odd | {"A": subject})
    assert warning(np.ones((40, 10))) == ""
    assert warning(np.zeros((40, 10))) == ""
