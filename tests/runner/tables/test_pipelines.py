"""Tables as today's pipelines write them. Those in cases/ are invented, with known answers."""

import csv
import gzip
import io
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import esabo
from esabo.runner.tables.inspection import GUESSED_SIDE, describe

CASES = Path(__file__).parent / "fixtures" / "cases"
POND = {"metadata": CASES / "coverm_metadata.tsv", "where": "site=pond"}
SPECIES, GENUS = {"rank": "species"}, {"rank": "genus"}
# The options; the samples, features and non-zero cells as read; the taxa that are left.
ANSWERS = {
    "epi2me_kingdom.tsv": (GENUS, (4, 7, 18), 6),
    "taxpasta_lineage.tsv": (GENUS, (4, 22, 24), 4),
    "coverm_methods.tsv": (POND, (4, 6, 17), 5),
    "coverm_default.tsv": (POND, (4, 6, 17), 5),
    "rows_srr.csv": ({}, (8, 5, 26), 5),
    "rows_subject_visit.tsv": ({}, (6, 7, 26), 7),
    "sylph_profile.tsv": ({}, (3, 5, 10), 5),
    "kaiju_table.tsv": ({}, (3, 8, 18), 5),
    "motus_minus1.tsv": ({}, (4, 6, 15), 5),
    "motus_unassigned.tsv": ({}, (4, 6, 14), 5),
    "microbiomeanalyst_class.txt": ({}, (6, 5, 16), 5),
    "dada2_seqtab.csv": (SPECIES | {"taxonomy": CASES / "dada2_two_species.csv"}, (4, 5, 12), 3),
    "emu_combined.tsv": (GENUS, (4, 7, 19), 5),
    "metaphlan4_sgb.txt": (SPECIES, (4, 18, 55), 4),
    "r_biomformat.biom": (GENUS, (4, 5, 12), 3),
    "metaphlan_folder": (SPECIES, (3, 16, 32), 4),
    "kraken_folder": (SPECIES, (3, 20, 43), 4),
}


@pytest.mark.parametrize("name", ANSWERS)
def test_each_case_has_its_answer(load, name):
    options, as_read, taxa = ANSWERS[name]
    table = load(CASES / name, **options)
    reading = table.reading
    assert (reading.samples, reading.features, reading.nonzero_cells) == as_read
    assert (table.presence.shape[1], reading.warnings) == (taxa, ())


def test_every_nameless_row_of_emu_is_no_taxon(load, tmp_path):
    lines = (CASES / "emu_combined.tsv").read_text().splitlines(keepends=True)
    (twice := tmp_path / "emu.tsv").write_text("".join(lines + lines[-1:]))
    assert load(twice).presence.equals(load(CASES / "emu_combined.tsv").presence)


def _rows(text):
    return list(csv.reader(io.StringIO(text), delimiter="\t" if "\t" in text else ","))


def _padded(rows):
    return [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]


def _delimited(rows, **options):
    csv.writer(text := io.StringIO(), **options).writerows(rows)
    return text.getvalue()


def _workbook(rows):
    pd.DataFrame(_padded(rows)).to_excel(content := io.BytesIO(), header=False, index=False)
    return content.getvalue()


def _decimal_commas(rows):
    return [
        [c.replace(".", ",") if c.replace(".", "", 1).isdecimal() else c for c in r] for r in rows
    ]


RESAVED = {
    "UTF-16": lambda rows: _delimited(rows, delimiter="\t").encode("utf-16"),
    "padded CSV": lambda rows: _delimited(_padded(rows)).encode("utf-8-sig"),
    "quoted": lambda rows: _delimited(rows, quoting=csv.QUOTE_ALL).encode(),
    "semicolons": lambda rows: _delimited(_decimal_commas(_padded(rows)), delimiter=";").encode(),
    "workbook": _workbook,
}


