"""The time of `esabo infer` on a time series, against a survey of the same size.

Usage: series.py [--taxa N] [--subjects N] [--days N] [--repeats N]
The series is data.source=time_series, with totals. The survey is data.source=lognormal_gradients,
with a sample for each visit of the series. Both are reads at the same depth, with as many effects
or links as taxa. The series is also timed without its subjects and times, as if it were a survey.
The three commands take turns, after a round on small tables that compiles the kernels.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from esabo.core.data.sources import draw_data
from esabo.runner.config.points import make_settings

SERIES_FLAGS = ["--subject", "subject", "--time", "day", "--total", "total"]


def write_reads(path, taxa, settings):
    """Simulate a table into a file, and return its design."""
    sizes = {"taxa": taxa, "positive_links": taxa // 2, "negative_links": taxa // 2, "depth": 20000}
    given = {f"data.{key}": value for key, value in (sizes | settings).items()}
    data = draw_data(make_settings(given), 0, None)
    table = pd.DataFrame(data.abundances.values.T.astype(int))
    table.add_prefix("s").add_prefix("t", axis=0).to_csv(path, sep="\t", index_label="taxon")
    return data.design


def write_cases(folder, taxa, subjects, days):
    """Write the tables, and return each case's arguments."""
    series, survey, metadata = (folder / f"{name}.tsv" for name in ("series", "survey", "metadata"))
    visits = {"subjects": subjects, "days": days, "attendance": 1, "totals": True}
    design = write_reads(series, taxa, {"source": "time_series"} | visits)
    write_reads(survey, taxa, {"source": "lognormal_gradients", "samples": subjects * days})
    columns = pd.DataFrame(
        {"subject": design.subjects, "day": design.times, "total": design.totals}
    )
    columns.add_prefix("s", axis=0).to_csv(metadata, sep="\t", index_label="sample")
    return {
        "series": [series, "--metadata", metadata, *SERIES_FLAGS],
        "survey": [survey],
        "series read as a survey": [series],
    }


def seconds(arguments, out):
    shutil.rmtree(out, ignore_errors=True)
    command = [sys.executable, "-P", "-m", "esabo.runner", "infer", *arguments, "--out", out]
    started = time.monotonic()
    subprocess.run(command, check=True, capture_output=True)
    return time.monotonic() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in {"--taxa": 100, "--subjects": 20, "--days": 50, "--repeats": 3}.items():
        parser.add_argument(flag, type=int, default=default)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for arguments in write_cases(folder, 40, 10, 12).values():
            seconds([*arguments, "resamples=20"], folder / "out")
        cases = write_cases(folder, options.taxa, options.subjects, options.days)
        rounds = [
            {case: seconds(arguments, folder / "out") for case, arguments in cases.items()}
            for _ in range(options.repeats)
        ]
    times = pd.DataFrame(rounds)
    print(f"{options.taxa} taxa in {options.subjects * options.days:,} samples")
    print(f"series: {times['series'].median():.1f} s")
    for case in times.columns[1:]:
        ratios = times["series"] / times[case]
        print(
            f"{case}: {times[case].median():.1f} s; the series takes {np.median(ratios):.2f} times "
            f"as long ({ratios.min():.2f} to {ratios.max():.2f})"
        )


if __name__ == "__main__":
    main()
