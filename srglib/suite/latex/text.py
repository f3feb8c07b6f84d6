"""Escape any text for LaTeX, with Greek letters, hats and subscripts as mathematics."""

import re
import unicodedata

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


def estimates(text: str) -> str:
    """A cell such as "a = 130; beta1 open", with each parameter as a symbol under a hat."""
    # Splitting at a group keeps it, so the parameters' names are at the odd places.
    parts = re.split(r"\b([^\W\d]\w*)(?= = | open\b)", text)
    return "".join(_symbol(part) if place % 2 else tex(part) for place, part in enumerate(parts))


def _symbol(name: str) -> str:
    """A parameter's name as mathematics with a hat. A name that is a whole word stays text."""
    parts = re.fullmatch(r"([^\W\d_]+)_?(\d*)", name)
    stem, index = parts.groups() if parts else ("", "")
    letter = _GREEK.get(stem, f"\\{stem}" if f"\\{stem}" in _GREEK.values() else stem)
    if not (letter.isascii() and (len(letter) == 1 or letter.startswith("\\"))):
        return tex(name)
    return rf"$\hat{{{letter}}}" + (f"_{{{index}}}$" if index else "$")


def tex(text: str) -> str:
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
