"""One study, written in every format by fixtures/make.py, gives one result."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import h5py
import openpyxl
import pytest

from esabo.core.errors import InputError

SAMPLES = ["001", "1.10", "NA", "gut-4", "S5", "S6"]
DEPTH = [93, 50, 40, 1762, 31, 77]
GENERA = {
    "Bacillus": "010100",
    "Prevotella": "111111",
    "Sneathia": "001001",
    "Streptococcus": "101101",
}
CLASSES = {
    "Bacilli": "111101",
    "Bacteroidia": "111111",
    "Clostridia": "001010",
    "Fusobacteriia": "001001",
}
WITHOUT_COUNTS = {"binary.csv", "logical.tsv", "fractions.csv"}
WITHOUT_COUNTS |= {f"metaphlan{version}.txt" for version in (2, 3, 4)}
FORMATS = [
    ("json.biom", None, "BIOM 1.0"),
    ("hdf5.biom", None, "BIOM 2.1"),
    ("table.qza", "taxonomy.qza", "QIIME 2 artifact"),
    ("barplot.csv", None, "bar plot"),
    ("classic.tsv", None, "classic QIIME"),
    ("mothur.shared", "mothur.cons.taxonomy", "mothur"),
    ("metaphlan2.txt", None, "MetaPhlAn"),
    ("metaphlan3.txt", None, "MetaPhlAn"),
    ("metaphlan4.txt", None, "MetaPhlAn"),
    ("kraken_mpa.txt", None, "Kraken"),
    ("kraken_report.txt", None, "Kraken report"),
    ("bracken.tsv", None, "Bracken"),
    ("dada2.csv", "dada2_taxa.csv", "from R"),
    ("phyloseq.txt", "phyloseq_taxa.tsv", "space-separated"),
    ("psmelt.csv", None, "psmelt"),
    ("workbook.xlsx", None, "xlsx"),
    ("binary.csv", "taxonomy.tsv", "comma-separated"),
    ("logical.tsv", "taxonomy.tsv", "tab-separated"),
    ("fractions.csv", "taxonomy.tsv", "semicolon-separated"),
]


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table", content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(("name", "taxonomy", "format_name"), FORMATS)
def test_every_format(load, found, fixtures, name, taxonomy, format_name):
    content = (fixtures / name).read_bytes()  # so that the extension cannot help
    options = {"taxonomy": (fixtures / taxonomy).read_bytes()} if taxonomy else {}
    assert found(content, rank="genus", **options) == GENERA
    table = load(content, metadata=fixtures / "metadata.tsv", **options)
    assert format_name in table.reading.format
    assert list(table.presence.index) == SAMPLES
    assert list(table.metadata["site"]) == ["gut", "skin", "gut", "gut", "skin", "tongue"]
    assert table.reading.warnings == ()
    if name != "bracken.tsv":  # which holds the genera alone
        assert found(content, rank="class", **options) == CLASSES
        depth = None if table.depth is None else list(table.depth)
        assert depth == (None if name in WITHOUT_COUNTS else DEPTH)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("classic.tsv", "counts"),
        ("kraken_mpa.txt", "counts"),
        ("metaphlan4.txt", "percentages"),
        ("fractions.csv", "fractions"),
        ("logical.tsv", "presence/absence"),
    ],
)
def test_only_counts_have_a_depth(load, fixtures, name, values):
    table = load(fixtures / name)
    assert table.reading.values == values
    assert (table.depth is not None) == (values == "counts")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
@pytest.mark.parametrize("name", ["classic.tsv", "json.biom", "hdf5.biom", "workbook.xlsx"])
def test_packed(found, fixtures, name, pack):
    assert found(pack((fixtures / name).read_bytes()), rank="genus") == GENERA


@pytest.mark.parametrize("name", ["barplot.csv", "json.biom", "psmelt.csv", "workbook.xlsx"])
def test_metadata_inside_the_table(load, fixtures, name):
    assert list(load(fixtures / name, where="site=skin").presence.index) == ["1.10", "S5"]


def test_numeric_metadata_of_a_bar_plot_is_no_taxon(load, found, fixtures):
    assert len(load(fixtures / "barplot.csv", where="year=2021").presence) == 3
    level_1 = "index,d__Archaea,d__Bacteria,Unassigned,pH\na,0,5,1,7\nb,2,3,0,6\n"
    assert found(level_1) == {"d__Archaea": "01", "d__Bacteria": "11"}


@pytest.mark.parametrize("name", ["kraken_mpa.txt", "kraken_report.txt"])
def test_stacked_ranks_count_once(found, fixtures, name):
    # Bacilli has 13, 7, 4, 1502, 0 and 3 reads; its order, family and genus rows must not add.
    assert found(fixtures / name, rank="class", threshold=8)["Bacilli"] == "100100"
    assert found(fixtures / name) == GENERA


def test_stacked_table_defaults_to_species_not_strains(load, fixtures):
    assert load(fixtures / "metaphlan4.txt").reading.rank == "species"


def test_profile_cut_down_to_species_is_summed(found):
    table = "clade\ta\tb\nk__B|g__X|s__X_a\t1\t0\nk__B|g__X|s__X_b\t1\t1\n"
    assert found(table, rank="genus", threshold=2) == {"X": "10"}


def test_semicolon_lineages_are_stacked_only_if_they_add_up(found):
    rows = "id\ta\tb\nk__B;p__F\t{}\nk__B;p__F;c__C\t3\t1\n"
    assert found(rows.format("3\t2"), rank="phylum", threshold=3) == {"F": "10"}
    assert found(rows.format("1\t2"), rank="phylum", threshold=3) == {"F": "11"}


def test_one_large_parent_does_not_make_a_stack(found):
    table = "id,a,b\nk__B;p__F,5,5\nk__B;p__F;c__C,3,1\nk__B;p__G;c__D,1,0\n"
    assert found(table, rank="phylum", threshold=7)["F"] == "10"


def test_stacked_table_of_ones(found):
    assert found("id,a,b\nk__B,1,1\nk__B|p__F,1,0\nk__B|p__G,1,1\n") == {"F": "10", "G": "11"}


def test_bracken_fractions_are_no_samples_under_other_spellings(found):
    assert found("name,Taxonomy Lvl,a Num,a Frac,b Num,b Frac\nHomo,G,1,0,0,0\n") == {"Homo": "10"}


def test_long_table_needs_one_lineage_a_feature(found):
    table = "OTU,Sample,Abundance,Genus\nx,a,1,Rothia\ny,a,1,Other\nx,b,0,{}\ny,b,1,Other\n"
    assert found(table.format("ROTHIA"), rank="genus") == {"Rothia": "10"}
    with pytest.raises(InputError, match="column 'Genus'"):
        found(table.format("Bacillus"))


def test_sheet_of_samples_never_stands_in_for_lost_counts(load):
    soil = [["plot", "pH", "N"], ["a", 6.5, 1], ["b", 7, 2]]
    with pytest.raises(InputError, match="--sheet"):
        load(workbook(Counts=[["otu", "a", "b"]], Samples=soil))


def test_faulty_side_sheet_does_not_stop_the_read(load):
    visits = [["sample", "site"], ["a", "gut"], ["a", "skin"], ["b", "gut"]]
    table = load(workbook(Counts=[["otu", "a", "b"], ["x", 1, 0]], Visits=visits))
    assert table.metadata is None
    assert "duplicate id 'a'" in table.reading.warnings[0]


def test_transposed_profile_is_still_stacked(found):
    table = "sample,k__B,k__B|p__F,k__B|p__G\na,5,5,0\nb,4,1,3\n"
    assert found(table) == {"F": "11", "G": "01"}


def test_mothur_reads_the_first_label(load):
    table = load(
        "label\tGroup\tnumOtus\tOtu1\tOtu2\n0.01\ta\t2\t1\t0\n0.01\tb\t2\t0\t4\n"
        "0.03\ta\t1\t1\n0.03\tb\t1\t4\n"
    )
    assert table.presence.to_numpy().tolist() == [[True, False], [False, True]]
    assert "left out '0.03'" in table.reading.warnings[0]


def test_long_table_without_its_zeros_warns(load):
    table = load("sample,taxon,count\na,x,1\nb,y,2\nb,x,1\n")
    assert table.presence.to_numpy().tolist() == [[True, False], [True, True]]
    assert "no row for 1 pair" in table.reading.warnings[0]


def biom_json(data, **more):
    ends = {"rows": "xy", "columns": "ab"}
    ids = {end: [{"id": label, "metadata": None} for label in ends[end]] for end in ends}
    return json.dumps({"shape": [2, 2], "matrix_type": "sparse", "data": data, **ids, **more})


def test_biom_dense_and_mistyped(found):
    dense = biom_json([[0, 0.5], [3, 0]], matrix_type="dense", matrix_element_type="int")
    assert found(dense) == {"x": "01", "y": "10"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (biom_json([[0, 1, None]]), "feature 'x', sample 'b'.*missing"),
        (biom_json([[1, 0, -2]]), "feature 'y', sample 'a'.*negative"),
        (biom_json([[0, 5, 1]]), "damaged"),
        (biom_json([[0, 0, 1], [0, 0, 2]]), "listed twice"),
        (biom_json([]), "every value is zero"),
        (biom_json([[0, 0, 1]], rows=[{"id": "x"}] * 2), "duplicate id 'x'"),
        (biom_json([], shape=[10**9, 2]), "limit of 5,000,000"),
        ('{"a": 1}', "not a BIOM table"),
    ],
)
def test_faulty_biom(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_hdf5_with_a_wild_index(load, fixtures):
    buffer = io.BytesIO((fixtures / "hdf5.biom").read_bytes())
    with h5py.File(buffer, "r+") as file:
        file["observation/matrix/indices"][0] = 10**8
    with pytest.raises(InputError, match="damaged"):
        load(buffer.getvalue())


def test_hdf5_taxonomy_keeps_its_gaps(found, fixtures):
    buffer = io.BytesIO((fixtures / "hdf5.biom").read_bytes())
    with h5py.File(buffer, "r+") as file:
        file["observation/metadata/taxonomy"][:] = [["Bacteria", "", "Bacilli", "", "", ""]] * 7
    assert found(buffer.getvalue(), rank="class") == {"Bacilli": "111111"}


def test_sheet_is_found_or_asked_for(found):
    counts = [["otu", "a", "b"], ["x", 1, 0], ["y", 0, 2.5]]
    soil = [["plot", "pH", "N"], ["a", 6.5, 1], ["b", 7, 2]]
    assert found(workbook(About=[["My study"]], Soil=soil, Reads=counts)) == {"x": "10", "y": "01"}
    two = workbook(Spring=counts, Autumn=[["otu", "c", "d"], ["x", 0, 3]])
    with pytest.raises(InputError, match="--sheet from 'Spring', 'Autumn'"):
        found(two)
    assert found(two, sheet="autumn") == found(two, sheet=3) == {"x": "01"}
    with pytest.raises(InputError, match="no sheet 'Winter'"):
        found(two, sheet="Winter")


@pytest.mark.parametrize("cell", [None, "=1+1", "#DIV/0!"])
def test_workbook_cell_without_a_value(load, cell):
    with pytest.raises(InputError, match=r"sheet 'A', row 3 \('y'\), column 3.*missing"):
        load(workbook(A=[["otu", "a", "b"], ["x", 1, 0], ["y", 0, cell]]))


def test_workbook_as_taxonomy_and_metadata(found, fixtures):
    book = fixtures / "workbook.xlsx"
    options = {"taxonomy": book, "metadata": book, "where": "site=skin", "rank": "genus"}
    assert found(fixtures / "binary.csv", **options)["Bacillus"] == "10"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "workbook is damaged or cut off"),
        (gzip.compress(b"X\n\0\0\0\3"), "R data file"),
        (b"<!DOCTYPE html>\n<html>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not text"),
        (b">seq1\nACGT\n", "no table found"),
        (b"", "empty"),
        ("9.5\t95\t95\tU\t0\tunclassified\n90.5\t905\t0\tR\t1\troot\n", "one sample"),
        ("name\ttaxonomy_lvl\tnew_est_reads\nHomo\tG\t4\n", "one sample"),
        ("name\ttaxonomy_lvl\ta_num\nHomo\tG\t4\nHomo sapiens\tS\t4\n", "count twice"),
        ("taxlevel\trankID\ttaxon\ta\n0\t0\tRoot\t5\n", "tax.summary"),
    ],
)
def test_other_files_are_named_for_what_they_are(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


@pytest.mark.slow
def test_files_in_the_wrong_role(load, fixtures):
    for name in ("taxonomy.qza", "taxonomy.tsv", "dada2_taxa.csv", "mothur.cons.taxonomy"):
        with pytest.raises(InputError, match="--taxonomy"):
            load(fixtures / name)
    with pytest.raises(InputError, match=r"type FeatureTable\[Frequency\]"):
        load(fixtures / "binary.csv", taxonomy=fixtures / "table.qza")
    with pytest.raises(InputError, match="no lineages"):
        load(fixtures / "binary.csv", taxonomy=fixtures / "metadata.tsv")
    with pytest.raises(InputError, match="is a folder"):
        load(fixtures)
    with pytest.raises(InputError, match="No such file"):
        load(fixtures / "absent.tsv")
