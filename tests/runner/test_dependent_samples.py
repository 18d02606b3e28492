"""The warning of dependent samples stands in the verdict, wherever that is shown."""

from pathlib import Path

import numpy as np

import esabo

FOLDER = Path(__file__).parent / "tables" / "fixtures" / "dependent"
TABLE, METADATA = FOLDER / "triplicates.tsv", FOLDER / "triplicates_metadata.tsv"


def test_the_command_warns_in_its_verdict_and_its_report(cli, no_figures, tmp_path):
    quick = ["method=threshold", "resamples=0", "cluster=serial"]
    said = " ".join(cli("infer", TABLE, "--metadata", METADATA, *quick, "--out", tmp_path).split())
    assert "Add --subject subject." in said.partition("Beware of dependent samples.")[2]
    page = (tmp_path / "report.html").read_text("utf-8")
    verdict = page.partition('<section id="verdict"')[2].partition("</section>")[0]
    assert verdict.count("Add --subject subject.") == 1
    assert "Add --subject subject." in esabo.load(tmp_path).verdict


def test_the_functions_warn_in_their_own_spelling():
    table = esabo.read_table(TABLE, metadata=METADATA)
    result = esabo.infer(table, "threshold")
    assert "Add subjects=metadata['subject']." in result.verdict
    assert "dependent samples" in repr(result)
    named = esabo.infer(table, "threshold", subjects=table.index.str[:4])
    assert "not independent" not in named.verdict
    assert "differences may be false" in esabo.compare(table, np.arange(300) < 150).verdict
