"""What a notebook shows: prose with computed numbers, tables and figures, in one style.

Everything here also has a complete plain-text form, which is what nbval compares. Values are
escaped, so a user's text stays text.
"""

from srglib.display.figures import COLOURS, INK, figure, subplots
from srglib.display.prose import bullets, provenance, say
from srglib.display.tables import table

__all__ = ["COLOURS", "INK", "bullets", "figure", "provenance", "say", "subplots", "table"]
