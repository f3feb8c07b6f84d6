"""Read a user's own ledger of claims."""

from pathlib import Path

import pandas as pd

from srglib.errors import DataError
from srglib.paths import DATA, located
from srglib.published import numerals
from srglib.published.cells import Source, candidates

_NEEDED = ["key", "item", "quantity", "printed"]
_OPTIONAL = ["depends", "finding", "kind", "reason"]
_KINDS = "", "consistency", "citation", "image", "withdrawn"


def own_ledger(source: Source) -> tuple[pd.DataFrame, str]:
    """The rows of a ledger as text, indexed by key, and the name of its file."""
    name = "Your paper"
    if not isinstance(source, pd.DataFrame):
        # As with a bundled ledger, the ending .csv may be left out.
        places = located(source), located(f"{source}.csv"), DATA / "published" / f"{source}.csv"
        source = next((place for place in places if place.is_file()), Path(source))
        name = source.stem
    try:
        return _checked(_rows_under_the_header(source)), name
    except DataError as error:
        raise DataError(f"The ledger {name!r}: {error}") from None


def _rows_under_the_header(source: Source) -> pd.DataFrame:
    """Find the row that names the columns, and return the rows below it that are not empty."""
    for rows in candidates(source).values():
        for number, row in enumerate(rows):
            names = [cell.casefold() for cell in row]
            if set(_NEEDED) <= set(names):
                frame = pd.DataFrame(filter(any, rows[number + 1 :]), columns=names)
                once = frame.loc[:, ~frame.columns.duplicated()]
                return once.reindex(columns=_NEEDED + _OPTIONAL, fill_value="")
    raise DataError(f"No row names the columns {', '.join(_NEEDED)}. Add one above the claims.")


def _checked(rows: pd.DataFrame) -> pd.DataFrame:
    """Check the keys and the kinds, and write each printed number with a decimal point."""
    if rows.empty:
        raise DataError("It has no claims. Add a row for each printed number.")
    if (bad := rows["key"][rows["key"].duplicated() | (rows["key"] == "")]).size:
        raise DataError(f"Each claim needs a key of its own, and {bad.iloc[0]!r} is not one.")
    if unknown := sorted(set(rows["kind"]) - set(_KINDS)):
        raise DataError(
            f"{unknown[0]!r} is no kind. Leave it empty, or use: {', '.join(_KINDS[1:])}."
        )
    tidy = {
        key: numerals.tidy(text) for key, text in zip(rows["key"], rows["printed"], strict=True)
    }
    numbers = {key: text for key, text in tidy.items() if numerals.is_number(text)}
    mark = numerals.mark_of(numbers.values()) or "."
    rows = rows.set_index("key")
    for key, text in numbers.items():
        rows.loc[key, "printed"] = numerals.digits(text, mark, f"of the claim {key!r}")
    # Unless the ledger says otherwise, the rows of one table or section are one finding.
    return rows.assign(finding=rows["finding"].where(rows["finding"] != "", rows["item"]))
