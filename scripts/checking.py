"""What the checking scripts share: their options, the running of their rows, and a quick fit."""

import argparse
import warnings

from threadpoolctl import threadpool_limits

from esabo.core.data.design import Data
from esabo.core.models.base import complete
from esabo.core.models.registry import make_model
from esabo.core.models.steps.judging import combined
from esabo.runner.config.points import make_settings


def all_tests(table, settings):
    """Return ``tests_of`` a table of independent samples."""
    return tests_of(Data.of(table) if table.dtype == bool else Data.of_amounts(table), settings)


def tests_of(data, settings):
    """Test every pair by the steps of ``infer``, without those that no test depends on.

    Return the tests, and each pair's two columns in the table.
    """
    usual = {"data.source": "table", "fitness.starts": 10, "resamples": 20}
    model = make_model(make_settings(usual | settings), data)
    done = complete(lambda done: [step for step in model.steps(data, done) if _is_needed(step)])
    both = combined(done, data.presence.shape[1])
    return both, done["arrangement"].taxa[both.pairs]


def _is_needed(step):
    return not (step.can_wait or step.for_report or step.key in ("coverage", "series"))


def check_parser(description, checks, tables):
    """Return the common options, with these checks and so many tables by default."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("checks", nargs="*", default=checks)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tables", type=int, default=tables)
    parser.add_argument("--part", default="1/1")
    return parser


def run_rows(rows, options):
    """Print a line for each row of each chosen check. ``rows`` lists the rows by check."""
    threadpool_limits(1)
    warnings.simplefilter("ignore", UserWarning)  # of the tables' sizes and sides
    work = [
        (check, row) for check in rows if check.__name__ in options.checks for row in rows[check]
    ]
    part, parts = map(int, options.part.split("/"))
    for check, row in work[part - 1 :: parts]:
        print(f"{check.__name__} {row}: {check(row, options)}", flush=True)
