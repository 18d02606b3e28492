"""A higher taxon is never taken for a genus, however the lineage is written."""

from pathlib import Path

import pytest

from esabo import InputError
from esabo.runner.tables.lineage import parse_lineages
from esabo.runner.tables.remarks import Remarks

CASES = Path(__file__).parent / "fixtures" / "tools"
ORDER = "Bacteria;Firmicutes;Clostridia;Lumenales"
REGULAR = [f"{ORDER};Lumenaceae;Lumena{letter}" for letter in "abcdefghijklmnopqrst"]


def names_at(rank, *texts):
    return [dict(lineage).get(rank) for lineage in parse_lineages(texts, "file", Remarks())]


def test_megans_paths(load, found):
    table = load(CASES / "megan_paths.txt", rank="genus")
    reading = table.reading
    assert (reading.samples, reading.features, reading.nonzero_cells) == (4, 11, 28)
    assert list(table.presence) == ["Ferrella", "Lumena", "Nivalia"]
    assert table.values.toarray()[0].tolist() == [0, 95, 0]
    phyla = ["Acidobacteria", "Chloroflexi", "Firmicutes", "Proteobacteria"]
    assert list(found(CASES / "megan_paths.txt", rank="phylum")) == phyla
    assert "NCBI;" not in found(CASES / "megan_paths.txt")


def test_megans_summarised_counts_are_stacked(load):
    path = f"NCBI;cellular organisms;{ORDER};Lumenaceae;Lumena".split(";")
    rows = [f"{';'.join(path[:k])};\t{20 - k}\t{10 - k}\n" for k in range(1, len(path) + 1)]
    table = load("".join(["#Datasets\tA\tB\n", *rows]), rank="phylum")
    assert (table.values.toarray().tolist(), list(table.depth)) == ([[16], [6]], [19, 9])


@pytest.mark.parametrize(
    ("text", "genus"),
    [
        (f"{ORDER};Lumenaceae;Lumenaceae", None),
        (f"{ORDER};Lumenales;Lumenales;Lumenales", None),
        (f"{ORDER};Lumenaceae;Lumenaceae_ge", None),
        (f"{ORDER};Lumenales Order;Lumenales Order", None),
        ("Bacteria;Firmicutes;Firmicutes;Firmicutes;Firmicutes;Firmicutes", None),
        (f"{ORDER};unclassified Lumenales;Lumenales bacterium K1", None),
        (f"{ORDER};Lumenaceae;Lumena/Nivalia group;Lumena;Lumena alba", "Lumena"),
        (f"cellular organisms;{ORDER};Lumenales incertae sedis;Lumena", "Lumena"),
        ("Bacteria;PVC group;Chlamydiae;unclassified Chlamydiae;Chlamydiae bacterium", None),
        ("Bacteria;PVC group;Chlamydiae;environmental samples;Chlamydiae sp. K1", None),
        (f"{ORDER};Lumenaceae;Lumenaceae NK4 group", "Lumenaceae NK4 group"),
        ("Bacteria;Nitrospirae;Nitrospira;Nitrospirales;Nitrospiraceae;Nitrospira", "Nitrospira"),
        ("d__Bacteria;o__Chloroplast;f__Chloroplast;g__Chloroplast", "Chloroplast"),
        ("d__Bacteria;o__Lumenales;f__UBA12;g__UBA12", "UBA12"),
        ("[D] Bacteria; [P] Firmicutes; [G] Lumena;", "Lumena"),
        (f"{ORDER};Lumena;Lumena alba", "Lumena"),
        ("Bacteria", None),
    ],
)
def test_the_genus_among_regular_lineages(text, genus):
    assert names_at("genus", text, *REGULAR)[:2] == [genus, "Lumenaa"]


def test_codes_are_padding_where_latin_names_are():
    texts = "Bacteria;Firmicutes;Bacilli;RF9;RF9;RF9", f"{ORDER};Lumenaceae;Lumenaceae"
    assert names_at("genus", *texts) == [None, None]
    assert names_at("order", *texts) == ["RF9", "Lumenales"]


@pytest.mark.parametrize(
    "text",
    [
        "OTU,A,B,Family,Genus\nx,1,0,Lumenaceae,Lumena\ny,1,1,Nivalaceae,Nivalaceae\n",
        "OTU,A,B,taxonomy\nx,1,0,f__Lumenaceae;g__Lumena\ny,1,1,f__Nivalaceae;g__Nivalaceae\n",
    ],
)
def test_padding_at_a_stated_rank_is_kept_with_a_warning(load, text):
    table = load(text, rank="genus")
    assert list(table.presence) == ["Lumena", "Nivalaceae"]
    assert "higher taxon for 1 taxon: 'Nivalaceae'" in table.reading.warnings[0]
    assert not load(text, rank="family").reading.warnings


def test_summarised_counts_are_stacked_without_their_root_too(load):
    paths = [f"{ORDER};Lumen{letter}aceae" for letter in "abcdefghijkl"] + ["Archaea;Nivalota"]
    rows = [f"{path};\t5\t5\n{path};Lumena;\t4\t3\n" for path in paths]
    assert list(load("".join(["#Datasets\tA\tB\n", *rows]), rank="phylum").depth) == [65, 65]


def test_bars_without_prefixes_or_a_domain(found):
    rows = "Firmicutes|Bacilli|Lumenales|Lumenaceae|Lumena,1,0\nFirmicutes|Bacilli|Nivalales,1,1\n"
    assert found("id,A,B\n" + rows, rank="genus") == {"Lumena": "10"}


def test_names_without_a_lineage_need_their_rank_named(found):
    table = "OTU,A,B,taxonomy\nx,1,0,Lumena\ny,1,1,Firmicutes\n"
    with pytest.raises(InputError, match="--levels genus"):
        found(table, rank="domain")
    assert list(found(table, rank="genus", levels="genus")) == ["Firmicutes", "Lumena"]
    assert names_at("species", "Lumena alba", "Lumenaceae") == ["Lumena alba", None]


@pytest.mark.parametrize(
    "text",
    [
        "97%|Lumena_sp|XX01|SH01.06FU|reps|k__Fungi;p__Ascomycota;g__Lumena;s__Lumena_sp",
        "Lumena_sp|XX01|SH01.06FU|refs_singleton|k__Fungi;p__Ascomycota;g__Lumena",
        "GS|99.6|XX01_SH01.07FU;k:Fungi,p:Ascomycota,g:Lumena",
        "XX01;tax=k:Fungi,p:Ascomycota,g:Lumena;",
    ],
)
def test_the_best_hit_before_a_lineage_is_no_level(text):
    right = (("kingdom", "Fungi"), ("phylum", "Ascomycota"), ("genus", "Lumena"))
    assert parse_lineages([text], "file", Remarks()) == [right]


def test_funguilds_taxon_is_not_the_lineage(found):
    assert found(CASES / "funguild.tsv", rank="domain") == {"Fungi": "111"}
    taxonomy = "OTU\tTaxon\ttaxonomy\nx\tLumena\tFungi;Ascomycota\ny\t-\tNo hit\nz\t-\tNo hit\n"
    table = "OTU,A,B\nx,1,0\ny,1,1\nz,0,1\n"
    assert found(table, taxonomy=taxonomy, rank="domain") == {"Fungi": "10"}
