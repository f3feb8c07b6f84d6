"""Read a paper's comparison table: models down the side, estimates and criteria across."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from srglib.errors import DataError, one_of
from srglib.growth.choices import Choice
from srglib.published import names, numerals, wording
from srglib.published.cells import SPACES, Rows, Source, candidates

# One estimate in a cell that holds several, such as "β̂ = 4.15".
_ESTIMATE = re.compile(rf"([^\s=:;,(]+)\s*[=:≈]\s*({numerals.NUMBER})")
# A number with another in brackets or after ±, which is a standard error or a rank.
_WITH_ANOTHER = re.compile(rf"({numerals.NUMBER})\s*(?:\(|±|\+/-)\s*({numerals.NUMBER})\)?")
# Headings, as `wording.squashed` gives them, of the columns with a special use.
_OF_SYMBOLS = {"parameter", "parameters", "param", "symbol"}
_OF_ESTIMATES = {"", "estimate", "estimates", "mle", "mles", "lse", "lses", "parameterestimates"}
_OF_DATA_SETS = {"data", "dataset", "release", "project"}
_NO_RESULT = {"no", "nr", "sno", "slno", "id", "index", "year", "ref", "reference", "mt", "mvf"}
_NO_RESULT |= {"formula", "meanfunction", "meanfunctionmt", "type", "source", *_OF_DATA_SETS}
_NO_RESULT |= {"note", "notes", "status"}
# How `compare` prints the estimates of a model at its limit, and one that the data leave open.
_AS_ANOTHER = re.compile(r"^as ([^:]+): ")
_LEFT_OPEN = re.compile(r"\w+ open\b;? ?")

MOST_ROWS = 100  # papers print a few dozen models at most, and each takes up to a second
_MOST_LINES = 20 * MOST_ROWS  # a model may have a line for each of its parameters


class Printed(NamedTuple):
    """A printed number, as text with a decimal point, under its heading or after its symbol."""

    heading: str
    digits: str


@dataclass
class Row:
    """One model's row. `named` holds the numbers printed as "a = 1", and `headed` the others.

    `limit` is the simpler model whose estimates the row prints, if its own model tends to that one.
    """

    label: str
    model: Choice | None
    named: list[Printed] = field(default_factory=list)
    headed: list[Printed] = field(default_factory=list)
    limit: Choice | None = None


def read_table(source: Source, own: Mapping[str, Choice], options: Mapping[str, str]) -> list[Row]:
    """Read the rows of a printed table. `own` holds the user's formulas, by their rows' labels."""
    for name in options:
        one_of("option of the table", name, ("sheet", "decimal", "encoding"))
    if "decimal" in options:
        one_of("decimal mark", options["decimal"], (".", ","))
    ways = candidates(source, options.get("sheet"), options.get("encoding"))
    cells = _the_table(ways, own)
    header, body = _header_and_body(cells[:_MOST_LINES], own)
    rows = _rows(header, body, own)
    if len(rows) > MOST_ROWS or len(cells) > _MOST_LINES:
        raise DataError(f"It has more than {MOST_ROWS} rows. Check a part of it at a time.")
    if not any(row.named or row.headed for row in rows):
        raise DataError("It holds no numbers. Give a row for each model, under a row of headings.")

    # A spreadsheet writes its numbers with the local mark, and leaves those within a text as typed.
    named, headed = [row.named for row in rows], [row.headed for row in rows]
    overall = _mark_of(named + headed)
    for group in named, headed:
        mark = options.get("decimal") or _mark_of(group) or overall
        for row, printed in zip(rows, group, strict=True):
            printed[:] = [
                Printed(heading, numerals.digits(text, mark, f"({row.label}, {heading})"))
                for heading, text in printed
            ]
    return [row for row in rows if row.named or row.headed or row.model]


def _mark_of(rows: list[list[Printed]]) -> str | None:
    """The decimal mark that most of some printed numbers show, if any of them shows one."""
    return numerals.mark_of(one.digits for row in rows for one in row)


def _the_table(ways: dict[str, Rows], own: Mapping[str, Choice]) -> Rows:
    """Choose the sheet or the separator that shows the most names and numbers that we know."""

    def score(rows: Rows) -> tuple[int, int]:
        cells = [cell for row in rows[:60] for cell in row if cell]
        headings = max((sum(map(_is_a_heading, row)) for row in rows[:20]), default=0)
        models = sum(names.model_for(cell, own) is not None for cell in cells)
        return headings + models, sum(numerals.is_number(numerals.tidy(one)) for one in cells)

    ranked = sorted(ways, key=lambda way: score(ways[way]), reverse=True)
    is_workbook = SPACES not in ways
    if is_workbook and len(tables := [way for way in ranked if score(ways[way])[0] > 2]) > 1:
        raise DataError(
            f"The sheets {', '.join(map(repr, tables))} each hold a table. Choose one, with "
            '{"sheet": "NAME"} as the table\'s options.'
        )
    rows = [row for row in ways[ranked[0]] if any(row)]
    lengths = {sum(map(bool, row)) for row in rows if any(map(numerals.is_number, row[2:]))}
    if ranked[0] == SPACES and lengths - {len(rows[0]) if rows else 0}:
        raise DataError(
            "Its columns are set apart only by spaces, and its rows differ in length. Put a dash "
            "in each empty cell, or put commas or tabs between the columns."
        )
    # With the models across the top, some row names several of them.
    if any(
        len({str(names.model_for(cell, own)) for cell in row} - {"None"}) > 1 for row in rows[:3]
    ):
        start = next(i for i, row in enumerate(rows) if sum(map(bool, row)) > 1)
        across = [list(column) for column in zip(*rows[start:], strict=True)]
        if not any(numerals.is_number(numerals.tidy(cell)) for cell in rows[start]):
            return across
    return rows


def _is_a_heading(cell: str) -> bool:
    """Whether a cell is one of the usual headings of such a table."""
    if not re.search(r"[^\W\d]", cell):
        return False
    is_known = wording.squashed(cell) in _OF_ESTIMATES | _OF_SYMBOLS
    return is_known or bool(wording.criterion_for(cell)) or names.looks_like_a_parameter(cell)


def _header_and_body(rows: Rows, own: Mapping[str, Choice]) -> tuple[list[str], Rows]:
    """Split off the headings, which may take two rows, and drop any title above them."""

    def has_results(row: list[str]) -> bool:
        tidy = [numerals.tidy(cell) for cell in row if cell]
        is_a_model = any(names.model_for(cell, own) for cell in row)
        return len(tidy) > 1 and (is_a_model or any(map(_holds_numbers, tidy)))

    headings = [sum(map(_is_a_heading, row)) * (sum(map(bool, row)) > 1) for row in rows]
    start = next(
        (i for i, count in enumerate(headings) if count and not has_results(rows[i])), None
    )
    if start is None:
        raise DataError(
            "No row has headings that we know. Above the models, put a row such as: "
            "model, a, b, SSE, AIC."
        )
    first = next((i for i in range(start + 1, len(rows)) if has_results(rows[i])), len(rows))
    above = [row for row in rows[start:first] if any(map(_is_a_heading, row))]
    header = [
        next((cell for cell in column[::-1] if cell), "") for column in zip(*above, strict=True)
    ]
    for row in rows[max(start - 1, 0) : first - 1]:
        header = _with_their_points(header, row)
    return header, [row for row in rows[first:] if row != rows[start]]


def _with_their_points(header: list[str], groups: list[str]) -> list[str]:
    """Add to each criterion its group, if a row above parts them into fit and prediction."""
    if not {"fitted", "held out"} <= set(map(wording.points_of, groups)):
        return header
    joined, group = [], ""
    for heading, cell in zip(header, groups, strict=True):
        group = cell or group  # a group's name stands only above its first column
        needs_it = wording.criterion_for(heading) and not wording.points_of(heading)
        joined.append(f"{heading} ({group})" if needs_it and wording.points_of(group) else heading)
    return joined


def _holds_numbers(cell: str) -> bool:
    """Whether a tidy cell is a number, or holds estimates."""
    return numerals.is_number(cell) or bool(_ESTIMATE.match(cell) or _WITH_ANOTHER.fullmatch(cell))


def _rows(header: list[str], body: Rows, own: Mapping[str, Choice]) -> list[Row]:
    """Collect each model's numbers. A line without a label continues the model above it."""
    keys = [wording.squashed(heading) for heading in header]
    labels = _column_of_models(header, body, own)
    for column, key in enumerate(keys):
        if key in _OF_DATA_SETS and len({line[column] for line in body} - {""}) > 1:
            raise DataError(
                f"The column {header[column]!r} names several data sets. Keep the rows of one."
            )
    rows: list[Row] = []
    for line in body:
        cells = _with_estimates_rejoined([numerals.tidy(cell) for cell in line], header)
        label = " ".join(line[labels].split())
        cells[labels] = ""
        if not (any(map(_holds_numbers, cells)) or names.model_for(label, own)):
            continue  # a rule, a footnote or the heading of a group
        is_repeated = bool(rows) and label == rows[-1].label and bool(_OF_SYMBOLS & set(keys))
        if label and not is_repeated:
            rows.append(Row(label, names.model_for(label, own)))
        elif not rows:
            raise DataError("The first row of numbers names no model. Give each row its model.")
        _add_numbers(rows[-1], header, keys, cells)
    return rows


