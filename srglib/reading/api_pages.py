"""A grid of cells from JSON: the pages that trackers' APIs return, or one issue on each line."""

import json
import re
from collections.abc import Iterator

import numpy as np

from srglib.errors import DataError
from srglib.reading import cells
from srglib.reading.cells import Grid

_LISTS = ("issues", "bugs", "items", "nodes", "edges", "value", "values", "results", "data")
_WRAPPERS = ("data", "repository", "project", "search", "issues", "result")
_TOTALS = ("total", "total_count", "totalCount", "total_matches")
_PREAMBLE = r"\s*(?:(?:```|//|#)[^\n]*\n\s*)*+"  # comments, or the fence of pasted code
_PAGE_SIZES = (30, 100)  # what GitHub and its command line return unless asked for more


class DamagedJson(DataError):
    """Text that starts as JSON, and cannot be parsed."""


def is_json(text: str) -> bool:
    """Whether the text starts as a JSON list or object does."""
    return bool(re.match(_PREAMBLE + r'(\[\s*[\[\]{]|\{\s*["}])', text[:1000]))


def from_json(text: str, notes: tuple[str, ...], warnings: tuple[str, ...]) -> Grid:
    """A row for each object in any number of pages, and a column for each of their fields."""
    text = re.sub(f"^{_PREAMBLE}", "", text, count=1).rstrip().removesuffix("```")
    _require_shallow(text)
    totals: list[int] = []
    rows = [_flat(issue) for page in _documents(text) for issue in _issues(page, totals)]
    if not rows:
        raise DataError("The JSON holds no list of issues. Check the query, or the API's message.")
    names = list(dict.fromkeys(name for row in rows for name in row))
    cells.require_size(len(rows), len(names))
    grid = np.array([names, *([row.get(name, "") for name in names] for row in rows)], object)

    distinct = len(set(map(tuple, grid[1:])))
    if totals and distinct < max(totals):
        warnings += (
            f"The file holds only {distinct:,} of the {max(totals):,} issues that it says there "
            "are. Fetch every page, and join them in one file.",
        )
    elif not totals and len(rows) in _PAGE_SIZES:
        warnings += (
            f"The file holds exactly {len(rows)} issues, as one page does. If there are more, "
            "fetch every page, or raise the limit.",
        )
    return Grid(grid, notes, first_row=0, warnings=warnings, typed=True)


def _require_shallow(text: str) -> None:
    brackets = re.sub(r'"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]+', "", text)
    opens = np.isin(np.frombuffer(brackets.encode(), np.uint8), [ord("["), ord("{")])
    depths = np.cumsum(np.where(opens, 1, -1))
    if depths.max(initial=0) > cells.MOST_DEPTH:
        raise DataError(
            f"The JSON is nested over {cells.MOST_DEPTH} levels deep. Export fewer fields."
        )


def _documents(text: str) -> Iterator[object]:
    decoder, space = json.JSONDecoder(strict=False), re.compile(r"[\s,]*")
    position = 0
    while (gap := space.match(text, position)) and gap.end() < len(text):
        try:
            document, position = decoder.raw_decode(text, gap.end())
        except ValueError as error:
            raise DamagedJson(
                f"The JSON is damaged or cut short ({error}). Fetch it again."
            ) from None
        yield document


def _issues(value: object, totals: list[int]) -> Iterator[dict[str, object]]:
    """The objects in a page. object total that the page states is added to `totals`."""
    if isinstance(value, list):
        for item in value:
            yield from _issues(item, totals)
    elif isinstance(value, dict):
        is_issue = value.keys() & {"fields", "created_at", "createdAt", "creation_time", "created"}
        inner = [value[key] for key in _LISTS if isinstance(value.get(key), list)]
        inner += [value[key] for key in (*_WRAPPERS, "node") if isinstance(value.get(key), dict)]
        if is_issue or not inner:
            yield value
        else:
            totals += [int(value[key]) for key in _TOTALS if str(value.get(key)).isdecimal()]
            yield from _issues(inner[0], totals)


def _flat(issue: dict[str, object]) -> dict[str, str]:
    """An issue's fields as text. Jira and Azure DevOps keep most of them under "fields"."""
    fields = issue.get("fields")
    if isinstance(fields, dict):
        issue = {**issue, **fields, "fields": None}
    return {name: _text(value) for name, value in issue.items() if value is not None}


def _text(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, dict):
        names = (value[key] for key in ("name", "login", "title", "value", "nodes") if key in value)
        return _text(next(names, "yes"))
    return "" if value is None else str(value)
