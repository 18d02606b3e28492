"""Generated tables read back equal from every text form, and damage gives only clean errors."""

import bz2
import csv
import gzip
import io
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from needs import slow

from esabo.core.errors import InputError
from esabo.runner.tables.inspection import describe, render

SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    report_multiple_bugs=False,
    phases=[Phase.generate],
)
IDS = st.one_of(
    st.sampled_from(["001", "1", "1.10", "1.1", "NA", "nan", "TRUE", "1e5", "0", "700014403"]),
    st.from_regex(r"[Kq7é][0-9éµ ,;'\"._-]{0,5}[0-9k]", fullmatch=True),
)


@dataclass
class Study:
    features: list
    samples: list
    counts: np.ndarray


@st.composite
def studies(draw):
    features, samples = (draw(st.lists(IDS, min_size=2, max_size=6, unique=True)) for _ in "fs")
    cells = st.sampled_from([0, 0, 1]) | st.integers(0, 10**10)
    counts = draw(arrays(np.int64, (len(features), len(samples)), elements=cells))
    counts[0, 0] += 2
    return Study(features, samples, counts)


# A form gives the rows of the file, the options that it needs, and the taxa that it should yield.
# `cells` are the study's counts as text, features by samples.
def labelled(labels, cells):
    return [[label, *row] for label, row in zip(labels, cells, strict=True)]


def turned(cells):
    return list(zip(*cells, strict=True))


def genera(study):
    return [f"G{i}" for i in range(len(study.features))]


def classic(study, cells):
    rows = labelled(study.features, cells)
    rows = [[*row, f"k__Bacteria; g__{g}"] for row, g in zip(rows, genera(study), strict=True)]
    return [["#OTU ID", *study.samples, "taxonomy"], *rows], {}, study.features


def blank_corner(study, cells):
    return [["", *study.samples], *labelled(study.features, cells)], {}, study.features


def missing_corner(study, cells):
    return [study.samples, *labelled(study.features, cells)], {}, study.features


def samples_in_rows(study, cells):
    rows = [["", *study.features], *labelled(study.samples, turned(cells))]
    return rows, {"samples_in": "rows"}, study.features


def mothur(study, cells):
    size = len(study.features)
    rows = [["asv", s, size, *row] for s, *row in labelled(study.samples, turned(cells))]
    return [["label", "Group", "numOtus", *study.features], *rows], {}, study.features


def bar_plot(study, cells):
    names = [f"k__Bacteria;g__{genus}" for genus in genera(study)]
    rows = [[*row, 7] for row in labelled(study.samples, turned(cells))]
    return [["index", *names, "pH"], *rows], {"rank": "genus"}, genera(study)


def stacked(study, cells):
    clades = [f"k__K{genus}" for genus in genera(study)]
    leaves = [f"k__K{genus}|g__{genus}" for genus in genera(study)]
    rows = labelled(clades, cells) + labelled(leaves, cells)
    return [["clade_name", *study.samples], *rows], {}, genera(study)


def bracken(study, cells):
    header = [sample + end for sample in study.samples for end in ("_num", "_frac")]
    rows = labelled(study.features, cells)
    rows = [[name, 9, "S", *(c for cell in row for c in (cell, 0))] for name, *row in rows]
    return [["name", "taxonomy_id", "taxonomy_lvl", *header], *rows], {}, study.features


def long_form(study, cells):
    rows = [
        [study.features[f], study.samples[s], cells[f][s]]
        for f, s in np.ndindex(study.counts.shape)
    ]
    return [["OTU", "Sample", "Abundance"], *rows], {}, study.features


OTHER_FORMS = [
    *(blank_corner, missing_corner, samples_in_rows),
    *(mothur, bar_plot, stacked, bracken, long_form),
]
FORMS = [classic, *slow(*OTHER_FORMS)]
NUMBERS = {
    "whole": str,
    "point": "{:.1f}".format,
    "exponent": "{:.12e}".format,
    "comma": lambda count: f"{count},0",
    "fraction": lambda count: repr(int(count) / 7e11),
    "logical": lambda count: "TRUE" if count else "FALSE",
}
styles = st.fixed_dictionaries(
    {
        "numbers": st.sampled_from(list(NUMBERS)),
        "delimiter": st.sampled_from("\t,;"),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "top": st.sampled_from([[], [["# a comment"]], [["Title"], []]]),
        "gaps": st.booleans(),
        "pack": st.sampled_from([bytes, bytes, gzip.compress, bz2.compress]),
    }
)