@pytest.mark.parametrize("way", RESAVED)
@pytest.mark.parametrize("name", [name for name in ANSWERS if not name.endswith(".biom")])
def test_a_resaved_case_reads_as_the_clean_one(tmp_path, found, name, way):
    clean, options = CASES / name, ANSWERS[name][0]
    for file in clean.iterdir() if clean.is_dir() else [clean]:
        (tmp_path / file.name).write_bytes(RESAVED[way](_rows(file.read_text())))
    assert found(tmp_path if clean.is_dir() else tmp_path / name, **options) == found(
        clean, **options
    )


def lineages(*rows):
    return "taxon\ts1\ts2\n" + "".join(f"{row}\t1\t0\n" for row in rows)


def test_kingdoms_and_clades_shift_no_rank(found):
    assert list(found(CASES / "taxpasta_lineage.tsv", rank="phylum")) == ["Lumenota", "Nivalota"]
    assert len(found(CASES / "epi2me_kingdom.tsv", rank="phylum")) == 3
    table = lineages(
        "Bacteria;Terrabacteria group;Firmicutes;Bacilli;Bacillales;Bacillaceae;Bacillus;"
        "Bacillus cereus group;Bacillus cereus",
        "Bacteria;Pseudomonadati;FCB group;Bacteroidota/Chlorobiota group;Bacteroidota;Bacteroidia;"
        "Bacteroidales;Prevotellaceae;Segatella;Segatella copri",
        "Eukaryota;Opisthokonta;Fungi;Dikarya;Ascomycota;saccharomyceta;Saccharomycotina;"
        "Saccharomycetes;Saccharomycetales;Saccharomycetaceae;Saccharomyces",
        "Bacteria;Campylobacterota;Campylobacterales;Helicobacteraceae;Helicobacter",
    )
    assert list(found(table, **GENUS)) == ["Bacillus", "Helicobacter", "Saccharomyces", "Segatella"]
    assert list(found(table, rank="class")) == ["Bacilli", "Bacteroidia", "Saccharomycetes"]
    assert list(found(table, **SPECIES)) == ["Bacillus cereus", "Segatella copri"]
    assert list(found(lineages("Bacillota;Bacilli;Bacillales;Bacillaceae;Bacillus"), **GENUS)) == [
        "Bacillus"
    ]


def test_levels_that_nothing_explains_must_be_named(found, load):
    table = lineages("Life;Alpha;Beta;Gamma", "Life;Alpha;Beta;Delta")
    with pytest.raises(esabo.InputError, match="Name its 4 levels"):
        found(table, rank="class")
    assert load(table).reading.variable_taxa_by_rank == {}
    assert list(found(table, levels="-,order,family,genus", **GENUS)) == ["Delta", "Gamma"]
    with pytest.raises(esabo.InputError, match="from the top down"):
        found(table, levels="genus,family")


def test_a_rank_that_loses_much_is_not_advised(load):
    rows = [f"d__B;p__P{k % 2};c__C{k % 4};o__O{k};f__{f'F{k}' * (k < 9)}" for k in range(40)]
    advice = describe(load(lineages(*rows)))["warnings"][-1]
    assert "--rank class (leaves 4)" in advice
    assert (
        "78% of the abundance has no name"
        in load(lineages(*rows), rank="family").reading.warnings[0]
    )


@pytest.mark.slow
def test_a_side_that_was_only_guessed_is_warned_of_in_the_report(tmp_path, cli, no_figures):
    (table := tmp_path / "t.csv").write_text(",a,b,c\nx,1,0,2\ny,0,3,1\nz,2,2,0\n")
    command = "infer", table, "method=threshold", "resamples=0", "cluster=serial", "--out"
    assert f"WARNING: {GUESSED_SIDE}" in cli(*command, tmp_path / "a")
    page = (tmp_path / "a" / "report.html").read_text("utf-8")
    assert page.index(GUESSED_SIDE) < page.index("</section>")
    assert GUESSED_SIDE not in cli(*command, tmp_path / "b", "--samples-in", "columns")


