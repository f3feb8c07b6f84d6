"""`python -m srglib`."""

import sys

from srglib.cli import main

sys.exit(main())
