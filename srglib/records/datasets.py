"""The bundled data sets, by name. `data/catalogue.toml` describes each one."""

import csv
import os
import tomllib
from functools import cache
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from srglib.errors import DataError, did_you_mean, one_of
from srglib.paths import DATA, located
from srglib.records import FailureCounts, Failures, FailureTimes, Record, Revisions, failure_series
from srglib.records.source import Source

# What `srglib.read` takes: the name of a bundled data set, a path, or a DataFrame.
Input: TypeAlias = str | os.PathLike[str] | pd.DataFrame

COLLECTIONS = ("classic", "releases", "covariates")


@cache
def entries() -> dict[str, dict[str, str]]:
    """The catalogue entry of every bundled data set, by name.

    Entries come from catalogue.toml, and from releases.csv for the modern releases. A data set
    takes any field that it does not give itself from the group that it belongs to.
    """
    listed = tomllib.loads((DATA / "catalogue.toml").read_text(encoding="utf-8"))
    groups, by_name = listed["groups"], {}
    for name, own in listed["sets"].items():
        defaults = {"collection": "classic", "system": name, "effort_unit": ""}
        by_name[name] = defaults | groups.get(own.get("group"), {}) | own
    with (DATA / "releases.csv").open(encoding="utf-8", newline="") as file:
        for own in csv.DictReader(file):
            entry = {"collection": "releases", "effort_unit": ""} | groups[own["group"]] | own
            entry["source"] += f"; repository {own['repository']}, from {own['start']}"
            entry["caveats"] = f"{entry['caveats']} {own['note']}".strip()
            by_name[own["name"]] = entry
    return by_name


def catalogue(collection: str = "classic") -> pd.DataFrame:
    """List the bundled data sets.

    Parameters
    ----------
    collection : str
        "classic", "releases" for the weekly bugs of 182 modern releases, or "covariates" for
        three series with test cases and coverage.

    Returns
    -------
    DataFrame
        By name: the kind, system, units, source and caveats. Series of one `system` are not
        independent of one another.

    Examples
    --------
    >>> import srglib
    >>> srglib.catalogue().loc["tandem1", "unit"]
    'week'
    """
    one_of("collection", collection, COLLECTIONS)
    table = pd.DataFrame.from_dict(entries(), orient="index").rename_axis("name")
    columns = ["kind", "system", "unit", "effort_unit", "source", "caveats"]
    return table.loc[table["collection"] == collection, columns]


def path(name: str) -> Path:
    """The path of a bundled data set's CSV file. An unknown name raises `DataError`."""
    if not (isinstance(name, str) and name in entries()):
        hint = did_you_mean(name, entries())
        raise DataError(f"Unknown data set {name!r}.{hint} `srglib data` lists them.")
    return DATA / entries()[name]["folder"] / f"{name}.csv"


def is_bundled(source: Input) -> bool:
    """Whether `source` names a bundled data set. A file of the same name comes first."""
    return isinstance(source, str) and source in entries() and not os.path.isfile(source)


def path_of(source: str | os.PathLike[str]) -> Path:
    """The file that a path or a bundled set's name stands for."""
    return path(str(source)) if is_bundled(source) else located(source)


def source_of(name: str) -> Source:
    """The `Source` of a bundled data set: its name, units, citation and caveats."""
    entry = entries()[name]
    return Source(
        name=name,
        unit=entry["unit"],
        effort_unit=entry["effort_unit"] or Source.effort_unit,
        notes=(f"Bundled data set. Source: {entry['source']}.", entry["caveats"]),
    )


def load(name: str) -> Record:
    """Load a bundled data set.

    Parameters
    ----------
    name : str
        `catalogue` lists them.

    Returns
    -------
    FailureTimes, FailureCounts or Revisions

    Examples
    --------
    >>> import srglib
    >>> srglib.load("sys1").total
    136
    """
    rows, source = pd.read_csv(path(name)), source_of(name)
    match entries()[name]["kind"]:
        case "times":
            times = rows["time"]
            return FailureTimes(times[rows["failure"] == 1], times.iloc[-1], source=source)
        case "counts":
            others = rows.columns[2:].drop(["effort", "fixed"], errors="ignore")
            return FailureCounts(
                rows.iloc[:, 0],
                rows.iloc[:, 1],
                effort=rows.get("effort"),
                covariates={name: rows[name] for name in others},
                fixes=rows.get("fixed"),
                source=source,
            )
        case "revisions":
            sizes = {change: rows[change] for change in ("fixes", "features", "other")}
            dates = rows["date"].tolist()
            return Revisions(rows["runs"], rows["failures"], sizes, dates=dates, source=source)
    raise DataError(f"{name} holds effort and no failures. Open it with srglib.read_effort.")


def load_effort(name: str) -> FailureCounts | None:
    """The testing effort of a bundled data set, as a record whose failure counts are all 0.

    Returns None if the data set has no column of effort.
    """
    rows = pd.read_csv(path(name))
    if "effort" not in rows:
        return None
    nothing = [0] * len(rows)
    return FailureCounts(rows.iloc[:, 0], nothing, effort=rows["effort"], source=source_of(name))


def failure_sets(collection: str = "classic") -> dict[str, Failures]:
    """Load every record of failure times or counts in a collection, by name.

    The data set dbs1 is left out, because it repeats sys1.
    """
    return {
        name: failure_series(load(name))
        for name, kind in catalogue(collection)["kind"].items()
        if kind in ("times", "counts") and name != "dbs1"
    }
