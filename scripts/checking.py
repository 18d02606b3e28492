"""What the checking scripts share: their options, and the running of their rows."""

import argparse
import warnings

from threadpoolctl import threadpool_limits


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
