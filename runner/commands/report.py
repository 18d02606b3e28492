"""``esabo report``"""

from argparse import Namespace

from esabo.runner.report.outputs import write_outputs
from esabo.runner.store.folder import output_folder


def main(options: Namespace) -> int:
    """Write the derived files again."""
    print(write_outputs(output_folder(options.directory), workers=None))
    return 0
