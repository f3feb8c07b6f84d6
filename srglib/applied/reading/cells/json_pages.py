"""A grid of cells from JSON: the pages that trackers' APIs return, or one issue on each line."""

import json
import re
from collections.abc import Iterator

import numpy as np

from srglib.applied.reading.cells import loading
from srglib.applied.reading.cells.loading import Grid
from srglib.errors import DataError

_LISTS = ("issues", "bugs", "items", "nodes", "edges", "value", "values", "results", "data")
_WRAPPERS = ("data", "repository", "project", "search", "issues", "result")
_TOTALS = ("total", "total_count", "totalCount", "total_matches")
_PREAMBLE = r"\s*(?:(?:```|//|#)[^\n]*\n\s*)*+"  # comments, or the fence of pasted code
_PAGE_SIZES = (30, 100)  # what GitHub and its command line return unless asked for more
_GITLAB_PAGE = 20
_NEXT_PAGE = (
    "nextPageToken",
    "next_page",
    "next",
    "nextLink",
    "@odata.nextLink",
    "continuationToken",
    "has_more",
)
_ISSUE_KEYS = {"fields", "created", "created_at", "createdAt", "created_on", "creation_time"}


class DamagedJson(DataError):
    """Text that starts as JSON, and cannot be parsed."""


def is_json(text: str) -> bool:
    """Whether the text starts as a JSON list or object does."""
    return bool(re.match(_PREAMBLE + r'(\[\s*[\[\]{]|\{\s*["}])', text[:1000]))


def from_json(text: str, notes: tuple[str, ...], warnings: tuple[str, ...]) -> Grid:
    """A row for each object in any number of pages, and a column for each of their fields."""
    text = re.sub(f"^{_PREAMBLE}", "", text, count=1).rstrip().removesuffix("```")
    _require_shallow(text)
    pages: list[dict[str, object]] = []
    rows = [_flat(issue) for page in _documents(text) for issue in _issues(page, pages)]
    if not rows:
        raise DataError("The JSON holds no list of issues. Check the query, or the API's message.")
    names = list(dict.fromkeys(name for row in rows for name in row))
    loading.require_size(len(rows), len(names))
    grid = np.array([names, *([row.get(name, "") for name in names] for row in rows)], object)
    missing, is_whole = _what_is_missing(pages, rows)
    return Grid(grid, notes, 0, warnings=warnings, typed=True, missing=missing, is_whole=is_whole)


def _what_is_missing(
    pages: list[dict[str, object]], rows: list[dict[str, str]]
) -> tuple[str, bool]:
    """A sentence if the file lacks issues, and whether it is known to hold them all."""
    advice = "Fetch every page, and join them in one file."
    totals = [int(str(page[key])) for page in pages for key in _TOTALS if _is_count(page.get(key))]
    distinct = len({tuple(row.items()) for row in rows})
    if totals and distinct < max(totals):
        said = f"{distinct:,} of the {max(totals):,} issues that it says there are"
        return f"The file holds only {said}. {advice}", False

    # Pages may be joined in any order, so it is enough that one of them is the last.
    with_issues = [page for page in pages if any(isinstance(page.get(k), list) for k in _LISTS)]
    followed = [_is_followed(page) for page in with_issues]
    if any(followed) and all(followed):
        return f"The file says that more pages follow. {advice}", False
    if totals or any(one is not None for one in followed):
        return "", True

    # A bare list says nothing of pages. If it runs down to issue 1, nothing older is missing.
    page_sizes = (*_PAGE_SIZES, _GITLAB_PAGE) if "iid" in rows[0] else _PAGE_SIZES
    reaches_the_first = "1" in (rows[-1].get("number"), rows[-1].get("iid"))
    if len(rows) in page_sizes and not reaches_the_first:
        advice = "If there are more, fetch every page, or raise the limit."
        return f"The file holds exactly {len(rows)} issues, as one page does. {advice}", False
    return "", reaches_the_first


def _is_count(value: object) -> bool:
    return str(value).isdecimal() and len(str(value)) < 20


def _is_followed(page: dict[str, object]) -> bool | None:
    """Whether a page says that another follows it, or None if it says nothing."""
    info = page.get("pageInfo")
    if isinstance(info, dict) and "hasNextPage" in info:
        return bool(info["hasNextPage"])
    if "isLast" in page:
        return not page["isLast"]
    links = [page[key] for key in _NEXT_PAGE if key in page]
    return any(links) if links else None


def _require_shallow(text: str) -> None:
    brackets = re.sub(r'"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]+', "", text)
    opens = np.isin(np.frombuffer(brackets.encode(), np.uint8), [ord("["), ord("{")])
    depths = np.cumsum(np.where(opens, 1, -1))
    if depths.max(initial=0) > loading.MOST_DEPTH:
        raise DataError(
            f"The JSON is nested over {loading.MOST_DEPTH} levels deep. Export fewer fields."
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


def _issues(value: object, pages: list[dict[str, object]]) -> Iterator[dict[str, object]]:
    """The issues in a JSON value. Each object that only wraps them is added to `pages`."""
    if isinstance(value, list):
        for item in value:
            yield from _issues(item, pages)
    elif isinstance(value, dict):
        is_issue = value.keys() & _ISSUE_KEYS
        inner = [value[key] for key in _LISTS if isinstance(value.get(key), list)]
        inner += [value[key] for key in (*_WRAPPERS, "node") if isinstance(value.get(key), dict)]
        if is_issue or not inner:
            yield value
        else:
            pages.append(value)
            yield from _issues(inner[0], pages)


def _flat(issue: dict[str, object]) -> dict[str, str]:
    """An issue's fields as text. Jira and Azure DevOps keep most of them under "fields"."""
    fields = issue.get("fields")
    if isinstance(fields, dict):
        issue = {**issue, **fields, "fields": None}
    # Jira and Redmine say whether a team's own status counts as closed.
    if isinstance(status := issue.get("status"), dict):
        category = status.get("statusCategory")
        key = category.get("key", category.get("name")) if isinstance(category, dict) else None
        issue = {**issue, "status category": key, "is closed": status.get("is_closed")}
    return {name: _text(value) for name, value in issue.items() if value is not None}


def _text(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, dict):
        names = (value[key] for key in ("name", "login", "title", "value", "nodes") if key in value)
        return _text(next(names, "yes"))
    return "" if value is None else str(value)
