"""What is done before any network: unwanted taxa, blanks, replicates, unnamed taxa and labels."""

import html
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import esabo
from esabo.runner.tables.inspection import describe
from esabo.runner.tables.labels import taxon_labels
from esabo.runner.tables.prepare.blanks import commoner_in_blanks

STUDY = Path(__file__).parent / "fixtures" / "study"
HASHED, TAXONOMY = STUDY / "hashed.tsv", STUDY / "hashed_taxonomy.tsv"
TABLE = """id,a,b,c,taxonomy
ASV1,1,2,0,k__Bacteria;p__Firmicutes;c__Bacilli;g__Gemella;s__sanguinis
ASV10,10,0,0,k__Bacteria;p__Proteobacteria;c__Gammaproteobacteria
ASV2,100,100,3,k__Bacteria;p__Cyanobacteria;c__Chloroplast
ASV3,0,5,5,k__Bacteria;p__TM7;c__
ASV4,0,7,0,k__Bacteria;p__TM7
ASV5,0,0,9,Unassigned
"""
STACKED = """clade_name\ta\tb
k__Bacteria\t100\t100
k__Bacteria|p__Firmicutes\t60.00001\t70
k__Bacteria|p__Firmicutes|g__Gemella\t40\t10
k__Bacteria|p__Firmicutes|g__Veillonella\t20\t0
k__Bacteria|p__TM7\t39.99999\t30
"""


def amounts(table):
    return dict(zip(table.presence, table.values.toarray().T.round(3).tolist(), strict=True))


def said(table):
    return " ".join(describe(table)["warnings"])


@pytest.mark.parametrize(
    ("term", "dropped"),
    [
        ("ASV1", ["ASV1"]),
        ("chloroplast", ["ASV2"]),
        ("p__TM7", ["ASV3", "ASV4"]),
        ("k__Bacteria; p__Firmicutes", ["ASV1"]),
        ("Gemella_sanguinis", ["ASV1"]),
        ("g__Gemella; s__sanguinis", ["ASV1"]),
        ("TM7, Unassigned", ["ASV3", "ASV4", "ASV5"]),
        ("Chloroplast (ASV2)", ["ASV2"]),
        ("k__Bacteria;p__Cyanobacteria;__", []),
        ("p__TM7;c__", ["ASV3", "ASV4"]),
        ("Proteo", []),
        ("g__TM7", []),
        ("Firmicutes;Chloroplast", []),
    ],
)
def test_drop_taxa_takes_whole_names(load, term, dropped):
    table = load(TABLE, drop_taxa=term)
    assert sorted(set(load(TABLE).presence) - set(table.presence)) == dropped
    assert table.reading.dropped.get("drop_taxa", 0) == len(dropped)
    assert ("matches no taxon" in said(table)) == (not dropped)


def test_dropped_reads_count_for_nothing(load):
    table = load(TABLE, drop_taxa="Chloroplast", min_depth=12, rank="phylum")
    assert table.depth.tolist() == [14, 14]
    assert "Cyanobacteria" not in table.presence
    stacked = load(STACKED, drop_taxa="Gemella", rank="phylum")
    assert amounts(stacked) == {"Firmicutes": [20, 60], "TM7": [40, 30]}
    assert amounts(load(STACKED, drop_taxa="Gemella,Veillonella", rank="phylum"))["Firmicutes"] == [
        0,
        60,
    ]


@pytest.mark.parametrize("rank", [None, "phylum", "genus"])
def test_organelles_are_warned_of_until_they_are_dropped(load, rank):
    advice = "--drop-taxa Chloroplast --drop-taxa Mitochondria"
    assert advice in said(load(HASHED, taxonomy=TAXONOMY, rank=rank))
    clean = load(HASHED, taxonomy=TAXONOMY, rank=rank, drop_taxa=advice.split()[1::2])
    assert "Chloroplast" not in said(clean)


def test_unnamed_features_are_kept_under_their_ancestors(load):
    assert "--keep-unnamed keeps those within 'TM7'" in " ".join(
        load(TABLE, rank="class").reading.notes
    )
    table = load(TABLE, rank="class", keep_unnamed=True)
    assert list(table.presence) == [
        "Bacilli",
        "Chloroplast",
        "Gammaproteobacteria",
        "unclassified TM7",
    ]
    assert amounts(table)["unclassified TM7"] == [0, 12, 5]
    assert (describe(table)["unnamed_taxa"], table.reading.dropped) == (1, {"unnamed_at_rank": 1})
    fewer = load(TABLE, rank="class", keep_unnamed=True, drop_taxa="unclassified TM7")
    assert list(fewer.presence) == list(table.presence)[:3]


