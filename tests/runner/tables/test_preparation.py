"""Taxonomy, metadata, orientation and the filters."""

import argparse
import hashlib
import json
import tracemalloc

import pytest

from esabo.core.errors import InputError
from esabo.runner.tables.lineage import parse_lineages
from esabo.runner.tables.options import TableOptions, add_table_options, table_options
from esabo.runner.tables.prepare.kin import kin
from esabo.runner.tables.remarks import Remarks

TABLE = "id,001,1.10,NA,1.1\nx,1,0,10,0\ny,9,5,0,0\nz,90,95,990,2\n"
SQUARE = ",a,b\nx,1,0\ny,1,1\n"


@pytest.mark.parametrize(
    ("text", "rank", "name"),
    [
        ("k__Bacteria; p__Firmicutes; c__Bacilli; o__", "class", "Bacilli"),
        ("K__Bacteria;P__Firmicutes;C__Bacilli", "class", "Bacilli"),
        ("D_0__Bacteria;D_1__Firmicutes;D_2__Bacilli", "class", "Bacilli"),
        ('Root;Bacteria(100);"Firmicutes"(99);Bacilli(87.5);', "class", "Bacilli"),
        ("Root;p__Firmicutes;c__Bacilli", "class", "Bacilli"),
        ("d:Bacteria(1.00),p:Firmicutes(0.9),c:Bacilli(0.8)", "class", "Bacilli"),
        ("['k__Bacteria', 'p__Firmicutes', 'c__Bacilli']", "class", "Bacilli"),
        ("d__Bacteria|g__Thermobaculum", "class", None),
        ("d__Bacteria;f__Clostridiaceae;g__Clostridium_X", "genus", "Clostridium_X"),
        ("k__Bacteria;g__Escherichia;s__coli", "species", "Escherichia coli"),
        (
            "Bacteria;Actinobacteria;Actinobacteria;Actinobacteridae;Actinomycetales",
            "order",
            "Actinomycetales",
        ),
        ("Eukaryota;Alveolata;Dinophyta;Dinophyceae;A;B;C;C_sp.", "class", "Dinophyceae"),
        ("Eukaryota;Hacrobia;Haptophyta;Haptophyta_X;A;B;C;C_sp.", "class", None),
        (
            "k__Bacteria;f__Clostridiales Family XI. Incertae Sedis",
            "family",
            "Clostridiales Family XI. Incertae Sedis",
        ),
        *(
            (f"Bacteria;Firmicutes;{placeholder}", "class", None)
            for placeholder in (
                *("", "NA", "c__", "__", "Other", "uncultured bacterium", "Incertae_Sedis"),
                *("Firmicutes_unclassified", "unclassified_Firmicutes", "Firmicutes_XX"),
                *("gut_metagenome", "Unknown_Class", "Firmicutes_cls_Incertae_sedis"),
            )
        ),
    ],
)
def test_lineage_spellings(text, rank, name):
    [lineage] = parse_lineages([text], "file", Remarks())
    assert lineage
    assert dict(lineage).get(rank) == name


def test_lineages_of_doubtful_ranks_warn():
    remarks = Remarks()
    parse_lineages(["Firmicutes;Bacilli;Bacillus"], "file", remarks)
    assert "do not name their ranks" in remarks.unclear_levels


@pytest.mark.parametrize(
    "taxonomy",
    [
        "z\tUnassigned\t1.0\nx\tk__Bacteria; p__P\t0.9\ny\tk__Bacteria; p__Q\t0.9\n",
        "user_genome\tclassification\nx\td__Bacteria;p__P\ny\td__Bacteria;p__Q\n",
        "id,taxonomy\nx,Bacteria;P;C\ny,Bacteria;Q;D\n",
        "PHYLUM,KINGDOM,OTU\nP,Bacteria,x\nQ,Bacteria,y\n",
        ",tax.Kingdom,tax.Phylum,boot.Kingdom,boot.Phylum\nx,B,P,100,90\ny,B,Q,100,90\n",
        ",Rank1,Rank2\nx,k__Bacteria,p__P\ny,k__Bacteria,p__Q\n",
        "x;size=4\td:B(1.0),p:P(0.9)\t+\td:B,p:P\ny\td:B(1.0),p:Q(0.9)\t+\td:B,p:Q\n"
        "z\td:B(1.0),p:R(0.2)\t+\td:B\n",
        "".join(
            f"{label}\t\tRoot\trootrank\t1.0\tBacteria\tdomain\t1.0\t{name}\tphylum\t{confidence}\n"
            for label, name, confidence in (("x", "P", 0.9), ("y", '"Q"', 0.8), ("z", "R", 0.3))
        ),
    ],
)
def test_taxonomy_files(found, taxonomy):
    assert found(TABLE, taxonomy=taxonomy, rank="phylum") == {"P": "1010", "Q": "1100"}


