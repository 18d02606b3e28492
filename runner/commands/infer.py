"""``esabo infer`` is a run of one sweep point, on the user's table."""

from argparse import Namespace

from esabo.core.errors import InputError
from esabo.runner.commands import run


def main(options: Namespace) -> int:
    for override in options.overrides:
        key = override.partition("=")[0].lstrip("+")
        if key.partition(".")[0] == "data" and key != "data.complete":
            raise InputError(
                f"{key} describes simulated data, and {options.command} reads a table. Leave it "
                "out, or use esabo run."
            )
    return run.main(options)
