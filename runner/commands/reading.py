"""The table that a command names."""

from argparse import Namespace
from dataclasses import replace

from esabo.runner.tables.load import load_table
from esabo.runner.tables.options import table_options
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.table import Table


def named_table(options: Namespace) -> Table:
    """Load it. Any warning of an option that was given twice stays with it, for the report."""
    table = load_table(options.files, table_options(options), progress=True)
    return replace(table, reading=table.reading.with_remarks(Remarks(warnings=options.overruled)))