def test_rank_columns_in_the_table(found):
    table = "Kingdom,Phylum,Genus,a,b\nB,P,G,1,0\nB,P,NA,0,1\nB,Q,NA,0,1\n"
    assert found(table, rank="Phylum") == found(table, rank=2) == {"P": "11", "Q": "01"}
    assert list(found(table)) == ["G", "P", "Q"]
    assert list(found("Genus,Family,a\nG,F,1\n")) == ["G"]


def test_namesakes_stay_apart_and_unnamed_are_counted(load):
    taxonomy = "x\tk__B;f__F;g__Same\ny\tk__B;f__G;g__Same\nz\tk__B;f__G;g__\n"
    table = load(TABLE, taxonomy=taxonomy, rank="genus")
    assert list(table.presence.columns) == ["Same (F)", "Same (G)"]
    assert table.lineages == ("B; F; Same", "B; G; Same")
    assert table.reading.dropped == {"unnamed_at_rank": 1}
    assert list(table.depth) == [100, 100, 1000, 2]


def test_typing_does_not_split_a_taxon(found):
    taxonomy = "x\tBacteria;Candidatus P\ny\tBACTERIA.;candidatus\u00a0P\n"
    assert found(TABLE, taxonomy=taxonomy, rank="phylum") == {"Candidatus P": "1110"}


def test_metadata_is_joined_by_id_as_text(load):
    metadata = "id,dose\n1.1,NA\nNA,1.10\n1,extra\n1.10,01\n"
    table = load(TABLE, metadata=metadata)
    assert table.metadata["dose"].to_dict() == {"001": "", "1.10": "01", "NA": "1.10", "1.1": "NA"}
    assert "no row for 1 sample of the table: '001'" in table.reading.warnings[0]
    assert any("1 id that the table lacks: '1'" in note for note in table.reading.notes)
    assert list(load(TABLE, metadata=metadata, where="dose=NA").presence.index) == ["1.1"]


@pytest.mark.parametrize(
    "metadata",
    [
        "#SampleID\tsite\n#a comment\n7-a\tgut\nb\tskin\n",
        "Study of 2020\n\nsite;Sample Name\nskin;b\n GUT ;7-A\n",
        "site\tage\n7-a\tgut\t4\nb\tskin\t5\n",
        '"","SampleID","site"\n"1","b","skin"\n"2","7-a","gut"\n',
        "subject,run,site\np1,b,skin\np2,7-a,gut\n",
        "Exported by,Ann\nDate,today\n\nrun,site,age\nb,skin,1\n7-a,gut,2\n",
    ],
)
def test_metadata_files(load, metadata):
    table = load("id,X7.a,b_profile\nx,1,0\n", metadata=metadata, where={"Site": "gut"})
    assert list(table.presence.index) == ["X7.a"]


def test_ids_that_differ_only_in_case_are_not_guessed(load):
    table = load("id,ab,AB,c\nx,1,0,1\n", metadata="id,site\nAb,gut\nc,skin\n")
    assert list(table.metadata["site"]) == ["", "", "skin"]


def test_where_takes_any_value_of_every_column(load, fixtures):
    where = ["site=gut", "site=tongue", "year=2021"]
    table = load(fixtures / "classic.tsv", metadata=fixtures / "metadata.tsv", where=where)
    assert list(table.presence.index) == list(table.metadata.index) == ["gut-4", "S6"]
    assert list(table.depth) == [1762, 77]
    assert table.reading.samples == 6


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"threshold": 9}, {"x": "0010", "y": "1000", "z": "1110"}),
        ({"threshold": 0}, {"x": "1010", "y": "1100", "z": "1111"}),
        ({"threshold": "5%"}, {"x": "0000", "y": "1100", "z": "1111"}),
        ({"min_depth": 100}, {"x": "101", "y": "110", "z": "111"}),
        ({"min_prevalence": 3}, {"z": "1111"}),
        ({"min_prevalence": 0.75}, {"z": "1111"}),
        ({"min_prevalence": "50%", "threshold": 5}, {"y": "1100", "z": "1110"}),
    ],
)
def test_filters(found, options, expected):
    assert found(TABLE, **options) == expected
    turned = "\n".join(map(",".join, zip(*(r.split(",") for r in TABLE.split()), strict=True)))
    assert found(turned, samples_in="rows", **options) == expected


def test_threshold_applies_to_the_sum(found):
    table = "id,a,b,taxonomy\nx,0.1,0.1,k__B\ny,0.7,0.6,k__B\n"
    assert found(table, rank="kingdom", threshold=0.8) == {"B": "10"}


