"""Long tables are known by their shape, and matrices with columns of text are not long."""

from itertools import permutations

import pandas as pd
import pytest

from esabo import InputError

ROWS = [("A", "Lumena alba", 5), ("A", "Nivalia lenta", 2), ("B", "Lumena alba", 0)]
ROWS += [("B", "Nivalia lenta", 7), ("C", "Lumena alba", 3), ("C", "Nivalia lenta", 0)]
RIGHT = {"Lumena alba": "101", "Nivalia lenta": "110"}


def long(*headings, **more):
    return pd.DataFrame(ROWS, columns=headings).assign(**more)


def text(frame):
    return frame.to_csv(index=False)


@pytest.mark.parametrize(
    "headings",
    [
        "Probe Art Anzahl",
        "échantillon espèce effectif",
        "样本 物种 丰度",
        "Var1 Var2 Freq",
        "V1 V2 V3",
        "specimen_code bestHit n_reads",
        "name variable value",
        "where what much",
    ],
)
def test_any_headings_in_any_order(load, found, headings):
    sample, taxon, value = headings.split()
    for order in permutations(headings.split()):
        assert found(text(long(sample, taxon, value)[list(order)])) == RIGHT
    reading = load(text(long(sample, taxon, value))).reading
    assert f"--taxon-column {taxon!r}, --sample-column {sample!r}" in reading.notes[0]
    assert reading.warnings == ()


@pytest.mark.parametrize("label", ["", "Unnamed: 0", "X", "...1", "index"])
def test_row_numbers_are_no_values(found, label):
    frame = long("where", "what", "much").set_axis([7, 3, 12, 5, 40, 9])
    assert found(frame.to_csv(index_label=label)) == RIGHT


@pytest.mark.parametrize("by", [["where", "what"], ["what", "where"]])
def test_the_first_rows_may_show_one_label_alone(load, by):
    taxa, samples = (250, 3) if by[0] == "where" else (3, 250)
    rows = [(1000 + s, f"ASV{t}", s * t % 5) for s in range(samples) for t in range(taxa)]
    frame = pd.DataFrame(rows, columns=["where", "what", "much"]).sort_values(by)
    assert load(text(frame)).presence.shape == (samples, taxa)


def test_other_columns_describe_the_samples_or_the_taxa(load):
    about = {"pH": [7, 7, 6, 6, 5, 5], "Ort": list("xxyyxx"), "Genus": ["Lumena", "Nivalia"] * 3}
    frame = long("wo", "was", "wieviel", **about, Family="Lumenaceae", size=[4, 9] * 3)
    table = load(text(frame[frame.columns[::-1]]), rank="genus", where="Ort=x")
    assert table.values.toarray().tolist() == [[5, 2], [3, 0]]
    assert list(table.metadata["pH"]) == ["7", "5"]


def test_a_samples_total_is_not_its_abundances(found):
    frame = long("sample", "taxon", "rel_abund", reads=[7, 7, 7, 7, 3, 3])
    assert found(text(frame)) == RIGHT


def test_totals_are_no_sample(found):
    totals = "Total,Lumena alba,8\nTotal,Nivalia lenta,9\nA,Total,7\n"
    assert found(text(long("Probe", "Art", "Anzahl")) + totals) == RIGHT


def test_rank_columns_alone_name_the_taxa(found):
    taxa = ["Lumenaceae,Lumena,alba", "Nivalaceae,Nivalia,alba", "Nivalaceae,NA,", "Lumenaceae,,"]
    rows = [
        f"{taxon},{s},{(k + j) % 3}" for k, taxon in enumerate(taxa) for j, s in enumerate("AB")
    ]
    table = "\n".join(["Family,Genus,Species,Probe,Anzahl", *rows, ""])
    names = ["alba (Lumena)", "alba (Nivalia)", "Nivalaceae", "Lumenaceae"]
    assert found(table) == dict(zip(names, ["01", "11", "10", "01"], strict=True))
    assert found(table, rank="species") == {"Lumena alba": "01", "Nivalia alba": "11"}


