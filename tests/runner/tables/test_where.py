"""--where chooses the samples that it says, or says why it cannot."""

import datetime
import operator
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esabo import InputError

STUDY = Path(__file__).parent / "fixtures" / "study"
SURVEY, METADATA = STUDY / "survey.tsv", STUDY / "survey_metadata.tsv"
OPERATORS = {"=": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le}
OPERATORS |= {">": operator.gt, ">=": operator.ge}
# Names that hold operators, that start like each other, or that differ only in signs or case.
NAMES = ["age", "Age", "age>", "age>=65", "a=b", "a", "type!", "type", "pH (H₂O)", "CD4+", "CD4-"]
NAMES += ["CD4", "t1.5", "t15", "BMI<30", "größe", "%", "<", "day of life", "x, y", 'say "hi"']
KINDS = {
    "whole": st.integers(-3, 12),
    "decimal": st.integers(-20, 20).map(lambda n: n / 8) | st.sampled_from([1e-5, 2.5e9]),
    "date": st.dates(datetime.date(2020, 12, 25), datetime.date(2021, 1, 5)).map(pd.Timestamp),
    "word": st.sampled_from(["gut", "gut wall", "x=y", ">50k", "skin", "süd"]),
}


def chosen(load, where, **columns):
    """Return the numbers of the samples that are kept, and the warnings."""
    frame = pd.DataFrame(columns).rename(index="s{}".format)
    table = f"taxon,{','.join(frame.index)}\nx{',1' * len(frame)}\n"
    read = load(table, metadata=frame.to_csv(index_label="id"), where=where)
    return [int(name[1:]) for name in read.presence.index], " ".join(read.reading.warnings)


@st.composite
def queries(draw):
    """Metadata with gaps, conditions on it, and the samples that pandas keeps."""
    size, columns, conditions = draw(st.integers(2, 12)), {}, []
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=6, unique=True))
    keep = np.ones(size, bool)
    for place, name in enumerate(names):
        kind = draw(st.sampled_from(list(KINDS)))
        first = draw(KINDS[kind])
        others = st.lists(KINDS[kind] | st.none(), min_size=size - 1, max_size=size - 1)
        columns[name] = cells = pd.Series([first, *draw(others)])
        if place < 2:
            sign = draw(st.sampled_from(["=", "!="] if kind == "word" else list(OPERATORS)))
            value = first if sign == "=" else draw(KINDS[kind])
            keep &= OPERATORS[sign](cells, value).to_numpy()
            conditions.append((name, sign, f"{value:%Y-%m-%d}" if kind == "date" else str(value)))
    return columns, conditions, np.flatnonzero(keep).tolist()


@settings(max_examples=150)
@given(queries(), st.sampled_from(["{}{}{}", "{} {} {}", "`{}`{}{}"]))
def test_where_agrees_with_pandas(load, query, form):
    columns, conditions, expected = query
    try:
        found, _ = chosen(load, [form.format(*one) for one in conditions], **columns)
    except InputError as error:
        found = str(error)
    if isinstance(found, str) and "two meanings" in found:
        assert "`" not in form
    elif expected:
        assert found == expected
    else:
        assert "no sample meets" in found


@pytest.mark.parametrize(
    ("where", "samples"),
    [
        ("type!=blank", 56),
        ("age>=40", 36),
        ("age=40", 2),
        (["age>=40", "age<50"], 18),
        ("day>3", 30),
        ("date<2021-02-01", 4),
        ("pH_insdc>0", 56),
        ("host_nc!=", 40),
        ("sample!=S00*", 51),
        (["site=pond", "Site==marsh"], 40),
    ],
)
def test_the_survey(load, where, samples):
    assert len(load(SURVEY, metadata=METADATA, where=where).presence) == samples


@pytest.mark.parametrize(
    ("where", "cells", "kept", "warning"),
    [
        ("x!=blnk", ["blank", "gut"], [0, 1], "holds for every sample"),
        ("x!=blank", ["blank", "gut", "NA"], [1, 2], "--where 'x!='"),
        ("x=", ["a", "not collected", ""], [1, 2], ""),
        ("x=1.1", ["1.1", "1.10"], [0], "'1.10' for another value"),
        ("x!=0", ["00", "03"], [1], "took '00'"),
        ("x<40", ["-999", "30", "50"], [0, 1], "is -999"),
        ("x>1,5", ["1,25", "1,75"], [1], ""),
        ("x>=2021-03-02", ["01.03.2021", "13.03.2021"], [1], ""),
        ("x<=2021-03-02", ["2021-03-01 09:00", "2021-03-02 09:00"], [0], "use <2021-03-03"),
        ("x=>50k", [">50k", "<50k"], [0], ""),
    ],
)
def test_values_that_could_mislead(load, where, cells, kept, warning):
    found, warnings = chosen(load, where, x=cells)
    assert found == kept
    assert warning in warnings
    assert bool(warning) == bool(warnings)


@pytest.mark.parametrize(
    ("where", "columns", "message"),
    [
        ("x>12", {"x": ["12 C", "14 C"]}, "holds '12 C'"),
        ("x>12", {"x": ["<5", "14"]}, "holds '<5'"),
        ("x>old", {"x": [1, 2]}, "'old' is no number"),
        ("x>2021", {"x": ["2021-01-04", "2022-01-04"]}, "no date"),
        ("x>2021-01-01", {"x": ["01/02/2021", "03/04/2021"]}, "order of day, month and year"),
        ("x=>40", {"x": [40, 50]}, "no sample has"),
        ("x~=a", {"x": ["a", "b"]}, "no column"),
        ("CD4-=a", {"CD4": ["a", "b"]}, "no column"),
        ("t15=a", {"t1.5": ["a", "b"]}, "no column"),
        ("cd4=a", {"CD4+": ["a", "b"], "CD4-": ["b", "a"]}, "several columns"),
        ("type!=a", {"type": ["a", "b"], "type!": ["a", "b"]}, "two meanings"),
        ("x", {"x": [1, 2]}, "quotes"),
    ],
)
def test_a_condition_in_doubt_is_refused(load, where, columns, message):
    with pytest.raises(InputError, match=message):
        chosen(load, where, **columns)


def test_a_name_that_lacks_its_signs_is_warned_of(load):
    assert "for the column 'CD4+'" in chosen(load, "cd4=a", **{"CD4+": ["a", "b"]})[1]
    assert chosen(load, "body site=a", **{"Body-Site": ["a", "b"]}) == ([0], "")