def test_a_stacked_clade_keeps_only_what_its_members_lack(load):
    assert amounts(load(STACKED, rank="genus", keep_unnamed=True)) == {
        "Gemella": [40, 10],
        "Veillonella": [20, 0],
        "unclassified Firmicutes": [0, 60],
        "unclassified TM7": [40, 30],
    }


def test_dropping_what_a_stacked_clade_lacks_leaves_its_members(load):
    table = load(STACKED, rank="genus", keep_unnamed=True, drop_taxa="unclassified Firmicutes")
    assert list(table.presence) == ["Gemella", "Veillonella", "unclassified TM7"]
    assert amounts(table)["Gemella"] == [40, 10]
    kraken = STUDY.parent / "kraken_report.txt"
    assert amounts(load(kraken, drop_taxa="Unassigned")) == amounts(load(kraken))


def test_an_id_of_two_joined_tables_is_dropped_from_the_one_that_is_named(load, tmp_path):
    (fungi := tmp_path / "fungi.csv").write_text(
        "id,a,b,taxonomy\nASV1,1,0,k__Fungi\nASV2,1,1,k__Fungi\n"
    )
    assert "Fungi (ASV1, fungi.csv)" in load(TABLE, join=fungi).labels
    table = load(TABLE, join=fungi, drop_taxa=["Fungi (ASV1, fungi.csv)", "ASV2 (table)"])
    assert list(table.labels[[0, -1]]) == ["Gemella sanguinis (ASV1)", "Fungi (ASV2)"]
    assert table.reading.dropped == {"drop_taxa": 2, "join": 1}
    assert "matches no" not in said(table)


def test_a_mock_community_is_no_blank(load):
    assert "--where 'sample!=Mock*'" in said(load("taxon,a,b,Mock1\nx,1,2,3\n"))


def test_blanks_are_warned_of_and_the_advice_flags_the_contaminants(load):
    assert "--blanks 'sample=Blank_*' --blanks 'sample=NTC_*'" in said(load(STUDY / "blanks.tsv"))
    table = load(STUDY / "blanks.tsv", blanks=["sample=Blank_*", "sample=NTC_*"])
    found = describe(table)
    assert (found["selected_samples"], found["dropped"]) == (120, {"blanks": 12})
    assert found["commoner_in_blanks"] == ["ASV13", "ASV14", "ASV15", "ASV16"]
    assert "look like controls" not in said(table)


def test_blanks_count_though_where_leaves_them_out(load):
    options = {"metadata": STUDY / "survey_metadata.tsv", "where": "site=river"}
    table = load(STUDY / "survey.tsv", blanks="type=blank", **options)
    assert table.reading.dropped == {"blanks": 4, "where": 36}
    assert "--blanks type=blank" in said(load(STUDY / "survey.tsv", metadata=options["metadata"]))


@pytest.mark.parametrize(
    ("name", "is_control"),
    [
        *((name, True) for name in ("PCRblank2", "neg.ctrl", "NegativeControl", "Mock", "H2O_1")),
        *((name, False) for name in ("Control_3", "blanket bog", "Water1", "Negev2", "HIV_neg")),
    ],
)
def test_which_ids_look_like_controls(load, name, is_control):
    assert ("look like controls" in said(load(f"taxon,a,b,{name}\nx,1,2,3\n"))) == is_control


def test_the_test_of_presence_is_fishers_mid_p():
    seen = np.arange(44) < np.array([[2], [1], [0]]), np.arange(44) < np.array([[5], [20], [9]])
    blanks, samples = seen[0][:, :4], seen[1][:, :40]
    p_values = commoner_in_blanks(sparse.csr_array(blanks * 0.1), sparse.csr_array(samples * 0.1))
    for a, b, p_value in zip(blanks.sum(axis=1)[:2], samples.sum(axis=1), p_values, strict=False):
        tables = [[a, 4 - a], [b, 40 - b]], [[a + 1, 3 - a], [b - 1, 41 - b]]
        tails = [stats.fisher_exact(table, "greater").pvalue for table in tables]
        assert p_value == pytest.approx(np.mean(tails))
    assert p_values[2] == 1


def test_a_contaminant_that_is_everywhere_shows_by_its_share():
    blanks, samples = np.array([[0.9] * 3, [0.1] * 3]), np.linspace([0.01, 0.5], [0.1, 0.9], 50).T
    contaminant, resident = commoner_in_blanks(*map(sparse.csr_array, (blanks, samples)))
    assert contaminant < 0.01 < 0.4 < resident


