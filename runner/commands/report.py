"""``esabo report``"""

from argparse import Namespace
from functools import partial

from esabo.runner.clusters.processes import open_processes
from esabo.runner.report.outputs import write_outputs
from esabo.runner.store.folder import output_folder


def main(options: Namespace) -> int:
    """Write the derived files again."""
    with open_processes(None) as pool:
        write_outputs(output_folder(options.directory), pool, tell=partial(print, flush=True))
    return 0
