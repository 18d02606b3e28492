"""Times and totals, from a file and from Python."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import esabo
from esabo.runner.arguments import make_table

TABLE = "taxon\ts1\ts2\ts3\nA\t5\t0\t7\nB\t1\t2\t0\nC\t9\t4\t4\n"
SAMPLES = ["s1", "s2", "s3"]
FRAME = pd.DataFrame([[5, 1, 9], [0, 2, 4], [7, 0, 4]], SAMPLES, list("ABC"))


def metadata(**columns):
    return pd.DataFrame(columns, SAMPLES).to_csv(sep="\t", index_label="sample")


def from_python(frame=FRAME, subjects=None, **arguments):
    return make_table(frame, subjects, None, None, **arguments)[0]


@pytest.mark.parametrize(
    ("cells", "times"),
    [
        (["-1", "0,5", "1e1"], [-1, 0.5, 10]),
        (["2024-03-01", "2024-02-28", "2024-03-01 18:00"], [2, 0, 2.75]),
        (["2024-03-01T00:00Z", "2024-03-01T18:00+06:00", "2024-03-02T00:00:00Z"], [0, 0.5, 1]),
        (["20240228", "20240229", "20240301"], [0, 1, 2]),
        (["2024-01", "2024-02", "2024-03"], [0, 31, 60]),
        (["2024/1/2", "2024/1/3", "2024/2/1"], [0, 1, 30]),
        (["01.02.2024", "13.02.2024", "01.03.2024"], [0, 12, 29]),
        (["2/1/2024", "2/13/2024 6:00 PM", "3/1/2024 12:00 AM"], [0, 12.75, 29]),
        (["1 Feb 2024", "1 March 2024", "2-Sept-2024"], [0, 29, 214]),
        (["Feb 1, 2024", "Feb 2, 2024", "Mar 1, 2024"], [0, 1, 29]),
    ],
)
def test_times_are_numbers_or_days_since_the_first_date(load, cells, times):
    table = load(TABLE, metadata=metadata(when=cells), time="when")
    assert table.design.times.tolist() == times
    assert table.design.size == 1


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2024", "02/02/2024", "03/02/2024"], "could be 2024-02-01 or 2024-01-02"),
        (["21/02/03", "22/02/03", "23/02/03"], "could be 2021-02-03 or 2003-02-21"),
        (["13/02/2024", "14/02/2024", "02/15/2024"], "day, month, year, but not '02/15/2024'"),
        (["1", "day 2", "3"], "'day 2' for sample 's2', which is no number and no date"),
        (["2024-02-28", "2024-02-30", "2024-03-01"], "'2024-02-30' for sample 's2'"),
        (["2024-02-28", "2024-02-29", "3"], "'3' for sample 's3', and so mixes numbers with dates"),
        (["1", "inf", "3"], "'inf' for sample 's2'"),
        (["1", "NA", ""], "no value for 's2', 's3'"),
        (["1", "2", "1.0"], "'s1', 's3' have the same time .* with --subject"),
    ],
)
def test_a_time_that_is_in_doubt_is_refused(load, cells, message):
    with pytest.raises(esabo.InputError, match=message):
        load(TABLE, metadata=metadata(when=cells), time="when")


def test_only_the_samples_of_one_subject_need_distinct_times(load):
    columns = metadata(day=[1, 1, 2], host=list("aba"), cage=list("xxy"))
    notes = load(TABLE, metadata=columns, time="day", subject="host").reading.notes
    assert "of 2 subjects, with 1 to 2 visits each. That makes 1 step" in " ".join(notes)
    with pytest.raises(esabo.InputError, match=r"of subject 'x' have the same time.*replicates"):
        load(TABLE, metadata=columns, time="day", subject="cage")


def test_a_spreadsheets_dates_are_read(load, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["sample", "date"])
    for sample, day, hour in zip(SAMPLES, (1, 2, 4), (0, 12, 0), strict=True):
        book.active.append([sample, datetime.datetime(2024, 3, day, hour)])
    book.save(tmp_path / "map.xlsx")
    table = load(TABLE, metadata=tmp_path / "map.xlsx", time="date")
    assert (table.times.tolist(), table.time_unit) == ([0, 1.5, 3], "days since 2024-03-01")


DATES = pd.to_datetime(["2024-03-01", "2024-03-02", "2024-03-04"])


@pytest.mark.parametrize(
    "times",
    [
        [0, 1, 3],
        pd.Series([3, 1, 0, 9], ["s3", "s2", "s1", "other"]),
        DATES,
        DATES.to_numpy(),
        DATES.date,
        DATES.tz_localize("UTC"),
        DATES - DATES[0],
    ],
)
def test_python_takes_numbers_dates_and_durations(times):
    assert from_python(times=times).times.tolist() == [0, 1, 3]


def test_python_takes_the_names_of_columns(tmp_path):
    (tmp_path / "t.tsv").write_text(TABLE)
    columns = metadata(day=[1, 1, 2], host=list("aba"), a=[1e8, 1e9, None], b=[1e12, None, None])
    (tmp_path / "m.tsv").write_text(columns)
    frame = esabo.read_table(tmp_path / "t.tsv", metadata=tmp_path / "m.tsv", values="abundance")
    with pytest.warns(UserWarning, match="no value for 1 sample .'s3'"):
        table = from_python(frame[::-1], "host", times="day", totals=["a", "b"])
    assert table.times.tolist() == [2, 1, 1]
    np.testing.assert_allclose(table.design.totals, [np.nan, 1e9, 1e10])
    assert make_table(frame, None, None, "host")[1].covariate == ("host",)
    with pytest.raises(esabo.InputError, match="the table has no metadata"):
        from_python(times="day")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": [1, 2]}, "for each of the 3 samples"),
        ({"times": 3}, "no column of values"),
        ({"times": pd.Series([1, 2, 3])}, "no row for 's1'"),
        ({"times": [1, None, 3]}, "no value for 's2'"),
        ({"times": [1, 1, 3]}, "with subjects="),
        ({"totals": [1e3, 2e3, 3e3]}, "Add times"),
    ],
)
def test_python_refuses_what_does_not_fit(arguments, message):
    with pytest.raises(esabo.InputError, match=message):
        from_python(**arguments)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1e9", "<LOD", "1e8"], "'<LOD' for sample 's2', which is no number"),
        (["1e9", "0", "1e8"], "Leave the cell blank"),
        (["1.5", "-0.5", "1"], "For logarithms"),
        (["", "NA", ""], "no value for any sample"),
        (["1", "1", "1"], "no more than shares"),
    ],
)
def test_a_total_that_is_no_amount_is_refused(load, cells, message):
    with pytest.raises(esabo.InputError, match=message):
        load(TABLE, metadata=metadata(day=[1, 2, 3], qpcr=cells), time="day", total="qpcr")


@pytest.mark.parametrize(
    ("name", "cells", "word"),
    [
        ("qpcr", [8.1, 9.5, 10.2], "logarithms"),
        ("log10_cells", [0.5, 1, 3], "logarithms"),
        ("reads", [15, 6, 11], "depth of sequencing"),
        ("biological_OD", [0.1, 0.8, 2.5], ""),
    ],
)
def test_doubtful_totals_get_a_warning(load, name, cells, word):
    columns = metadata(day=[1, 2, 3], **{name: cells})
    table = load(TABLE, metadata=columns, time="day", total=name)
    assert table.totals.tolist() == cells
    assert word in " ".join(table.reading.warnings)
    assert bool(word) == bool(table.reading.warnings)


def test_a_table_of_absolute_amounts_is_its_own_total():
    table = from_python(FRAME / 4, times=[1, 2, 3], totals="sum")
    assert table.totals.tolist() == [3.75, 1.5, 2.75]
    with pytest.raises(esabo.InputError, match="as shares do"):
        from_python(FRAME.div(FRAME.sum(axis=1), axis=0), times=[1, 2, 3], totals="sum")


def test_totals_that_nothing_would_use_are_refused(load):
    columns = metadata(day=[1, 2, 3], qpcr=[1e3, 2e3, 3e3], side=list("aab"))
    with pytest.raises(esabo.InputError, match="Add --time"):
        load(TABLE, metadata=columns, total="qpcr")
    with pytest.raises(esabo.InputError, match="a comparison fits none"):
        load(TABLE, metadata=columns, time="day", total="qpcr", by="side")
