"""What `srglib read` and `srglib fit` print: a reading, and the comparison of models."""

import json
from typing import Any

import pandas as pd

from srglib.assessment.document import document
from srglib.estimation import answered, fit_each, tabulate
from srglib.growth.trend import trend
from srglib.phrases import amount, number
from srglib.reading.read import read
from srglib.records import FailureCounts, FailureTimes, Record, Revisions

_HEADINGS = {
    "total_faults": "total",
    "remaining_faults": "remaining",
    "reliability": "reliability",
    "loglik": "lnL",
    "aic": "AIC",
    "weight": "weight",
    "mse": "MSE",
    "holdout_rmse": "hold-out",
}


def reading_text(data: Record) -> str:
    """How a file was understood, with its first and last rows."""
    source, rows = data.source, data.to_frame()
    kind = {FailureTimes: "failure times", FailureCounts: "counts"}.get(type(data), "revisions")
    span = amount(data.end, source.unit, 6)
    lines = [f"{source.name!r}, read as {kind}: {amount(data.total, 'failure')} in {span}"]
    lines += [f"  {note}" for note in source.notes]
    lines += [f"  Note: {warning}" for warning in source.warnings]
    if source.calendar and isinstance(data, FailureCounts):
        rows.insert(0, "from", [source.calendar.date(start) for start in (0, *data.ends[:-1])])
    return "\n".join([*lines, "", rows.to_string(index=False, max_rows=12)])


def quick_fit(
    file: str, reading: dict[str, Any], models: list[str] | None, method: str, clock: str
) -> dict[str, Any]:
    """The comparison with each model's parameters, in the envelope of `assessment.json`."""
    data: Any = read(file, **reading)
    fits = list(fit_each(data, models, method=method, clock=clock))
    table = tabulate(fits, method=method, clock=clock)
    options: dict[str, Any] = {"method": method} | (
        {} if isinstance(data, Revisions) else {"clock": clock}
    )
    params = {name: one.params for name, one in answered(fits).items()}
    table["params"] = [params.get(name, {}) for name in table.index]
    results: dict[str, Any] = {"models": table}
    if not isinstance(data, Revisions):
        test = trend(data)
        results["trend"] = {
            "verdict": test.verdict,
            "laplace": test.laplace,
            "adjusted": test.adjusted,
        }
    return dict(json.loads(document(file, data, {"reading": reading} | options, results)))


def quick_text(results: dict[str, Any]) -> str:
    """The same for a person to read."""
    about, models = results["input"], results["models"]
    span = amount(about["end"], about["unit"], 6)
    lines = [f"{about['name']!r}: {amount(about['failures'], 'failure')} in {span}"]
    lines += [f"  {note}" for note in about["notes"]]
    lines += [f"  Note: {warning}" for warning in about["warnings"]]
    if test := results.get("trend"):
        caution = "" if test["verdict"] == "growth" else " Do not rely on any total below."
        lines.append(f"Trend: {test['verdict']} (Laplace factor {test['laplace']:.2f}).{caution}")
    rows = {
        row["model"]: {"status": _status(row)}
        | {heading: _cell(key, row[key]) for key, heading in _HEADINGS.items() if key in row}
        for row in models
    }
    lines += ["", pd.DataFrame.from_dict(rows, orient="index").to_string(), ""]
    if any(row["status"] == "limit" for row in models):
        meaning = "the model has no best fit of its own, and predicts as the one named"
        if about["kind"] == "revisions":
            meaning = "the best fit lies on the boundary named"
        elif any(row["limit"] == "N = n" for row in models):
            meaning += ", or lies on the boundary named"
        lines.append(f"LIMIT: {meaning}.")
    lines += [
        f"{row['model']}: {row['note']}"
        for row in models
        if row["note"] and row["status"] != "limit"
    ]
    if best := models[0]["params"]:
        shown = ", ".join(f"{name} = {number(float(value), 6)}" for name, value in best.items())
        lines.append(f"{models[0]['model']}: {shown}")
    return "\n".join(lines)


def _status(row: dict[str, Any]) -> str:
    return {"ok": "ok", "limit": f"LIMIT: {row['limit']}", "failed": "FAILED"}[row["status"]]


def _cell(key: str, value: Any) -> str:
    if value is None or value == "Infinity":
        return "-" if value is None else "unbounded"
    return f"{value:.2f}" if key in ("loglik", "aic", "weight") else number(value)