def _column_of_models(header: list[str], body: Rows, own: Mapping[str, Choice]) -> int:
    """The column of models: the one with most known names, or else the first that holds text."""

    def score(column: int) -> tuple[int, bool]:
        cells = [line[column] for line in body if line[column]]
        is_text = any(not _holds_numbers(numerals.tidy(cell)) for cell in cells)
        return sum(names.model_for(cell, own) is not None for cell in cells), is_text

    return max(range(len(header)), key=score)


def _with_estimates_rejoined(cells: list[str], header: list[str]) -> list[str]:
    """Undo the split of "a = 1, b = 2" at the file's separator, which pushes later cells along."""
    joined: list[str] = []
    for cell in cells:
        is_own_column = len(joined) < len(header) and names.looks_like_a_parameter(
            header[len(joined)]
        )
        if joined and _ESTIMATE.match(cell) and _ESTIMATE.match(joined[-1]) and not is_own_column:
            joined[-1] += f"; {cell}"
        else:
            joined.append(cell)
    return joined + [""] * (len(cells) - len(joined))


def _add_numbers(row: Row, header: list[str], keys: list[str], cells: list[str]) -> None:
    """Add the numbers of one line to its model's row, or raise `DataError` for an unclear cell."""
    symbol = ""
    for column, (heading, key, cell) in enumerate(zip(header, keys, cells, strict=True)):
        if numerals.is_blank(cell) or key in _NO_RESULT or heading == "#":
            continue
        if simpler := _AS_ANOTHER.match(cell):
            row.limit = names.model_for(simpler[1], {})
            cell = cell[simpler.end() :] if row.limit else ""
        cell = _LEFT_OPEN.sub("", cell)
        if key in _OF_SYMBOLS and not re.search(r"[=:]|^[-\d.]", cell):
            symbol = cell  # its value is in the next column
        elif symbol and numerals.is_number(cell):
            row.named.append(Printed(symbol, cell))
            symbol = ""
        elif _ESTIMATE.search(cell) and not re.search(r"\d", _ESTIMATE.sub("", cell)):
            row.named += [Printed(*found) for found in _ESTIMATE.findall(cell)]
        # A first column of row numbers needs no heading.
        elif any(header[: column + 1]):
            row.headed += _under_heading(heading, cell, row.label)


def _under_heading(heading: str, cell: str, label: str) -> list[Printed]:
    """The numbers in a cell that names no parameter. A column of remarks has none."""
    if numerals.is_number(cell):
        if not heading:
            raise DataError(f"{cell} in the row of {label} has no heading. Give it one.")
        if wording.squashed(heading) not in _OF_ESTIMATES:
            return [Printed(heading, cell)]
    if pair := _WITH_ANOTHER.fullmatch(cell):
        return [Printed(heading, pair[1]), Printed(f"the number beside {heading}", pair[2])]
    if _is_a_heading(heading) and re.search(r"\d", cell):
        raise DataError(
            f"{cell!r} ({label}, {heading}) is not a number. Correct it, or leave the cell empty. "
            "Write several estimates as in: a = 130.2; b = 0.083."
        )
    return []
