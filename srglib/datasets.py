"""The bundled data sets, by name. `data/catalogue.toml` describes each one."""

import tomllib
from functools import cache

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


def table(name: str) -> pd.DataFrame:
    """A bundled data set as it is stored."""
    one_of("data set", name, entries())
    return pd.read_csv(DATA / entries()[name]["folder"] / f"{name}.csv")


def load(name: str) -> Record:
    """A bundled data set as a record. `catalogue()` lists the names."""
    rows, entry = table(name), entries()[name]
    source = Source(
        name=name,
        unit=entry["unit"],
        effort_unit=entry["effort_unit"] or Source.effort_unit,
        notes=(f"Bundled data set. Source: {entry['source']}.", entry["caveats"]),
    )
    match entry["kind"]:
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
