"""Tables as LaTeX that pdflatex compiles, whatever their cells hold."""

import os
import re
import unicodedata
from collections.abc import Sequence
from numbers import Integral, Real
from pathlib import Path

import pandas as pd

from srglib.errors import DataError, whole
from srglib.phrases import number

# How LaTeX writes each character that it treats specially or that its default fonts lack.
_TEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"${character}$" for character in "<>|*"},
    **{character: character for character in "ßøØłŁæÆœŒ°§†‡…‘’“”"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "–": "--",
    "—": "---",
    "−": "$-$",
    "∞": r"$\infty$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≈": r"$\approx$",
    "≠": r"$\neq$",
    "√": r"$\surd$",
    "→": r"$\to$",
    "′": "$'$",
}
# Each Greek letter as mathematics. LaTeX has no command for one that looks like a Latin letter.
_SMALL = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_CAPITAL = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P - Sigma T Upsilon Phi X Psi Omega"
_GREEK = {
    chr(ord(first) + place): name if len(name) == 1 else f"\\{name}"
    for first, names in (("α", _SMALL), ("Α", _CAPITAL))
    for place, name in enumerate(names.split())
}
# Combining marks: over a symbol, and over or under a letter of a word.
_OVER_A_SYMBOL = {"\u0302": "hat", "\u0304": "bar", "\u0305": "bar", "\u0303": "tilde"}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
# The usual spelling of the columns of `compare`. Any other heading stays as it is.
_IN_CAPITALS = "sse", "mse", "rmse", "sae", "mae", "prr", "pp", "rmspe", "aic", "bic"
_WORDS = "data", "model", "status", "limit", "estimates", "theil", "bias", "variation", "note"
_HEADINGS = {
    **{name: name.upper() for name in _IN_CAPITALS},
    **{name: name.title() for name in _WORDS},
    "weight": "Akaike weight",
    "aicc": "AICc",
    "loglik": "ln L",
    "n_params": "k",
    "mse_n_minus_k": "MSE (n − k)",
    "r_squared": "R²",
    "adjusted_r_squared": "Adjusted R²",
    "holdout_rmse": "Hold-out RMSE",
    "total_faults": "Total faults",
    "remaining_faults": "Remaining faults",
}
_WIDE = 40  # a column with a longer cell than this is wrapped


def to_latex(
    table: pd.DataFrame,
    path: str | os.PathLike[str] | None = None,
    *,
    caption: str = "",
    label: str = "",
    digits: int = 4,
) -> str:
    r"""Write a table, such as one from `compare`, as LaTeX for a paper.

    The document needs the package booktabs. If it also loads graphicx, a table that is too wide is
    shrunk to fit the line. Text stays text. Greek letters, hats and subscripts become mathematics,
    and so do the parameters in a column named "estimates": "alpha = 0.1" gets α with a hat.

    Parameters
    ----------
    table : DataFrame
    path : str or path, optional
        A file to write.
    caption, label : str, optional
        The table's caption, and its key for \ref.
    digits : int
        The significant digits of each number. Digits before the decimal point are never dropped.

    Returns
    -------
    str
        The LaTeX source.

    Examples
    --------
    >>> import srglib
    >>> table = srglib.compare(srglib.load("tandem1"), ["goel-okumoto"], criteria=["aic"])
    >>> print(srglib.to_latex(table[["estimates", "aic"]]).splitlines()[8])
    goel-okumoto & $\hat{a}$ = 112.48; $\hat{b}$ = 0.10992 & 89.7 \\
    """
    if not isinstance(table, pd.DataFrame):
        raise DataError(f"to_latex takes a DataFrame; got {type(table).__name__}.")
    digits = whole("digits", digits)
    is_numbered = isinstance(table.index, pd.RangeIndex) and table.index.name is None
    names = ["" if name is None else name for name in table.index.names]
    flat = table.reset_index(drop=is_numbered, names=names, allow_duplicates=True)
    rows = [[_cell(value, digits) for value in row] for row in flat.astype(object).to_numpy()]
    if table.index.nlevels > 1:  # a block of rows, as for one data set, is named only once
        for row, above in reversed(list(zip(rows[1:], rows, strict=False))):
            row[0] = "" if row[0] == above[0] else row[0]
    source = latex_table(caption, [_heading(name) for name in flat.columns], rows, label)
    if path is not None:
        Path(path).write_text(source, encoding="utf-8")
    return source


