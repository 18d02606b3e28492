"""``esabo report``"""

from argparse import Namespace

from esabo.runner.heartbeat import saying
from esabo.runner.report.outputs import write_outputs
from esabo.runner.store.read import output_folder


def main(options: Namespace) -> int:
    with saying("writing the report"):
        print(write_outputs(output_folder(options.directory), workers=None))
    return 0
