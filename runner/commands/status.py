"""``esabo status``"""

from argparse import Namespace

import numpy as np

from esabo.runner.report.summary import point_table
from esabo.runner.store.folder import output_folder
from esabo.runner.store.lock import in_use
from esabo.runner.store.read import STATES, open_store, run_states

_FAILURES_SHOWN = 10


def main(options: Namespace) -> int:
    """Print how many runs of each point are in each state."""
    directory = output_folder(options.directory)
    store = open_store(directory)
    states = run_states(directory, store)
    counts = {state: (states == state).sum(axis=1) for state in STATES}
    print(point_table(store).assign(**counts).to_string(index=False, na_rep="-"))
    print("\nRuns: " + ", ".join(f"{count.sum():,} {state}" for state, count in counts.items()))
    for point, replicate in np.argwhere(states == "failed")[:_FAILURES_SHOWN]:
        print(f"Point {point}, replicate {replicate}: {store['error'].values[point, replicate]}")
    if in_use(directory):
        print("A run is in progress.")
    elif counts["done"].sum() < (states != "").sum():
        print("No run is in progress. Repeat the command to resume.")
    return 0
