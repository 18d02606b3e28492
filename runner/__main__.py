"""``python -m esabo.runner`` is the ``esabo`` command."""

import sys

from esabo.runner.cli import main

if __name__ == "__main__":
    sys.exit(main())