@pytest.mark.parametrize(
    ("table", "options", "samples_in", "reason"),
    [
        (SQUARE, {}, "columns", "assumed"),
        (SQUARE, {"samples_in": "rows"}, "rows", "--samples-in"),
        (SQUARE, {"metadata": "id,site\ny,gut\nx,skin\n"}, "rows", "metadata"),
        (SQUARE, {"taxonomy": "a\tk__B\nb\tk__A\n"}, "rows", "taxonomy"),
        (SQUARE, {"taxonomy": "x\tk__B\ny\tk__A\n"}, "columns", "taxonomy"),
        ("SampleID" + SQUARE, {}, "rows", "headed"),
        ("#OTU ID,OTU_1,OTU_2\na,1,0\nb,0,1\n", {}, "rows", "OTU or ASV"),
        ("sample,a,b\nASV1,1,0\nASV2,0,1\n", {}, "columns", "OTU or ASV"),
        ("id,1,2\n1,1,0\n2,0,1\n3,1,1\n", {"metadata": "id,s\n1,u\n2,v\n"}, "columns", "metadata"),
    ],
)
def test_orientation(load, table, options, samples_in, reason):
    reading = load(table, **options).reading
    assert reading.samples_in == samples_in
    assert reason in reading.orientation_reason


def test_text_beside_samples_in_rows_is_metadata(found):
    table = "sample,species,smoker,u,v\na,mouse,yes,1,0\nb,rat,no,0,2\n"
    assert found(table, where=["species=rat", "smoker=no"]) == {"u": "0", "v": "1"}


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"rank": "genus"}, "Add --taxonomy"),
        (TABLE, {"rank": "genus", "taxonomy": "x\tk__B;p__P\n"}, "Choose from kingdom, phylum"),
        (TABLE, {"taxonomy": "x\tk__B\nx\tk__A\n"}, "taxonomy: duplicate id 'x'"),
        (TABLE, {"where": "a=b"}, "Add --metadata"),
        (TABLE, {"metadata": "id,s\n1,u\n2,v\n"}, "none of its ids"),
        (TABLE, {"metadata": "id,s\nNA,u\nNA,v\n"}, "duplicate id 'NA', in line 2 and line 3"),
        (TABLE, {"metadata": "id,s,s\nNA,u,v\n"}, "duplicate id 's'"),
        (TABLE, {"metadata": "id,s,t\nNA,u,v\n001,u"}, "line 3.*cut off"),
        (TABLE, {"metadata": "id,s\nNA,u\n", "where": "t=u"}, "Choose from 's'"),
        (TABLE, {"threshold": 1000}, "largest is 990"),
        (TABLE, {"min_depth": 1001}, "deepest has 1,000"),
        (TABLE, {"min_prevalence": 5}, "commonest is in 4"),
        (TABLE, {"sheet": "A"}, "not a workbook"),
        ("id,a\nx,0.5\n", {"min_depth": 10}, "needs read counts"),
        ("label,Group,numOtus,Otu1\n1,a,1,4\n", {"samples_in": "columns"}, "Leave out"),
        (TABLE, {"threshold": -1}, "zero or more"),
        (TABLE, {"threshold": "nan"}, "zero or more"),
        (TABLE, {"min_prevalence": 2.5}, "neither"),
        (TABLE, {"min_prevalence": "120%"}, "0% to 100%"),
        (TABLE, {"where": "site"}, "COLUMN=VALUE"),
        (TABLE, {"samples_in": "cols"}, "rows or columns"),
    ],
)
def test_mistakes(load, table, options, message):
    with pytest.raises(InputError, match=message):
        load(table, **options)


def test_flags_and_keywords_agree():
    parser = argparse.ArgumentParser()
    add_table_options(parser)
    flags = parser.parse_args(["--where", "a=b=c", "--where", "a=d", "--rank", "Genus"])
    assert table_options(flags) == TableOptions(where={"a": ["b=c", "d"]}, rank="genus")
    assert "0.1%" in parser.format_help()


def test_checksums(load, fixtures):
    files = {"table": fixtures / "table.qza", "metadata": fixtures / "metadata.tsv"}
    expected = {role: hashlib.sha256(path.read_bytes()).hexdigest() for role, path in files.items()}
    assert load(**files).checksums == expected


@pytest.mark.slow
def test_sparse_input_stays_sparse(load):
    size = 40_000  # a dense bool matrix would take 1.6 GB
    document = {
        "shape": [size, size],
        "data": [[i, i, 3] for i in range(size)],
        "rows": [{"id": f"f{i}", "metadata": {"taxonomy": [f"k__K{i % 2}"]}} for i in range(size)],
        "columns": [{"id": f"s{i}"} for i in range(size)],
    }
    content = json.dumps(document)
    with pytest.raises(InputError, match="Narrow it with --rank"):
        load(content)
    tracemalloc.start()
    try:
        table = load(content, rank="kingdom")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert table.presence.sum().tolist() == [size / 2, size / 2]
    assert peak < 200e6


def test_species_that_only_a_binomial_names_are_kin_within_their_genus(load):
    names = ["Lumena alba", "Lumena rubra", "Nivalia alba", "OTU_1", "OTU_2", "taxon a", "taxon b"]
    table = load("species,S1,S2\n" + "".join(f"{name},1.5,0\n" for name in names))
    assert list(table.presence) == names
    assert table.kin == ("Lumena", "Lumena", "Nivalia", "", "", "", "")
    assert tuple(map(kin, names)) == table.kin
