"""``esabo inspect``"""

import json
from argparse import Namespace

from esabo.runner.commands.reading import named_table
from esabo.runner.tables.inspection import describe, render


def main(options: Namespace) -> int:
    """Print how the table is read."""
    description = describe(named_table(options))
    print(json.dumps(description, indent=2) if options.json else render(description))
    return 0