def spelled(study, style):
    return [[NUMBERS[style["numbers"]](count) for count in row] for row in study.counts]


def saved(rows, style):
    text = io.StringIO()
    dialect = {name: style[name] for name in ("delimiter", "quoting")}
    writer = csv.writer(text, lineterminator=style["line_end"], **dialect)
    writer.writerows(style["top"])
    for row in rows:
        writer.writerows([row, []] if style["gaps"] else [row])
    return style["pack"](text.getvalue().encode(style["encoding"]))


@pytest.mark.parametrize("form", FORMS)
@SEEDED
@given(study=studies(), style=styles)
def test_round_trip(load, form, study, style):
    rows, options, taxa = form(study, spelled(study, style))
    table = load(saved(rows, style), **options)
    assert list(table.presence.index) == study.samples
    assert list(table.presence.columns) == taxa
    np.testing.assert_array_equal(table.presence, study.counts.T > 0)
    if style["numbers"] not in ("fraction", "logical"):
        np.testing.assert_array_equal(table.depth, study.counts.sum(axis=0))


@pytest.mark.parametrize("form", FORMS)
@settings(SEEDED, max_examples=40)
@given(study=studies(), style=styles, data=st.data())
def test_faulty_cell_is_never_read(load, form, study, style, data):
    cells = spelled(study, style)
    feature, sample = (data.draw(st.integers(0, size - 1)) for size in study.counts.shape)
    cells[feature][sample] = data.draw(st.sampled_from(["", "NA", "nan", "-3", "some", "1..2"]))
    rows, options, _ = form(study, cells)
    with pytest.raises(InputError, match=r"table.*line \d"):
        load(saved(rows, style), **options)


@pytest.mark.parametrize("form", FORMS)
@settings(SEEDED, max_examples=30)
@given(study=studies(), style=styles, data=st.data())
def test_ragged_row_is_never_read(load, form, study, style, data):
    rows, options, _ = form(study, spelled(study, style))
    at = data.draw(st.integers(1, len(rows) - 1))
    rows[at] = data.draw(st.sampled_from([rows[at][:-1], [*rows[at], 4]]))
    with pytest.raises(InputError, match=r"table.*line \d"):
        load(saved(rows, style), **options)


@pytest.mark.slow
@settings(SEEDED, max_examples=600)
@given(data=st.data())
def test_damaged_fixture_gives_a_table_or_a_clean_error(load, fixtures, data):
    names = sorted(path.name for path in fixtures.glob("[a-z]*.*") if path.suffix != ".py")
    names.remove("hdf5.biom")  # each read starts a process, so it has a few cases of its own
    name = data.draw(st.sampled_from(names))
    content = (fixtures / name).read_bytes()
    start = data.draw(st.integers(0, len(content)))
    lost = data.draw(st.sampled_from([0, 1, 30, len(content)]))
    noise = data.draw(st.binary(max_size=2) | st.text('\t\n,;"#|0', max_size=3).map(str.encode))
    content = content[:start] + noise + content[start + lost :]
    role = "taxonomy" if "tax" in name else "metadata" if "metadata" in name else "table"
    try:
        outcome = render(describe(load(**{"table": fixtures / "binary.csv", role: content})))
    except InputError as error:
        outcome = str(error)
    assert role in outcome or "binary.csv" in outcome


@pytest.mark.parametrize("name", ["json.biom", *slow("hdf5.biom"), "table.qza", "workbook.xlsx"])
def test_cut_off_container_is_refused(load, fixtures, name):
    content = (fixtures / name).read_bytes()
    for end in np.linspace(20, len(content) - 1, 12).astype(int):
        with pytest.raises(InputError, match="damaged or cut off"):
            load(content[:end])
