"""The bundled data sets, by name. `data/catalogue.toml` describes each one."""

import tomllib
from functools import cache
from pathlib import Path

import pandas as pd

from srglib.errors import DataError, one_of
from srglib.paths import DATA
from srglib.records import FailureCounts, Failures, FailureTimes, Record, Revisions, failure_series
from srglib.source import Source


@cache
def entries() -> dict[str, dict[str, str]]:
    """Each data set's catalogue entry, with its group's fields filled in."""
    listed = tomllib.loads((DATA / "catalogue.toml").read_text(encoding="utf-8"))
    return {
        name: {"system": name, "effort_unit": ""} | listed["groups"].get(own.get("group"), {}) | own
        for name, own in listed["sets"].items()
    }


def catalogue() -> pd.DataFrame:
    """The bundled data sets, one a row, with kind, system, units, source and caveats."""
    columns = ["kind", "system", "unit", "effort_unit", "source", "caveats"]
    return pd.DataFrame.from_dict(entries(), orient="index")[columns].rename_axis("name")


def path(name: str) -> Path:
    """A bundled data set's file."""
    one_of("data set", name, entries())
    return DATA / entries()[name]["folder"] / f"{name}.csv"


def source_of(name: str) -> Source:
    """A bundled data set's units, credit and caveats."""
    entry = entries()[name]
    return Source(
        name=name,
        unit=entry["unit"],
        effort_unit=entry["effort_unit"] or Source.effort_unit,
        notes=(f"Bundled data set. Source: {entry['source']}.", entry["caveats"]),
    )


def load(name: str) -> Record:
    """A bundled data set as a record. `catalogue()` lists the names."""
    rows, source = pd.read_csv(path(name)), source_of(name)
    match entries()[name]["kind"]:
        case "times":
            times = rows["time"]
            return FailureTimes(times[rows["failure"] == 1], times.iloc[-1], source=source)
        case "counts":
            effort = rows.get("effort")
            return FailureCounts(rows.iloc[:, 0], rows["count"], effort=effort, source=source)
        case "revisions":
            sizes = {change: rows[change] for change in ("fixes", "features", "other")}
            dates = rows["date"].tolist()
            return Revisions(rows["runs"], rows["failures"], sizes, dates=dates, source=source)
    raise DataError(f"{name} holds effort and no failures. Open it with srglib.read_effort.")


def failure_sets() -> dict[str, Failures]:
    """Every bundled series of failures, less dbs1, which repeats sys1."""
    return {
        name: failure_series(load(name))
        for name, entry in entries().items()
        if entry["kind"] in ("times", "counts") and name != "dbs1"
    }
