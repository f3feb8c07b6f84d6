"""Tables as LaTeX that pdflatex compiles, and that fit the page at a readable size.

`frames` turns a DataFrame into cells of text, `layout` decides where they go, `source` writes the
result, and `text` escapes whatever the cells hold.
"""

from srglib.suite.latex.frames import to_latex
from srglib.suite.latex.source import latex_table

__all__ = ["latex_table", "to_latex"]