def latex_table(caption: str, header: list[str], rows: list[list[str]], label: str = "") -> str:
    """The LaTeX source of a table whose cells are already text."""
    writers = [_estimates if name.lower() == "estimates" else _tex for name in header]
    columns = "".join(_alignment([row[i] for row in rows]) for i in range(len(header)))
    key = re.sub(r"[^A-Za-z0-9:.-]+", "-", label)
    body = [[write(cell) for write, cell in zip(writers, row, strict=True)] for row in rows]
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_tex(caption)}}}" + (rf"\label{{{key}}}" if label else "")
        if caption or label
        else "",
        r"\providecommand{\resizebox}[3]{#3}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        " & ".join(map(_tex, header)) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in body),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\end{table}",
    ]
    return "".join(f"{line}\n" for line in lines if line)


def _heading(name: object) -> str:
    """A column's heading. One with several levels has them in a row."""
    if isinstance(name, tuple):
        return " ".join(map(_heading, name)).strip()
    rest = str(name).removeprefix("predictive_")
    if rest != name and rest in _HEADINGS:
        return f"Predictive {_HEADINGS[rest]}"
    return _HEADINGS.get(str(name), str(name))


def _cell(value: object, digits: int) -> str:
    """The text of one cell, with a dash for a missing value."""
    if value is None or pd.isna(value) is True:
        return "–"
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    whole_digits = len(f"{abs(float(value)):.0f}") if abs(float(value)) < 1e9 else 0
    return re.sub("^-", "−", number(float(value), max(digits, whole_digits)))


def _alignment(cells: Sequence[str]) -> str:
    """A column's type: numbers are set to the right, text to the left, and long text is wrapped."""
    if all(re.fullmatch(r"[-−–+\d.,e%∞ ]*", cell) for cell in cells):
        return "r"
    return "l" if max(map(len, cells)) <= _WIDE else "p{5.5cm}"


def _estimates(text: str) -> str:
    """A cell such as "a = 130; beta1 open", with each parameter as a symbol under a hat."""
    # Splitting at a group keeps it, so the parameters' names are at the odd places.
    parts = re.split(r"\b([^\W\d]\w*)(?= = | open\b)", text)
    return "".join(_symbol(part) if place % 2 else _tex(part) for place, part in enumerate(parts))


def _symbol(name: str) -> str:
    """A parameter's name as mathematics with a hat. A name that is a whole word stays text."""
    parts = re.fullmatch(r"([^\W\d_]+)_?(\d*)", name)
    stem, index = parts.groups() if parts else ("", "")
    letter = _GREEK.get(stem, f"\\{stem}" if f"\\{stem}" in _GREEK.values() else stem)
    if not (letter.isascii() and (len(letter) == 1 or letter.startswith("\\"))):
        return _tex(name)
    return rf"$\hat{{{letter}}}" + (f"_{{{index}}}$" if index else "$")


def _tex(text: str) -> str:
    """Escape a text so that LaTeX prints it as it stands."""
    spaced = unicodedata.normalize("NFC", re.sub(r"\s+", " ", text))
    # Each piece is one character with any combining marks that follow it.
    pieces = re.findall(r".[\u0300-\u036f]*", spaced)
    is_letter = [
        False,
        *(unicodedata.category(piece[0]) in ("Ll", "Lu") for piece in pieces),
        False,
    ]
    return "".join(
        _character(piece, in_a_word=is_letter[place] or is_letter[place + 2])
        for place, piece in enumerate(pieces)
    )


def _character(piece: str, in_a_word: bool) -> str:
    """The LaTeX for one character and its marks. Alone, â is an estimate; in a word, a letter."""
    if piece in _TEX:
        return _TEX[piece]
    base, *marks = list(unicodedata.normalize("NFKD", piece))
    is_latin = base.isascii() and base.isalpha()
    if re.search("SUBSCRIPT|SUPERSCRIPT|MODIFIER LETTER SMALL", unicodedata.name(piece[0], "")):
        script = "_" if "SUBSCRIPT" in unicodedata.name(piece[0]) else "^"
        return f"${script}{{{_character(base, False).strip('$')}}}$"
    is_a_symbol = base in _GREEK or (is_latin and marks and not in_a_word)
    if is_a_symbol and set(marks) <= _OVER_A_SYMBOL.keys():
        symbol = _GREEK.get(base, base)
        for mark in marks:
            symbol = rf"\{_OVER_A_SYMBOL[mark]}{{{symbol}}}"
        return f"${symbol}$"
    if is_latin and set(marks) <= _ACCENTS.keys():
        for mark in marks:
            base = rf"\{_ACCENTS[mark]}{{{base}}}"
        return base
    if piece.isascii():
        return piece if piece.isprintable() else ""
    # XeLaTeX and LuaLaTeX can set any other character. pdflatex would stop, so it gets the code.
    return rf"\ifdefined\Umathchar {piece}\else{{[U+{ord(piece[0]):04X}]}}\fi{{}}"
