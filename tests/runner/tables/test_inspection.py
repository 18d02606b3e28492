"""What `esabo inspect` says about a table."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from esabo.runner.tables.inspection import describe, render


def random_table(taxa, samples, depth=20):
    """Counts as CSV. Taxa differ in abundance, four to a class; the last takes most reads."""
    rng = np.random.default_rng(0)
    shares = rng.uniform(0.2, 1, (taxa, 1)) / 40
    table = pd.DataFrame(rng.poisson(shares * depth, (taxa, samples))).add_prefix("s")
    table.loc[taxa] = np.broadcast_to(depth, samples) * 100 + rng.integers(500, size=samples)
    table["taxonomy"] = [f"k__B;c__C{i // 4};g__G{i}" for i in table.index]
    return table.rename(index="t{}".format).to_csv()


def test_counts_and_text(load, fixtures):
    description = describe(load(fixtures / "classic.tsv", rank="genus", min_depth=35))
    assert json.loads(json.dumps(description, allow_nan=False)) == description
    expected = {"samples": 6, "features": 7, "nonzero_cells": 19, "selected_samples": 5}
    expected |= {"taxa": 4, "variable_taxa": 3, "patterns": 4}
    assert {name: description[name] for name in expected} == expected
    assert description["dropped"] == {"min_depth": 1, "unnamed_at_rank": 2}
    text = " ".join(render(description).split())
    for part in ("classic QIIME", "taxa in rows", "35 reads: 'S5'", "every sample: 'Prevotella'"):
        assert part in text


def test_suitable_table_has_no_warning(load):
    description = describe(load(random_table(15, 100)))
    assert description["warnings"] == []
    assert "suits the method" in render(description)


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (random_table(10, 12), "Too few samples"),
        (random_table(3, 100), "Too few patterns"),
        (random_table(1, 100), "Too few taxa"),
        (random_table(40, 100), "Too many taxa for the paper's evolution"),
        (random_table(10_100, 40), "infer refuses more than 10,000"),
        (random_table(20, 100, np.arange(1, 101)), "follows sequencing depth"),
        ("id,a,b\nx,5,0\n", "Nothing at all was found in 1 sample"),
    ],
    ids=lambda value: value[:20],
)
def test_warnings(load, table, warning):
    assert any(warning in text for text in describe(load(table))["warnings"])


def test_suggested_options_leave_what_they_promise(load):
    table = random_table(5200, 40)
    [warning] = [text for text in describe(load(table))["warnings"] if "Too many" in text]
    suggestions = re.findall(r"--([a-z-]+) (\w+) \(leaves (\d+)\)", warning)
    assert {flag for flag, _, _ in suggestions} == {"rank", "min-prevalence"}
    for flag, value, left in suggestions:
        followed = describe(load(table, **{flag.replace("-", "_"): value}))
        assert followed["variable_taxa"] == int(left) <= 5000
