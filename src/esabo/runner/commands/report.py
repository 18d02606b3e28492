"""``esabo report``"""

from argparse import Namespace

from esabo.runner.report.outputs import write_outputs
from esabo.runner.store.read import output_folder


def main(options: Namespace) -> int:
    print(write_outputs(output_folder(options.directory)))
    return 0
