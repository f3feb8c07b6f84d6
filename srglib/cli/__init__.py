"""The `srglib` command: `arguments` parses its line, and `commands` carries it out."""

from srglib.cli.arguments import parser
from srglib.cli.commands import main

__all__ = ["main", "parser"]