REPLICATES = "id,stool,host,run\na,x,m1,1\nb,x,m1,2\nc,y,m2,1\nd,NA,m3,1\n"


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("u,3,4,0,1\nv,0,2,9,0", {"u": [7, 0, 1], "v": [2, 9, 0]}),
        ("u,1,0.5,0,1\nv,0,0.5,1,0", {"u": [0.75, 0, 1], "v": [0.25, 1, 0]}),
        ("u,0,0.5,0,1\nv,0,0.5,1,0", {"u": [0.5, 0, 1], "v": [0.5, 1, 0]}),
    ],
)
def test_replicates_reads_are_summed_and_their_shares_averaged(load, rows, expected):
    table = load(f"taxon,a,b,c,d\n{rows}\n", metadata=REPLICATES, merge="stool", subject="host")
    assert amounts(table) == expected
    assert table.metadata["run"].to_dict() == {"x": "", "y": "1", "d": "1"}
    assert table.subjects.tolist() == ["m1", "m2", "m3"]


def test_replicates_are_merged_before_the_depth_is_judged_and_in_a_joined_table(load, tmp_path):
    (tmp_path / "fungi.csv").write_text("taxon,d,c,b,a\nw,9,9,2,4\n")
    options = {"metadata": REPLICATES, "merge": "stool", "join": tmp_path / "fungi.csv"}
    table = load("taxon,a,b,c,d\nu,3,4,5,9\n", min_depth=6, **options)
    assert amounts(table) == {"u": [7, 9], "w": [6, 9]}


def test_the_totals_of_replicates_are_averaged(load):
    metadata = "id,stool,day,qpcr\na,x,0,100\nb,x,0.0,300\nc,y,1,500\n"
    options = {"metadata": metadata, "merge": "stool", "time": "day"}
    reads = "taxon,a,b,c\nu,3,5,9\n"
    assert load(reads, total="qpcr", **options).totals.tolist() == [200, 500]
    assert load(reads, total="sum", **options).totals.tolist() == [4, 9]


def test_replicates_of_different_subjects_are_refused(load):
    with pytest.raises(esabo.InputError, match="'1' differ in --subject 'host'"):
        load("taxon,a,b,c,d\nu,3,4,5,9\n", metadata=REPLICATES, merge="run", subject="host")


def test_only_ids_that_say_nothing_get_labels():
    ids = ["ab12cd" + "0" * 26, "ACGT" * 10, "Otu007", "Rothia mucilaginosa", "f" * 32]
    lineages = ["Bacteria; Rothia", "Bacteria", "Bacteria; Gemella", "Bacteria; Rothia", ""]
    assert taxon_labels(ids, lineages) == [
        *("Rothia (ab12cd)", "Bacteria (988987)", "Gemella (Otu007)", "Rothia mucilaginosa"),
        "unclassified (ffffff)",
    ]
    assert taxon_labels(ids, [""] * 5) == ids


@pytest.mark.parametrize(
    ("name", "values", "warning"),
    [("pseudocount", "counts", "pseudocount was added"), ("clr_clipped", "abundances", "(CLR)")],
)
def test_transformed_values_are_warned_of(load, name, values, warning):
    table = load(STUDY / f"{name}.tsv")
    assert table.reading.values == values
    assert warning in said(table)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_results_show_the_labels_and_state_the_preparation(tmp_path, no_figures):
    reads = pd.read_csv(HASHED, sep="\t", index_col=0)
    blanks = pd.DataFrame(50, reads.index[2:3], ["Blank_1", "Blank_2"])
    reads.join(blanks).fillna(0).to_csv(tmp_path / "reads.tsv", sep="\t")
    options = {"taxonomy": TAXONOMY, "blanks": "sample=Blank_*", "drop_taxa": "Chloroplast"}
    result = esabo.infer(
        esabo.read_table(tmp_path / "reads.tsv", **options), "markov", resamples=20
    )
    link = result.edges.iloc[0]
    assert (link["source"], link["source_label"]) == (reads.index[2], "Ferrella (c81e72)")
    assert "commoner in the blanks" in result.verdict
    chances = [result.predict([name]) for name in link[["source", "source_label"]]]
    pd.testing.assert_series_equal(*chances)

    result.save(tmp_path / "out")
    assert np.flatnonzero(esabo.load(tmp_path / "out").taxa["commoner_in_blanks"]).tolist() == [2]
    assert (
        nx.read_graphml(tmp_path / "out/network.graphml").nodes[link["source"]]["label"]
        == "Ferrella (c81e72)"
    )
    page = html.unescape((tmp_path / "out/report.html").read_text("utf-8"))
    assert f"Most clearly, Ferrella (c81e72) and {link['target_label']}" in page
    assert link["source"] not in page.partition("<script")[0]
    for sentence in (
        "We removed 1 feature",
        "We left out 2 negative controls",
        "Davis NM",
        "name 9 features",
    ):
        assert sentence in page
