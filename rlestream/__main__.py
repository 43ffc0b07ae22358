"""Runs the command line, as `python -m rlestream`."""

import sys

from ._cli import main

sys.exit(main())
