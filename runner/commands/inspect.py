"""``esabo inspect``"""

import json
from argparse import Namespace

from esabo.runner.tables.inspection import describe, render
from esabo.runner.tables.load import load_table
from esabo.runner.tables.options import table_options


def main(options: Namespace) -> int:
    """Print how the table is read."""
    description = describe(load_table(options.files, table_options(options), progress=True))
    print(json.dumps(description, indent=2) if options.json else render(description))
    return 0
