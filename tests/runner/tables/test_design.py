"""Subjects, groups and covariates are read alike by the command and by Python."""

import io
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esabo
from esabo.runner.arguments import make_table
from esabo.runner.cli import main

STUDY = Path(__file__).parent / "fixtures" / "study"
SURVEY, METADATA = STUDY / "survey.tsv", STUDY / "survey_metadata.tsv"


def said(table):
    return " ".join(table.reading.warnings)


@pytest.mark.parametrize("column", ["host_na", "host_nc"])
def test_a_missing_subject_is_refused_with_a_way_to_go_on(load, column):
    with pytest.raises(esabo.InputError, match=f"'S001'.* 15 more.*--where '{column}!='"):
        load(SURVEY, metadata=METADATA, subject=column)
    table = load(SURVEY, metadata=METADATA, subject=column, where=f"{column}!=")
    assert (len(table.subjects), len(set(table.subjects))) == (40, 15)


def test_a_sample_without_metadata_can_be_left_out(load):
    options = {"metadata": STUDY / "survey_metadata_one_missing.tsv", "subject": "host"}
    with pytest.raises(esabo.InputError, match=r"no value for 'S001'.*--where 'host!='"):
        load(SURVEY, **options)
    assert load(SURVEY, **options, where="host!=").presence.index[0] == "S002"


@pytest.mark.parametrize("role", ["group", "covariate"])
def test_every_spelling_of_a_missing_value_is_one_category(load, role):
    frame = pd.read_csv(METADATA, sep="\t", index_col=0)
    frame.iloc[:4, 0] = ["", "NA", "restricted access", "missing: control sample"]
    table = load(SURVEY, metadata=frame.to_csv(), **{role: "site"})
    assert "no value for 4 samples" in said(table)
    assert sorted((table.design.covariates > 0).sum(axis=0)) == [4, 16, 20, 20]


def test_initials_and_given_names_are_no_missing_values():
    table, _ = make_table(np.eye(6), ["ND", "Nat", "Nan"] * 2, ["ND"] * 3 + ["HFD"] * 3, None)
    assert (table.design.size, table.reading.warnings) == (3, ())


def test_two_groups_both_count(load):
    design = load(SURVEY, metadata=METADATA, group=["site", "plate"]).design
    assert design.covariates.shape[1] == 3 + 8
    assert len(set(design.groups)) == 3 * 8


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"group": "site_case"}, "'Pond' and 'pond'"),
        ({"covariate": "sex"}, "'F' and 'f'"),
        ({"covariate": "age_coded"}, "is -999 for 6 samples"),
        ({"covariate": "pH_insdc"}, "no value for 4 samples"),
        ({"group": "age"}, "should be a covariate"),
    ],
)
def test_a_doubtful_column_is_warned_of(load, options, warning):
    assert warning in said(load(SURVEY, metadata=METADATA, **options))


def test_dates_are_a_measure(load):
    table = load(SURVEY, metadata=METADATA, where="type!=blank", covariate=["date", "age"])
    assert said(table) == ""
    assert np.corrcoef(table.covariates[:, 0], range(56))[0, 1] == pytest.approx(1)


def inspected(capsys, *options):
    assert main(["inspect", str(SURVEY), "--metadata", str(METADATA), *options]) == 0
    return capsys.readouterr().out


def test_inspect_shows_the_design(capsys):
    options = [
        "--blanks",
        "type=blank",
        "--subject",
        "host",
        "--group",
        "site",
        "--group",
        "plate",
        "--covariate",
        "pH",
    ]
    text = " ".join(inspected(capsys, *options).split())
    assert "Left out: 4 blanks Subjects: host: 14, of 4 samples each" in text
    assert "Groups: site: 'pond' (16 samples), 'river' (20 samples)" in text
    assert "plate: 8, of 7 samples each Covariates: pH: numbers, 5 to" in text
    found = json.loads(inspected(capsys, *options, "--json"))
    assert (found["subjects"], found["groups"], found["dropped"]) == (14, 24, {"blanks": 4})


def test_an_option_that_is_given_twice_is_warned_of(capsys):
    found = json.loads(inspected(capsys, "--subject", "site", "--subject", "host", "--json"))
    assert found["subjects"] == 15
    assert "'host' counts, and 'site' is ignored" in " ".join(found["warnings"])
    main(["run", "seed=1", "seed=2", "--cfg", "job"])
    assert "seed was given twice" in capsys.readouterr().err


def test_a_terminal_that_lacks_a_letter_gets_its_escape(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), "ascii"))
    assert main(["inspect", str(STUDY / "accents.csv")]) == 0
    assert rb"'Vo\xeb V" in printed.getvalue()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("numbered", [False, True])
def test_python_takes_the_metadata_that_the_command_does(load, tmp_path, numbered):
    table, text = SURVEY.read_text(), METADATA.read_text()
    if numbered:  # pandas then reads the ids as floats
        table, text = table.replace("S0", "1"), text.replace("S0", "1")
    header, first, *rows = text.splitlines()
    types = [] if numbered else ["#q2:types" + "\tcategorical" * 16]
    text = "\n".join([header, *types, *rows[::-1], first, *["\t" * 16] * 3]) + "\n"
    names = {"subject": "host", "group": ["site", "plate"], "covariate": ["age", "pH_insdc"]}
    expected = load(table, metadata=text, **names).design

    (path := tmp_path / "table.tsv").write_text(table)
    frame = pd.read_csv(io.StringIO(text), sep="\t", index_col=0)
    by_columns = esabo.read_table(path), *(frame[columns] for columns in names.values())
    by_names = esabo.read_table(path, metadata=frame.reset_index()), *names.values()
    for arguments in (by_columns, by_names):
        design = make_table(*arguments)[0].design
        for part in ("subjects", "groups", "covariates"):
            np.testing.assert_array_equal(getattr(design, part), getattr(expected, part))


def test_python_leaves_out_the_samples_without_a_side():
    reads = esabo.read_table(SURVEY, values="abundance", where="sample!=S001")
    sides = pd.read_csv(METADATA, sep="\t", index_col=0)["site_restricted"]
    with pytest.warns(UserWarning, match="Left out 3 samples"):
        table, _ = make_table(reads, None, None, None, by=sides)
    assert table.values.shape == (56, 12)
    assert set(table.compared) == {"pond", "river", "marsh"}
    continents = make_table(np.eye(4), None, None, None, by=["NA", "EU"] * 2)[0].compared
    assert continents.tolist() == ["NA", "EU"] * 2


@pytest.mark.parametrize("rows", [None, [0, 2, 3], [3, 1, 2]])
def test_row_numbers_do_not_pass_for_numbered_samples(rows):
    table = pd.DataFrame(np.eye(3), ["1", "2", "3"])
    with pytest.raises(esabo.InputError, match="must hold the sample ids"):
        make_table(table, None, pd.Series(["a", "b", "b"], rows), None)
