"""Public files, against the answers that biom-format and pandas gave for them."""

import os
from pathlib import Path

import pandas as pd
import pytest

from esabo.runner.tables.inspection import describe
from esabo.runner.tables.load import load_table
from esabo.runner.tables.options import TableOptions

CHECKOUT = Path(__file__).parents[3]
DATA = Path(os.environ.get("ESABO_REAL_DATA", CHECKOUT.parent / "shared" / "data"))
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not DATA.is_dir(), reason="ESABO_REAL_DATA names no folder"),
]


def load(name, **options):
    folder = DATA / ("saliva" if name.startswith("hmp") else "tables")
    for role in {"taxonomy", "metadata"} & options.keys():
        options[role] = folder / options[role]
    return load_table(folder / name, TableOptions(**options))


def as_read(description):
    return description["samples"], description["features"], description["nonzero_cells"]


@pytest.mark.parametrize(
    ("name", "taxonomy", "counts", "classes"),
    [
        ("fruits_veggies.biom", None, (33, 4095, 7400), 40),
        ("fruits_veggies.txt", None, (33, 4095, 7400), 40),
        ("adhd_mice.biom", None, (27, 151, 1534), 6),
        ("globalpatterns_qiime_legacy.txt.gz", None, (28, 500, 3093), 62),
        ("moving_pictures_table.qza", "moving_pictures_taxonomy.qza", (34, 770, 2325), 37),
        ("moving_pictures_table.qza", "moving_pictures_taxonomy.tsv", (34, 770, 2325), 37),
        ("moving_pictures_level-6.csv", None, (34, 287, 1465), 37),
        ("schubert.subsample.shared.gz", "schubert.cons.taxonomy", (338, 2488, 22789), 22),
        ("metaphlan3_hmp6.txt", None, (6, 62, 84), 6),
        ("kraken2_mpa_merged.txt", None, (16, 5862, 89052), 80),
        ("rhodnius_bracken_genus.csv", None, (30, 188, 1304), None),
        ("aero_asv_table.csv", "aero_tax_table.csv", (30, 4598, 9796), 74),
        ("CARBOM data.xlsx", None, (55, 287, 2518), 35),
        ("finches.csv", None, (17, 13, 122), None),
        ("amgut2.filt.phy.rda", None, (296, 138, 26715), 9),
        ("epi2me_genus.tsv", None, (7, 690, 2040), 41),
        ("kraken_reports", None, (4, 436, 787), 21),
        ("metaphlan_profiles", None, (3, 233, 645), 27),
        ("emu_species_counts.tsv", None, (5, 7, 9), 3),
        ("sylph_biofilm.tsv", None, (8, 148, 422), None),
        ("coverm_biofilm.tsv", None, (8, 444, 2139), None),
        ("megan_species.txt", None, (4, 375, 695), None),
    ],
)
def test_listed_answers(name, taxonomy, counts, classes):
    assert as_read(describe(load(name))) == counts
    if classes:
        options = {"taxonomy": taxonomy} if taxonomy else {}
        description = describe(load(name, rank="class", **options))
        assert (as_read(description), description["taxa"]) == (counts, classes)


@pytest.mark.parametrize(
    ("name", "rank", "counts", "answers"),
    [
        ("hmp_v35_saliva_151_otu.txt.gz", "class", (151, 20171, 201975), (28, 23, 85)),
        ("hmp_v35_saliva_151_class.tsv", None, (151, 28, 1874), (28, 23, 85)),
        ("hmp_v35_saliva_151_class.tsv", "class", (151, 28, 1874), (28, 23, 85)),
        ("hmp_v35_saliva_qiita_class.tsv", None, (280, 30, 3772), (30, 25, 146)),
    ],
)
def test_saliva(name, rank, counts, answers):
    found = describe(load(name, rank=rank))
    assert as_read(found) == counts
    assert (found["taxa"], found["variable_taxa"], found["patterns"]) == answers


def test_saliva_otus_collapse_to_the_class_table():
    collapsed = load(
        "hmp_v35_saliva_151_otu.txt.gz",
        rank="class",
        metadata="hmp_v35_saliva_151_metadata.tsv",
        where="HMPbodysubsite=Saliva",
    )
    pd.testing.assert_frame_equal(collapsed.presence, load("hmp_v35_saliva_151_class.tsv").presence)
    assert describe(collapsed)["richness_depth_spearman"] == pytest.approx(0.63, abs=0.005)


def test_two_exports_of_one_study_agree():
    pd.testing.assert_frame_equal(
        load("fruits_veggies.biom").presence, load("fruits_veggies.txt").presence
    )
    gut = {"rank": "class", "where": "body-site=gut"}
    artifact = load(
        "moving_pictures_table.qza",
        taxonomy="moving_pictures_taxonomy.qza",
        metadata="moving_pictures_metadata.tsv",
        **gut,
    )
    assert len(artifact.presence) == 8
    bar_plot = load("moving_pictures_level-6.csv", **gut)
    pd.testing.assert_frame_equal(artifact.presence, bar_plot.presence, check_like=True)


def test_sample_without_metadata_is_kept_and_reported():
    table = load("fruits_veggies.biom", metadata="fruits_veggies_metadata.txt")
    assert (table.metadata["Sample_type"] == "").sum() == 1
    assert len(table.presence) == 33
    assert "no row for 1 sample" in table.reading.warnings[0]


@pytest.mark.parametrize(
    ("name", "taxa"),
    [
        ("epi2me_genus.tsv", {"genus": 687, "phylum": 18}),
        ("kraken_reports", {"species": 105, "genus": 69}),
        ("metaphlan_profiles", {"species": 56, "genus": 45}),
        ("emu_species_counts.tsv", {"species": 6, "genus": 4}),
    ],
)
def test_other_ranks(name, taxa):
    assert {rank: load(name, rank=rank).presence.shape[1] for rank in taxa} == taxa


def test_megans_higher_taxa_are_no_genera():
    genera = set(load("megan_species.txt", rank="genus").presence)
    assert genera
    assert not genera & {"Bacteria", "Proteobacteria"}
