"""Turn JSON from a bug tracker into a grid of cells, with one row for each issue.

The JSON may be one or more pages of an API's response, or may have one issue on each line.
It may also be an object that holds each issue under its key.
"""

import json
import re
from collections.abc import Iterator

import numpy as np

from srglib.applied.reading.cells.loading import Grid, require_size
from srglib.errors import DataError

# The keys under which trackers' APIs put the list of issues.
_LISTS = ("issues", "bugs", "items", "nodes", "edges", "value", "values", "results", "data")
# The keys of the objects that may enclose that list, as in a GraphQL response.
_WRAPPERS = ("data", "repository", "project", "search", "issues", "bugs", "result", "node")
# The keys under which a page states how many issues there are in all.
_TOTALS = ("total", "total_count", "totalCount", "total_matches")
# Matches what may come before the JSON: comment lines, or the Markdown fence of pasted code.
_PREAMBLE = r"\s*(?:(?:```|//|#)[^\n]*\n\s*)*+"
# The keys under which a page states how many issues come before it.
_OFFSETS = ("startAt", "offset")
# Matches the first character of a document: anything but the space or comma between two.
_DOCUMENT_START = re.compile(r"[^\s,]")
# The usual numbers of issues in one page from GitHub and its command line.
_PAGE_SIZES = (30, 100)
# The same for GitLab and Azure DevOps, each under a field that only its issues have.
_OWN_PAGE_SIZES = {"iid": 20, "System.CreatedDate": 200}
# Matches the start of a key under which a page links to the next one, or says that there is one.
_NEXT_PAGE = re.compile(r"(@odata\.)?next|continuationToken|has_more")
# An object with any of these keys is an issue, even if it also contains a list.
_ISSUE_KEYS = {"fields", "created", "created_at", "createdAt", "created_on", "creation_time"}


class DamagedJson(DataError):
    """The error for text that starts like JSON but cannot be parsed."""


def is_json(text: str) -> bool:
    """Whether the text starts like a JSON object, or like a JSON list of objects or lists."""
    return bool(re.match(_PREAMBLE + r'(\[\s*[\[\]{]|\{\s*["}])', text[:1000]))


def from_json(text: str) -> Grid:
    """Return a grid with a header row, a row for each issue, and a column for each field.

    The text may hold several JSON documents in a row, such as the pages of an API's response. The
    grid also records whether they show that issues are missing.
    """
    text = re.sub(f"^{_PREAMBLE}", "", text, count=1).rstrip().removesuffix("```")
    pages: list[dict[str, object]] = []
    try:
        rows = [_flat(issue) for page in _documents(text) for issue in _issues(page, pages)]
    except RecursionError:
        raise DataError("The JSON is nested too deeply. Export fewer fields.") from None
    if not rows:
        raise DataError("The JSON holds no list of issues. Check the query, or the API's message.")
    names = list(dict.fromkeys(name for row in rows for name in row))
    require_size(len(rows), len(names))
    cells = np.array([names, *([row.get(name, "") for name in names] for row in rows)], object)
    missing, is_whole = _what_is_missing(pages, rows)
    return Grid(cells, first_row=0, typed=True, missing=missing, is_whole=is_whole)


def _what_is_missing(
    pages: list[dict[str, object]], rows: list[dict[str, str]]
) -> tuple[str, bool]:
    """Check whether a JSON export holds all the issues, or only some pages of them.

    The evidence is, in order: a total that the pages state, the places at which they start, their
    links to a next page, and a number of issues that is exactly the size of one page.

    Returns a warning and a flag. The warning is "" unless issues seem to be missing. The flag is
    True only if the file shows that it is complete. With no evidence, the result is ("", False).
    """
    advice = "Fetch every page, and join them in one file."
    totals = _stated_counts(pages, _TOTALS)
    distinct = len({tuple(row.items()) for row in rows})
    if totals and distinct < max(totals):
        said = f"{distinct:,} of the {max(totals):,} issues that it says there are"
        return f"The file holds only {said}. {advice}", False
    if skipped := min(_stated_counts(pages, _OFFSETS), default=0):
        return f"The file says that {skipped:,} issues come before its first. {advice}", False

    # Pages may be joined in any order, so it is enough that one of them is the last.
    with_issues = [page for page in pages if any(isinstance(page.get(k), list) for k in _LISTS)]
    has_next = [_has_next_page(page) for page in with_issues]
    if any(has_next) and all(has_next):
        return f"The file says that more pages follow. {advice}", False
    if totals or any(one is not None for one in has_next):
        return "", True

    # The file says nothing about paging. Trackers list the newest issue first, so if the list ends
    # at issue 1, no older issue is missing. "iid" is GitLab's name for an issue's number.
    page_sizes = [*_PAGE_SIZES, *(n for key, n in _OWN_PAGE_SIZES.items() if key in rows[0])]
    reaches_the_first = "1" in (rows[-1].get("number"), rows[-1].get("iid"))
    if len(rows) in page_sizes and not reaches_the_first:
        advice = "If there are more, fetch every page, or raise the limit."
        return f"The file holds exactly {len(rows)} issues, as one page does. {advice}", False
    return "", reaches_the_first


