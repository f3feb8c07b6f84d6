"""What a notebook shows: prose with computed numbers, tables and figures, in one style.

Every output also has a complete plain-text form. The test plug-in nbval compares that form with the
stored notebook. Values are escaped, so a user's text is never taken for HTML.
"""

from srglib.display.diagrams import boxes
from srglib.display.figures import COLOURS, INK, figure, subplots
from srglib.display.ledger import show_findings, show_ledger, show_verdicts
from srglib.display.prose import bullets, provenance, say
from srglib.display.tables import table
from srglib.phrases import amount, number, plural, share

__all__ = [
    "COLOURS",
    "INK",
    "amount",
    "boxes",
    "bullets",
    "figure",
    "number",
    "plural",
    "provenance",
    "say",
    "share",
    "show_findings",
    "show_ledger",
    "show_verdicts",
    "subplots",
    "table",
]