def test_samples_that_sound_latin_are_not_taken_for_species(load):
    table = ",Mouse feces 1,Mouse feces 2,Mouse feces 3\nx,1,0,2\ny,0,3,1\n"
    assert list(load(table).presence) == ["x", "y"]


def test_a_long_table_with_unknown_columns_can_be_named(found):
    table = "wer,wo,wieviel\nx,a,1\nx,b,0\ny,a,0\ny,b,4\n"
    with pytest.raises(esabo.InputError, match="--sample-column"):
        found(table)
    named = {"taxon_column": "wer", "sample_column": "wo", "value_column": "wieviel"}
    assert found(table, **named) == {"x": "10", "y": "01"}


def test_files_of_reads_match_their_samples_metadata(load):
    assert len(load(CASES / "sylph_profile.tsv", **POND).presence) == 2


def test_profiles_come_as_a_folder_a_list_or_arguments(tmp_path, cli, load):
    files = sorted((CASES / "kraken_folder").iterdir())
    expected = esabo.read_table(CASES / "kraken_folder")
    assert list(expected.index) == ["S1", "S2", "S3"]
    assert esabo.read_table(files).equals(expected)
    (tmp_path / "list").write_text("sample,path\n" + "".join(f"x{f.stem},{f}\n" for f in files))
    assert esabo.read_table(tmp_path / "list").equals(expected.add_prefix("x", axis=0))
    assert "3 samples, 20 features" in cli("inspect", *files, "--rank", "genus")
    assert "3 samples, 20 features" in cli("infer", *files, "seed=1", "--dry-run")

    shutil.copytree(CASES / "kraken_folder", folder := tmp_path / "mixed")
    (folder / "notes.txt").write_text("sequenced twice\n")
    assert "'notes.txt'" in load(folder).reading.warnings[0]
    (folder / "S3.kreport").write_bytes(files[2].read_bytes()[:-40])
    assert "may be cut off" in cli("inspect", folder, status=2)
    shutil.copy(CASES / "metaphlan_folder" / "S1_profile.txt", folder / "A.txt")
    assert "mixes the files of MetaPhlAn" in cli("inspect", folder, status=2)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("name taxonomy_id taxonomy_lvl added_reads new_est_reads", "{0} 7{1} S 0 5"),
        ("name taxonomy_id added_reads new_est_reads", "{0} 7{1} 0 5"),
        ("tax_id abundance species genus superkingdom", "7{1} 0.5 {0} G Bacteria"),
        ("Sample_file Genome_file Taxonomic_abundance Eff_lambda", "reads.fq {0} 50 HIGH"),
    ],
    ids=["Bracken", "Bracken without levels", "Emu", "sylph"],
)
def test_other_tools_profiles(tmp_path, found, header, row):
    for sample, taxa in (("a", "XY"), ("b", "Y"), ("c", "")):
        lines = [header, *(row.format(taxon, ord(taxon)) for taxon in taxa)]
        (tmp_path / f"{sample}.tsv").write_text("\n".join(lines).replace(" ", "\t") + "\n")
    assert found(tmp_path) == {"X": "100", "Y": "110"}


COUNTS = {"ASV1": "1101", "ASV2": "0101", "ASV3": "0110"}
GENERA = {"Corvibacter": "0101", "Lumenella": "1101"}