def _stated_counts(pages: list[dict[str, object]], keys: tuple[str, ...]) -> list[int]:
    """Collect the whole numbers, of fewer than 20 digits, that pages give under any of the keys."""
    stated = [str(page.get(key)) for page in pages for key in keys]
    return [int(text) for text in stated if text.isdecimal() and len(text) < 20]


def _has_next_page(page: dict[str, object]) -> bool | None:
    """Whether a page of an API's response says that another follows. None if it does not say."""
    info = page.get("pageInfo")
    if isinstance(info, dict) and "hasNextPage" in info:
        return bool(info["hasNextPage"])
    if "isLast" in page:
        return not page["isLast"]
    links = [link for key, link in page.items() if _NEXT_PAGE.match(key)]
    return any(links) if links else None


def _documents(text: str) -> Iterator[object]:
    """Yield each JSON document in a text. Documents may be separated by whitespace or commas."""
    decoder, position = json.JSONDecoder(strict=False), 0
    while start := _DOCUMENT_START.search(text, position):
        try:
            document, position = decoder.raw_decode(text, start.start())
        except ValueError as error:
            raise DamagedJson(
                f"The JSON is damaged or cut short ({error}). Fetch it again."
            ) from None
        yield document


def _issues(value: object, pages: list[dict[str, object]]) -> Iterator[dict[str, object]]:
    """Yield the issues in a parsed JSON value, searching through nested lists and objects.

    An object that only encloses issues, such as one page of an API's response, is appended to
    `pages`. The caller uses those objects to check whether any page is missing.
    """
    if isinstance(value, list):
        for item in value:
            yield from _issues(item, pages)
    elif isinstance(value, dict):
        inner = [value[key] for key in _LISTS if isinstance(value.get(key), list)]
        inner += [value[key] for key in _WRAPPERS if isinstance(value.get(key), dict)]
        # An object that holds nothing but objects has an issue under each of its keys.
        if value and all(isinstance(item, dict) for item in value.values()):
            inner.append([{"key": key} | item for key, item in value.items()])
        if value.keys() & _ISSUE_KEYS or not inner:
            yield value
        else:
            pages.append(value)
            yield from _issues(inner[0], pages)


def _flat(issue: dict[str, object]) -> dict[str, str]:
    """Flatten one issue into a mapping from field names to text, leaving out null fields.

    Jira and Azure DevOps nest most fields under the key "fields". These are moved to the top level.
    """
    if isinstance(fields := issue.get("fields"), dict):
        issue = {**issue, **fields, "fields": None}
    # Teams can define their own statuses. Jira and Redmine say whether each one counts as closed,
    # so that is kept in a column of its own.
    if isinstance(status := issue.get("status"), dict):
        category = status.get("statusCategory")
        key = category.get("key", category.get("name")) if isinstance(category, dict) else None
        issue = {**issue, "status category": key, "is closed": status.get("is_closed")}
    return {name: _text(value) for name, value in issue.items() if value is not None}


def _text(value: object) -> str:
    """Convert a JSON value to the text of one cell.

    A list becomes its items joined by commas. An object becomes its name, login, title or similar
    field, or "yes" if it has none of them.
    """
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, dict):
        names = (value[key] for key in ("name", "login", "title", "value", "nodes") if key in value)
        return _text(next(names, "yes"))
    return "" if value is None else str(value)
