"""``esabo compare`` is ``infer`` on a table whose samples are in groups."""

from argparse import Namespace

from esabo.runner.commands import infer


def main(options: Namespace) -> int:
    return infer.main(options)
