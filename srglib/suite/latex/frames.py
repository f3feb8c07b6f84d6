"""`to_latex`: a DataFrame as a table for a paper."""

import os
import re
from numbers import Integral, Real
from pathlib import Path

import pandas as pd

from srglib.errors import DataError, positive, whole
from srglib.phrases import number
from srglib.suite.latex.layout import ARTICLE_WIDTH
from srglib.suite.latex.source import latex_table

# The usual spelling of the columns of our tables. Any other heading stays as it is.
_IN_CAPITALS = (
    "sse", "mse", "rmse", "sae", "mae", "prr", "pp", "rmspe", "meop", "pc", "mape", "aic", "bic",
)  # fmt: skip
_WORDS = (
    "data", "model", "status", "limit", "estimates", "theil", "bias", "variation", "estimate",
    "standard_error", "low", "high", "mean_rank", "relative_error", "difference", "wins", "ties",
    "losses", "verdict", "input", "total_faults", "remaining_faults",
)  # fmt: skip
_HEADINGS = {
    **{name: name.upper() for name in _IN_CAPITALS},
    **{name: name.replace("_", " ").capitalize() for name in _WORDS},
    "weight": "Akaike weight",
    "aicc": "AICc",
    "loglik": "ln L",
    "n_params": "k",
    "mse_n_minus_k": "MSE (n − k)",
    "r_squared": "R²",
    "adjusted_r_squared": "Adjusted R²",
    "holdout_rmse": "Hold-out RMSE",
    "p_value": "p",
}


def to_latex(
    table: pd.DataFrame,
    path: str | os.PathLike[str] | None = None,
    *,
    caption: str = "",
    latex_caption: str = "",
    label: str = "",
    digits: int = 4,
    width: float = ARTICLE_WIDTH,
) -> str:
    r"""Write a table, such as one from `compare` or `rank`, as LaTeX for a paper.

    The document needs only the package booktabs. A wide table is set at the size of a footnote,
    with long text wrapped. If that is not enough, its columns are split into panels. A long table
    continues on further pages. A column named "note" becomes notes beneath the table.

    Text stays text. Greek letters, hats and subscripts become mathematics, and so do the parameters
    in a column named "estimates": "alpha = 0.1" gets α with a hat.

    Parameters
    ----------
    table : DataFrame
    path : str or path, optional
        A file to write.
    caption : str, optional
        The table's caption, as plain text.
    latex_caption : str, optional
        A caption that is LaTeX, such as r"The data of \cite{wood}". It is written as it stands.
    label : str, optional
        The table's key for \ref.
    digits : int
        The significant digits of each number. Digits before the decimal point are never dropped.
    width : float
        The width of your text in points, which \the\linewidth shows. The default is an article's.
        One column of a journal with two has about 250.

    Returns
    -------
    str
        The LaTeX source.

    Examples
    --------
    >>> import srglib
    >>> table = srglib.compare(srglib.load("tandem1"), ["goel-okumoto"], criteria=["aic"])
    >>> print(srglib.to_latex(table[["estimates", "aic"]]).splitlines()[6])
    goel-okumoto & $\hat{a}$ = 112.48; $\hat{b}$ = 0.10992 & 89.7 \\
    """
    if not isinstance(table, pd.DataFrame):
        raise DataError(f"to_latex takes a DataFrame; got {type(table).__name__}.")
    if caption and latex_caption:
        raise DataError("Give caption for plain text, or latex_caption for LaTeX, but not both.")
    digits = whole("digits", digits)
    notes = []
    if table.columns.tolist().count("note") == 1 and table.shape[1] > 1:
        notes = ["" if pd.isna(note) is True else str(note) for note in table["note"]]
        table = table.drop(columns="note")
    if table.columns.name == "change":  # the columns of a table of sensitivity are shares
        table = table.rename(columns=_as_a_change)

    is_numbered = isinstance(table.index, pd.RangeIndex) and table.index.name is None
    names = ["" if name is None else name for name in table.index.names]
    flat = table.reset_index(drop=is_numbered, names=names, allow_duplicates=True)
    rows = [[_cell(value, digits) for value in row] for row in flat.astype(object).to_numpy()]
    source = latex_table(
        caption,
        [_heading(name) for name in flat.columns],
        rows,
        label,
        labels=table.index.nlevels,
        notes=notes,
        width=positive("width", width),
        latex_caption=latex_caption,
    )
    if path is not None:
        Path(path).write_text(source, encoding="utf-8")
    return source


def _as_a_change(share: object) -> object:
    """A share such as −0.2 as the heading "−20%"."""
    return f"{100 * float(share):+g}%".replace("-", "−") if isinstance(share, Real) else share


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
