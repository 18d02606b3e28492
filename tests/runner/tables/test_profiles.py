"""Profilers' rows, as a folder and as one table: namesakes, reports with a header, SingleM."""

from pathlib import Path

import pytest

from esabo import InputError

CASES = Path(__file__).parent / "fixtures" / "tools"
BACTERIUM, INSECT = "Bacillus (taxid 1386)", "Bacillus (taxid 55087)"
TWINS = {BACTERIUM: "10", INSECT: "11", "Rothia": "01"}
TWIN_ROWS = [("A", "Bacillus", 1386), ("A", "Bacillus", 55087)]
TWIN_ROWS += [("B", "Bacillus", 55087), ("B", "Rothia", 32207)]


def tabbed(*lines):
    return "".join(line.replace(",", "\t") + "\n" for line in lines)


def split(table, folder):
    """Write a file for each sample, which the first column names."""
    header, *rows = table.splitlines(keepends=True)
    for sample in {row.split("\t")[0] for row in rows}:
        own = [row for row in rows if row.startswith(sample + "\t")]
        (folder / f"{sample.split('.')[0]}.tsv").write_text("".join([header, *own]))
    return folder


@pytest.mark.parametrize("rank", [None, "genus"])
def test_brackens_namesakes_stay_apart(found, rank):
    together = {BACTERIUM: "111", INSECT: "010", "Rothia": "011"}
    assert found(CASES / "bracken_twins", rank=rank) == together
    assert found(CASES / "bracken_twins_apart", rank=rank) == together | {BACTERIUM: "101"}
    merged = tabbed(
        "name,taxonomy_id,taxonomy_lvl,A_num,A_frac,B_num,B_frac",
        *("Bacillus,1386,G,5,0.5,0,0", "Bacillus,55087,G,5,0.5,5,0.5", "Rothia,32207,G,0,0,5,0.5"),
    )
    assert found(merged, rank=rank) == TWINS


@pytest.mark.parametrize(
    ("header", "row", "rank", "as_folder"),
    [
        ("file,percent,reads,taxon_id,taxon_name", "{0},50,5,{2},{1}", None, True),
        ("sample,name,taxonomy_id,taxonomy_lvl,new_est_reads", "{0},{1},{2},G,5", "genus", True),
        ("sample,taxonomy_id,count,name,rank", "{0},{2},5,{1},genus", "genus", False),
        ("sample,taxon,taxid,count", "{0},{1},{2},5", None, False),
    ],
    ids=["Kaiju", "Bracken", "taxpasta", "any"],
)
def test_other_tools_namesakes_stay_apart(found, tmp_path, header, row, rank, as_folder):
    table = tabbed(header, *(row.format(*cells) for cells in TWIN_ROWS))
    assert found(table, rank=rank) == TWINS
    assert not as_folder or found(split(table, tmp_path), rank=rank) == TWINS


def test_parents_tell_emus_namesakes_apart(found, tmp_path):
    rows = ["A,1386,0.5,Bacillus,Bacillaceae", "B,55087,0.5,Bacillus,Bacillidae"]
    table = tabbed("sample,tax_id,abundance,genus,family", *rows, "B,1386,0,Bacillus,Bacillaceae")
    right = {"Bacillus (Bacillaceae)": "10", "Bacillus (Bacillidae)": "01"}
    assert found(table) == found(split(table, tmp_path)) == right


def test_a_tax_id_with_two_names_is_warned_of(load, tmp_path):
    table = tabbed("sample,name,taxonomy_id,new_est_reads", "A,Lumena,7,5", "B,Lumenella,7,5")
    assert "same database" in load(split(table, tmp_path)).reading.warnings[0]


def test_sylphs_genomes_in_one_file_are_named_by_their_contigs(found, tmp_path):
    table = (CASES / "sylph_contigs.tsv").read_text()
    right = {"vOTU_0": "100", "vOTU_1": "110", "vOTU_2": "011", "vOTU_3": "001"}
    assert found(table) == found(split(table, tmp_path)) == right


def test_pavians_reports(load):
    table = load(CASES / "pavian_reports")
    assert (table.presence.shape, table.reading.warnings) == ((3, 2), ())
    assert table.depth[0] == 35
    with pytest.raises(InputError, match="report for one sample"):
        load(CASES / "pavian_reports" / "A.report")


def test_krakenuniqs_reports(load, tmp_path):
    clades = ["1,no rank,root", "2,superkingdom,  Bacteria", "7,genus,    Lumena"]
    clades += ["8,species group,      Lumena alba group", "9,species,        Lumena alba"]
    for sample, reads in (("A", 30), ("B", 4)):
        rows = [f"9,{reads},0,70,1.1,NA,{clade}" for clade in clades]
        header = "%,reads,taxReads,kmers,dup,cov,taxID,rank,taxName"
        report = tabbed("# KrakenUniq v1", "", header, "1,2,2,9,1,NA,0,no rank,unclassified", *rows)
        (tmp_path / f"{sample}.krakenuniq.report.txt").write_text(report)
    table = load(tmp_path)
    assert (list(table.presence.index), list(table.depth)) == (["A", "B"], [32, 6])
    assert table.lineages == ("Bacteria; Lumena; Lumena alba",)
    assert table.values.toarray().tolist() == [[30], [4]]
    (tmp_path / "C.txt").write_text(report.replace("  ", ""))
    with pytest.raises(InputError, match="lost their indentation"):
        load(tmp_path)


def test_singlems_rows_are_not_stacked(load, tmp_path):
    profile = (CASES / "singlem_profile.tsv").read_text()
    for table in (load(given, rank="phylum") for given in (profile, split(profile, tmp_path))):
        reading = table.reading
        assert (reading.samples, reading.features, reading.nonzero_cells) == (3, 5, 9)
        assert table.values.toarray().ravel() == pytest.approx([9.6, 0, 0, 6.2, 4.3, 6.1])
    nested = tabbed("sample,coverage,taxonomy", "A,9,Root; d__B", "A,2,Root; d__B; p__P")
    assert load(nested, rank="domain").values.sum() == 11


@pytest.mark.parametrize("column", [None, "full_coverage"])
def test_singlems_extras_count_each_read_once(load, column):
    table = tabbed(
        "sample,coverage,full_coverage,relative_abundance,level,taxonomy",
        *("A,0,5,100,root,Root", "A,3,5,100,domain,Root; d__B", "A,2,2,40,phylum,Root; d__B; p__P"),
    )
    assert load(table, rank="domain", value_column=column).values.sum() == 5


def test_singlems_otu_table_needs_one_gene(found):
    header = "gene,sample,sequence,num_hits,coverage,taxonomy"
    rows = ["S1,A,ACGT,2,3.3,Root; d__B", "S1,B,ACGT,1,1.6,Root; d__B", "S1,B,TTGT,1,1.6,Root"]
    assert found(tabbed(header, *rows)) == {"ACGT": "11", "TTGT": "01"}
    with pytest.raises(InputError, match="taxonomic profile, or keep the rows of one gene"):
        found(tabbed(header, *rows, "S2,A,GGGT,2,3.3,Root; d__B"))
    with pytest.raises(InputError, match="wide OTU table"):
        found(tabbed("marker,sequence,A,B,taxonomy", "S1,ACGT,1,0,Root", "S2,GGGT,1,1,Root"))


def test_singlems_species_by_site(found):
    table = tabbed(
        "taxonomy,A,B", "unassigned,50,0", "Root; d__B; p__P,50,40", "Root; d__B; p__Q,0,60"
    )
    assert found(table, rank="phylum") == {"P": "11", "Q": "01"}