def test_ids_under_any_heading_outweigh_a_genus_that_repeats(found):
    assert found(text(long("Sample", "hit", "Abundance", Genus="Lumena"))) == RIGHT


def test_an_open_side_is_warned_of_or_refused(load):
    rows = [f"{a},{b},{k + j}\n" for k, a in enumerate("pqr") for j, b in enumerate("xy")]
    table = load("".join(["one,two,three\n", *rows]))
    assert list(table.presence) == list("pqr")
    assert "--taxon-column and --sample-column" in table.reading.warnings[0]
    with pytest.raises(InputError, match=r"nothing says which.*--sample-column"):
        load("".join(["one,two,three\n", *rows[:4]]))
    named = load("".join(["one,two,three\n", *rows]), sample_column="one")
    assert (list(named.presence), named.reading.warnings) == (list("xy"), ())


def test_two_columns_of_values_are_warned_of_or_refused(load, found):
    other = [1, 0, 3, 4, 0, 6]
    [warning] = load(text(long("sample", "taxon", "count", percent=other))).reading.warnings
    assert "took 'count'" in warning
    assert "--value-column" in warning
    table = text(long("where", "what", "much", more=other))
    with pytest.raises(InputError, match=r"in 'much' or in 'more'.*--value-column"):
        load(table)
    assert found(table, value_column="much") == RIGHT


def test_a_flag_means_the_column_that_it_names(load, found):
    frame = long("Sample ID", "taxon", "abundance")
    assert found(text(frame), sample_column="sample_id", value_column="Abundance") == RIGHT
    with pytest.raises(InputError, match="has no column 'abundance%'"):
        load(text(frame), value_column="abundance%")
    frame.insert(0, "Abundance", 1)
    frame.insert(0, "abundance%", 1)
    assert found(text(frame), value_column="abundance") == RIGHT
    with pytest.raises(InputError, match="could mean any of 'Abundance', 'abundance'"):
        load(text(frame), value_column="ABUNDANCE")


def test_a_repeated_pair_is_refused(load):
    frame = long("Probe", "Art", "Anzahl")
    with pytest.raises(InputError, match="line 8: a duplicate row for 'Lumena alba' in 'A'"):
        load(pd.concat([frame, frame[:1]]).to_csv())


def test_rows_of_several_ranks_are_never_read_together(load):
    rows = [("phylum", "Lumenota", 9), ("genus", "Lumena", 5), ("genus", "Nivalia", 4)]
    lines = [f"{s},{rank},{name},{n + k}\n" for k, s in enumerate("AB") for rank, name, n in rows]
    table = load("".join(["sample,level,taxon,count\n", *lines]))
    assert list(table.presence) == ["Lumena", "Nivalia"]
    assert "several ranks" in table.reading.warnings[0]


LABELS = ["wet,north", "wet,south", "dry,north", "dry,south"]


@pytest.mark.parametrize(
    ("header", "row", "shape"),
    [
        ("OTU,habitat,range,A,B", "x{k},{labels},{k},1{k}", (2, 4)),
        ("OTU,habitat,range,A", "x{k},{labels},{k}", (1, 4)),
        ("code,habitat,range,left,right", "x{k},{labels},{k},1{k}", (2, 4)),
        ("sample,species,site,OTU1,OTU2", "x{k},{labels},{k},1{k}", (4, 2)),
        ("sample,species,site,reads,OTU1,OTU2", "x{k},{labels},9{k},{k},1{k}", (4, 3)),
        (",species,site,OTU1,OTU2", "{k},{labels},{k},1{k}", (4, 2)),
        (",habitat,range,OTU1,OTU2", "x{k},{labels},{k},1{k}", (4, 2)),
        (",habitat,range,left,right", "x{k},{labels},{k},1{k}", (2, 4)),
    ],
)
def test_a_narrow_matrix_with_text_is_not_long(load, header, row, shape):
    rows = [row.format(k=k + 1, labels=labels) for k, labels in enumerate(LABELS)]
    reading = load("\n".join([header, *rows, ""])).reading
    assert "long" not in reading.format
    assert (reading.samples, reading.features) == shape
