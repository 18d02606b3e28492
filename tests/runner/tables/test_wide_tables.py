"""Wide tables with left-over row numbers, sites in rows, functions, groups and annotations."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from esabo.core.errors import InputError

BUGS = ["Bug_c", "Bug_a", "Bug_d", "Bug_b"]
SAMPLES = ["S1", "S2", "S3", "S4"]
COUNTS = [[5, 0, 3, 1], [0, 7, 2, 0], [4, 4, 0, 6], [9, 0, 8, 2]]


def table(*rows):
    """Return rows of cells between spaces as tab-separated text. ~ is blank, and + a space."""
    return "\n".join(rows).replace(" ", "\t").replace("~", "").replace("+", " ") + "\n"


def values(read):
    return pd.DataFrame(read.values.toarray(), read.presence.index, read.presence.columns)


def frame(numbering, heading, ids, columns):
    """Return a frame as CSV, behind columns of row numbers with these headings."""
    lines = [[*numbering, heading, *columns]]
    for number, label, counts in zip([7, 2, 11, 4], ids, COUNTS, strict=True):
        lines.append([*(number + k for k in range(len(numbering))), label, *counts])
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


NUMBERINGS = [
    *([name] for name in ("", "X", "...1", "Unnamed: 0", "index", "V1", "X1")),
    ["", "X.1", "X"],
    ["", "Unnamed: 0.1", "Unnamed: 0"],
    ["level_0", "index"],
    ["...1", "...2"],
]


@pytest.mark.parametrize("numbering", NUMBERINGS, ids=str)
def test_row_numbers_give_way_to_the_ids(load, numbering):
    for heading in ("OTU", "Species", "bug"):
        read = load(frame(numbering, heading, BUGS, SAMPLES))
        assert values(read).T.to_dict("tight")["data"] == COUNTS
        assert (list(read.presence), read.reading.warnings) == (BUGS, ())
    for heading, ids in (("SampleID", SAMPLES), ("Plot", ["12", "3", "40", "5"])):
        read = load(frame(numbering, heading, ids, BUGS))
        assert (list(read.presence.index), list(read.presence)) == (ids, BUGS)


@pytest.mark.parametrize("numbering", [[""], ["", "X"]], ids=str)
def test_write_table_leaves_out_the_corner(load, numbering):
    text = frame(numbering, "OTU", BUGS, SAMPLES)[1:].replace(",", " ")
    assert list(load(text).presence) == BUGS


@pytest.mark.parametrize(
    ("rows", "taxa"),
    [
        (["~ S1 S2", "7 1 0", "3 2 5"], "7 3"),
        (["~ X S1 S2", "1 70 1 0", "2 30 2 5"], "70 30"),
        (["~ S1 S2 OTU", "7 1 0 a", "3 2 5 b"], "a b"),
        (["~ taxonomy S1 S2", "7 k__A;p__B 1 0", "3 k__A;p__C 2 5"], "7 3"),
        (["~ Genus S1 S2", "4479946 Lumena 1 0", "3 Nivalia 2 5"], "4479946 3"),
        (["~ Genus S1 S2", "7 Lumena 1 0", "3 Lumena 2 5"], "7 3"),
        (["OTU Unnamed:+0 S1 S2", "a 7 1 0", "b 3 2 5"], "a b"),
        (["OTU X S1 S2", "a 2 1 0", "b 3 2 5", "c 7 1 1", "d 9 0 1"], "a b c d"),
        (["~ label Group numOtus Otu1 Otu2", "4 0.03 S1 2 1 0", "2 0.03 S2 2 1 5"], "Otu1 Otu2"),
    ],
)
def test_numbers_stay_ids_only_where_no_others_are(load, rows, taxa):
    presence = load(table(*rows)).presence
    assert (list(presence.index), list(presence)) == (["S1", "S2"], taxa.split())


@pytest.mark.parametrize("samples", ["X Y Z", "V1 V2 V3", "X1 X2 X3"])
def test_samples_may_be_named_like_row_numbers(load, samples):
    read = load(table(f"~ {samples}", "7 1 0 2", "3 2 5 0"))
    assert list(read.presence.index) == samples.split()


def test_numbers_step_in_for_names_that_repeat_far_down(load):
    rows = [f"{row + 2} Lumena{row % 250} 1 2" for row in range(260)]
    read = load(table("~ Genus S1 S2", *rows))
    assert read.presence.columns[0] == "2"
    assert "'Genus' has repeated" in read.reading.warnings[0]


@pytest.mark.parametrize("numbering", ["~", "X", "index", "Unnamed:+0"])
def test_side_files_are_not_joined_by_row_numbers(load, numbering):
    counts = table("OTU 1 2 3", "1 5 0 1", "2 0 7 1")
    metadata = table(f"{numbering} Site soil", "1 3 clay", "2 1 sand", "3 2 peat")
    taxonomy = table(f"{numbering} OTU Phylum Genus", "1 2 P Nivalia", "2 1 P Lumena")
    read = load(counts, metadata=metadata, taxonomy=taxonomy, samples_in="columns")
    assert list(read.metadata["soil"]) == ["sand", "peat", "clay"]
    assert read.lineages == ("P; Lumena", "P; Nivalia")


def test_two_columns_that_could_be_the_ids_are_warned_of(load):
    metadata = table("~ mouse diet", "1 3 fat", "2 1 lean", "3 2 lean")
    read = load(table("OTU 1 2 3", "a 5 0 1", "b 0 7 1"), metadata=metadata)
    assert "'mouse' holds them too" in read.reading.warnings[0]


def test_row_numbers_in_the_metadata_do_not_turn_the_table(load):
    metadata = table("~ SampleID diet", "2 S1 fat", "1 S2 lean")
    read = load(table("~ S1 S2 S3", "1 5 0 1", "2 0 7 1"), metadata=metadata)
    assert list(read.presence.index) == ["S1", "S2", "S3"]


def survey(columns, rows=range(1, 13), corner=""):
    counts = np.random.default_rng(0).poisson(2, (len(rows), len(columns.split())))
    return pd.DataFrame(counts, rows, columns.split()).to_csv(index_label=corner)


CODES = "Lume NIVA FERR2 Aqueviri VMIN Petr"
MANY_CODES = f"{CODES} Bo CALX Dendr EP Glac HELI2 Ign Junc KRYO"


@pytest.mark.parametrize(
    "text",
    [
        survey(MANY_CODES),
        survey(MANY_CODES, [18, 2, 24, 7, 11]),
        survey("LumAqu NivAlb FerRub AquVir VenMin", list("abcdef")),
        survey("seq0001 seq0002 seq0003", list("abcdef"), "id"),
        survey("Lumeaqua Nivaalba Ferrrubr Aqueviri Ventminu", list("abcdef")),
        survey("Lum.aqu Niv.alb Fer.rub Aqu.vir Ven.min", list("abcdef")),
        survey("Sp1 Sp2 Sp3", list("abcdef")),
        *(survey("a b c", corner=corner) for corner in ("Site", "plot_id", "Station", "Quadrat")),
    ],
    ids=lambda text: text[:16],
)
def test_sites_are_the_rows(load, text):
    reading = load(text).reading
    assert (reading.samples_in, reading.warnings) == ("rows", ())


@pytest.mark.parametrize(
    "text",
    [
        survey("A B C D E F"),
        survey("Soil Gut Water Skin Leaf Root"),
        survey("LumA LumB NivA NivB FerA FerB"),
        survey("CL3 CC1 SV1 M31Fcsw M11Plmr AQC1cm"),
        survey(CODES, range(1, 200)),
        survey("1 2 3", ["oak", "ash", "elm"], corner="Station"),
    ],
    ids=lambda text: text[:16],
)
def test_numbered_otus_are_not_turned(load, text):
    reading = load(text).reading
    assert (reading.samples_in, reading.orientation_guessed) == ("columns", True)


def test_a_few_words_beside_numbered_rows_leave_a_doubt(load):
    reading = load(survey(CODES)).reading
    assert (reading.samples_in, "--samples-in" in reading.warnings[0]) == ("rows", True)
    assert load(survey("S1 S2 S3 S4 S5")).reading.orientation_guessed


def test_deeply_sequenced_samples_may_be_named_by_words(load):
    counts = np.random.default_rng(0).integers(100, 900, (12, 5))
    hosts = ["Alice", "Brian", "Carol", "David", "Ellen"]
    assert list(load(pd.DataFrame(counts, columns=hosts).to_csv()).presence.index) == hosts


@pytest.mark.parametrize("samples", ["Site+A Site+B", "Patient Donor", "Y Z"])
def test_two_samples_beside_ranks_are_no_long_table(load, samples):
    rows = ["1 0 5 P Lumena", "2 0 0 P Nivalia", "3 7 2 P Lumena", "4 0 9 Q Ferrella"]
    assert load(table(f"~ {samples} Phylum Genus", *rows)).presence.shape == (2, 4)


def test_samples_of_otus_may_be_named_like_a_design(load):
    read = load(table("OTU Plot Batch S3", "a 1 0 2", "b 4 4 0"))
    assert list(read.presence.index) == ["Plot", "Batch", "S3"]


def test_taxa_may_be_named_like_groups(found):
    rows = ["Lumena 1 0 2 3", "class 0 4 5 6", "Nivalia 7 1 0 2"]
    assert list(found(table("~ S1 S2 S3 S4", *rows))) == ["Lumena", "class", "Nivalia"]


def test_tax_ids_keep_namesakes_apart(found):
    text = table("name taxid S1 S2", "Lumena 7 1 0", "Lumena 9 0 2", "Nivalia 3 1 1")
    assert found(text) == {"Lumena (taxid 7)": "10", "Lumena (taxid 9)": "01", "Nivalia": "11"}
    with pytest.raises(InputError, match="duplicate id"):
        found(text.replace("9", "7"))


def test_numbered_rows_that_may_be_a_long_table_are_warned_of(load):
    rows = [f"{i + 1} {'PQ'[i // 4]} {'ab'[i // 2 % 2]} {'xy'[i % 2]} {i + 3}" for i in range(8)]
    assert "long table" in load(table("~ Ort Lauf Tier Zahl", *rows)).reading.warnings[0]


PAVIAN = table(
    "name taxRank taxID Max A.cladeReads B.cladeReads lineage",
    "Lumenota P 11 20 20 9 cellular+organisms>Bacteria",
    "Lumena G 12 15 15 NA cellular+organisms>Bacteria>Lumenota>Lumenaceae",
    "Lumena+alba S 13 8 8 NA cellular&nbsp;organisms>Bacteria>Lumenota>Lumenaceae>Lumena",
)


def test_pavians_comparison_is_read_at_one_rank(load):
    assert values(load(PAVIAN)).to_dict() == {"Lumena alba": {"A": 8, "B": 0}}
    assert values(load(PAVIAN, rank="phylum")).to_dict("list") == {"Lumenota": [20, 9]}
    own = PAVIAN.replace("cladeReads", "taxonReads")
    assert values(load(own, rank="phylum")).to_dict("list") == {"Lumenota": [43, 9]}


def test_a_site_in_several_years_is_several_samples(load):
    read = load(table("Site Year oak ash elm", "A 2019 1 0 2", "A 2020 0 3 1", "B 2019 4 1 0"))
    assert list(read.presence.index) == ["A|2019", "A|2020", "B|2019"]
    assert (list(read.presence), list(read.metadata)) == (["oak", "ash", "elm"], ["Site", "Year"])


LUMENA, NIVALIA = "g__Lumena.s__Lumena_alba", "g__Nivalia.s__Nivalia_sp"
HUMANN = [
    "#+Gene+Family A_Abundance-RPKs B_Abundance-RPKs",
    "UNMAPPED 90.5 80.5",
    "UNGROUPED 9.5 1.5",
    f"UNGROUPED|{LUMENA} 8.5 0",
    "K1:+one 4.5 3.5",
    f"K1:+one|{LUMENA} 4.5 0",
    f"K1:+one|{NIVALIA} 0 3.5",
    "K2 1.5 2.5",
    f"K2|{NIVALIA} 0 2.0",
    "K2|unclassified 1.5 0.5",
]
BY_SPECIES = {"Lumena_alba": [13, 0], "Nivalia_sp": [0, 5.5]}


def test_humann_gives_totals_or_taxa(load):
    text = table(*HUMANN)
    assert values(load(text)).to_dict("list") == {"K1: one": [4.5, 3.5], "K2": [1.5, 2.5]}
    assert values(load(text, rank="species")).to_dict("list") == BY_SPECIES
    assert list(load(text, rank="genus").presence) == ["Lumena", "Nivalia"]


def test_humann_split_into_totals_and_parts(load):
    totals = load(table(*(row for row in HUMANN if "|" not in row)))
    assert (list(totals.presence), totals.reading.orientation_guessed) == (["K1: one", "K2"], False)
    parts = table(HUMANN[0], *(row for row in HUMANN if "|" in row))
    assert load(parts).presence.shape == (2, 4)
    assert values(load(parts, rank="species")).to_dict("list") == BY_SPECIES


def test_humann_samples_match_their_plain_ids(load):
    read = load(table(*HUMANN), metadata=table("id diet", "B fat", "A lean"))
    assert list(read.metadata["diet"]) == ["lean", "fat"]


def test_picrust_names_a_row_by_function_and_sequence(found):
    text = table("function sequence S1 S2", "K1 a 1 0", "K1 b 2 2", "K2 a 0 3")
    assert found(text) == {"K1|a": "10", "K1|b": "11", "K2|a": "01"}


@pytest.mark.parametrize(
    "rows",
    [
        ["id definition count sample:P1 sample:P2 seq_rank", "a ~ 5 5 0 1", "b ~ 9 2 7 2"],
        ["id count sample.P1 sample.P2 obiclean_count.P1", "a 5 5 0 1", "b 9 2 7 2"],
        ["ID COUNT MERGED_sample:P1 MERGED_sample:P2 TAXID", "a 5 5 NA 1", "b 9 2 7 2"],
        ["id count obitag_bestid seq_length taxid P1 P2", "a 5 0.9 99 1 5 0", "b 9 1 98 2 2 7"],
    ],
)
def test_obitools_annotations_are_no_samples(load, rows):
    read = load(table(*rows))
    assert values(read).to_dict() == {"a": {"P1": 5, "P2": 0}, "b": {"P1": 2, "P2": 7}}


def test_obitools_names_are_the_taxonomy(load):
    text = table(
        "id family family_name genus genus_name sample:P1 sample:P2 obiclean_status:P1 rank",
        "a 91 Lumenidae 911 Lumena 5 0 h genus",
        "b 91 Lumenidae NA NA 2 7 i family",
    )
    read = load(text)
    assert (read.lineages, read.reading.warnings) == (("Lumenidae; Lumena", "Lumenidae"), ())


def test_funguild_columns_are_no_samples_and_no_lineages(load):
    text = table(
        "OTU+ID A B taxonomy Taxon Taxon+Level Trophic+Mode Guild Trait Citation/Source",
        "OTU_1 3 0 k__Fungi;p__Ascomycota Lumena 13 Saprotroph Wood NULL Doe;Roe;Poe",
        "OTU_2 1 4 k__Fungi;p__Mucoromycota - - - - - -",
    )
    read = load(text, rank="domain")
    assert (values(read).to_dict(), read.reading.warnings) == ({"Fungi": {"A": 4, "B": 4}}, ())


CLADES = ["Bacteria 9 9 9 9", "Bacteria|Lumenota 6 0 2 9", "Bacteria|Nivalota 3 9 7 0"]
PHYLA = {"Lumenota": "1011", "Nivalota": "1110"}
OXYGEN, SITE, SUBJECT = "oxygen hi hi lo lo", "body_site ear gut ear gut", "subject_id 15 15 16 17"


@pytest.mark.parametrize(
    "top",
    [
        ["Class wet wet dry dry"],
        ["sick 0 0 1 1"],
        [OXYGEN, SITE, SUBJECT],
        [SUBJECT, OXYGEN],
        [OXYGEN, "id S1 S2 S3 S4"],
        [OXYGEN, "#SampleID S1 S2 S3 S4"],
        ["SampleID S1 S2 S3 S4", "sex F M F F", SUBJECT],
    ],
    ids=str,
)
def test_lefse_groups_become_metadata(load, found, top):
    read = load(table(*top, *CLADES))
    groups = {row.split()[0]: row.split()[1:] for row in top if "S1" not in row}
    assert (read.metadata.to_dict("list"), read.reading.warnings) == (groups, ())
    assert read.presence.index[0] == ("sample_1" if len(groups) == len(top) else "S1")
    assert found(table(*top, *CLADES)) == PHYLA


def test_lefse_may_repeat_a_lineage(load):
    text = table(OXYGEN, *CLADES[1:], CLADES[1])
    assert "same lineage" in load(text).reading.warnings[0]
    assert list(values(load(text, rank="phylum"))["Lumenota"]) == [12, 0, 4, 18]


def test_lefse_rows_may_end_in_a_tab(found):
    assert found(table(OXYGEN, SUBJECT, *CLADES).replace("\n", "\t\n")) == PHYLA


def test_lefse_with_samples_in_rows(load):
    rows = zip(*(row.split() for row in ["class a a b b", SUBJECT, *CLADES]), strict=True)
    read = load(table(*map(" ".join, rows)))
    assert (list(read.presence), list(read.metadata["class"])) == (list(PHYLA), list("aabb"))


def test_ranks_stacked_with_points(found):
    assert found(table(OXYGEN.replace("oxygen", "class"), *CLADES).replace("|", ".")) == PHYLA


def test_ranks_stacked_below_the_domain(found):
    paths = ["Lumenota", "Lumenota|Lumenia", "Lumenota|Lumenia|Lumenales"]
    assert found(table(OXYGEN, *(f"{path} 1 0 2 2" for path in paths))) == {"Lumenales": "1011"}


@pytest.mark.parametrize("header", ["clade_name A A B B", "bug S1 S2 S3 S3"])
def test_duplicate_sample_ids_are_no_groups(load, header):
    with pytest.raises(InputError, match="duplicate id"):
        load(table(header, *CLADES))


@pytest.mark.parametrize(
    ("name", "as_read", "taxa"),
    [
        ("objects/dune.rda", (20, 30, 197), 30),
        ("objects/mite.rda", (70, 35, 1058), 35),
        ("tables/humann_pathways.tsv.gz", (16, 2678, 22154), 703),
        ("tables/obitools_sample1000.csv.gz", (76, 1000, 14552), 1000),
    ],
)
def test_real_files(load, name, as_read, taxa):
    if not (path := Path(os.environ.get("ESABO_REAL_DATA", "../shared/data")) / name).exists():
        pytest.skip("the real data are not here")
    read = load(path)
    reading = read.reading
    assert (reading.samples, reading.features, reading.nonzero_cells) == as_read
    assert (read.presence.shape[1], reading.orientation_guessed) == (taxa, False)


@pytest.mark.parametrize(
    ("name", "rank", "size", "taxa"),
    [
        ("frame_filtered.csv", None, (8, 11, 60), 11),
        ("humann_stratified.tsv", None, (4, 12, 26), 3),
        ("humann_stratified.tsv", "species", (4, 12, 26), 2),
        ("lefse_input.tsv", "domain", (4, 3, 10), 1),
        ("obitab.tsv", None, (4, 4, 9), 4),
        ("obitab_no_definition.tsv", None, (4, 4, 9), 4),
    ],
)
def test_whole_files(load, fixtures, name, rank, size, taxa):
    read = load(fixtures / "tools" / name, rank=rank)
    assert (read.reading.samples, read.reading.features, read.reading.nonzero_cells) == size
    assert read.presence.shape == (size[0], taxa)