def test_r_objects_are_read_with_their_taxonomy_and_samples(
    fixtures, found, load, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    table = load(fixtures / "phyloseq.rds", **GENUS)
    assert list(table.presence) == list(GENERA)
    assert table.metadata.loc["S3"].tolist() == ["étang", "NA", "2020-01-03"]
    with pytest.raises(esabo.InputError, match="--sheet from 'first', 'second'"):
        found(fixtures / "workspace.rda")
    assert found(fixtures / "workspace.rda", sheet="first") == COUNTS
    assert found(fixtures / "seqtab.rds", taxonomy=fixtures / "taxa.rds", **GENUS) == GENERA
    assert list(tmp_path.iterdir()) == []  # the workspace holds code that would write here


@pytest.fixture
def wide():
    return pd.DataFrame(
        [list(map(int, row)) for row in COUNTS.values()], list(COUNTS), list("abcd")
    )


def test_parquet_is_read_wide_or_long(found, wide):
    assert found(wide.to_parquet()) == found(wide.T.rename_axis("sample").to_parquet()) == COUNTS
    long = wide.rename_axis("otu").reset_index().melt("otu", var_name="sample")
    assert found(long.astype({"otu": "category"}).to_parquet()) == COUNTS


@pytest.mark.parametrize("kind", ["R", "Parquet"])
@pytest.mark.slow
def test_a_cut_or_overwritten_binary_file_is_called_damaged(fixtures, load, wide, kind):
    whole = (
        gzip.decompress((fixtures / "phyloseq.rds").read_bytes())
        if kind == "R"
        else wide.to_parquet()
    )
    length = whole.index(b"ASV1") - 4  # of that name, which then claims 2 GB
    for content in (
        whole[: len(whole) // 2],
        whole[:length] + b"\x7f\xff\xff\x7f" + whole[length + 4 : -9],
    ):
        with pytest.raises(esabo.InputError, match="damaged or cut off"):
            load(content)


@pytest.mark.parametrize(
    ("module", "said"), [("h5py", "Install h5py again"), ("pyarrow", r"\[parquet\]")]
)
@pytest.mark.slow
def test_a_library_that_does_not_import_is_not_blamed_on_the_file(
    tmp_path, monkeypatch, fixtures, load, wide, module, said
):
    content = fixtures / "hdf5.biom" if module == "h5py" else wide.to_parquet()
    (tmp_path / f"{module}.py").write_text("raise ImportError('numpy.dtype size changed')")
    monkeypatch.syspath_prepend(os.fspath(tmp_path))
    with pytest.raises(esabo.InputError, match=f"needs {module}.*size changed.*{said}"):
        load(content)


def test_python_objects_serve_as_tables(wide):
    import anndata
    import biom

    genera = ["Lumenella", "Corvibacter", "Lumenella"]
    table = biom.Table(
        5 * wide.values, wide.index, wide.columns, [{"taxonomy": [f"g__{g}"]} for g in genera]
    )
    annotated = anndata.AnnData(5.0 * wide.T, var=pd.DataFrame({"genus": genera}, wide.index))
    for given in (table, annotated):
        assert list(esabo.read_table(given, **GENUS)) == list(GENERA)
        assert esabo.scores(given).equals(esabo.scores(wide.T))
        assert list(esabo.infer(given, "threshold").network) == list(wide.index)


@pytest.mark.slow
def test_joined_tables_have_a_depth_each(tmp_path, cli, no_figures):
    rng, samples = np.random.default_rng(0), [f"s{k}" for k in range(300)]
    for name in ("bacteria", "fungi"):
        depth = rng.normal(size=300)
        reads = (rng.random((12, 300)) < expit(2 * depth)) * 1
        reads[0] = 1000 * np.exp(depth)
        table = pd.DataFrame(reads, [f"{name}{k}" for k in range(12)], samples).rename_axis("taxon")
        (table if name == "bacteria" else table.T[:0:-1].rename_axis(None)).to_csv(tmp_path / name)
    settings = "model.gradients=0", "resamples=20", "cluster=serial", "--out", tmp_path / "o"
    printed = cli("infer", tmp_path / "bacteria", "--join", tmp_path / "fungi", *settings)
    assert "299 samples, 24 taxa" in printed
    assert "No evidence of interactions" in printed
    with pytest.warns(UserWarning, match="one table lacks: 's0'"):
        joined = esabo.read_table(tmp_path / "bacteria", join=tmp_path / "fungi")
    options = {"method": "markov", "resamples": 20, "settings": {"model.gradients": 0}}
    with_reads, without = (esabo.infer(one, **options) for one in (joined, joined.values))
    assert with_reads.verdict.startswith("No evidence")
    assert len(with_reads.edges) < 10
    assert len(without.edges) > 100  # one depth for both tables leaves each one's taxa linked
