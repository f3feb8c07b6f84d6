"""What `srglib read` and `srglib fit` print: a reading, and the comparison of models."""

import math
from collections.abc import Mapping

from srglib.applied.assessment.document import document
from srglib.fitting.comparison import answered, fit_each, tabulate
from srglib.fitting.result import FitResult
from srglib.growth.trend import trend
from srglib.phrases import amount, number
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
    """Text for the terminal on how a file was understood, with its first and last rows."""
    calendar, rows = data.source.calendar, data.to_frame()
    kind = {FailureTimes: "failure times", FailureCounts: "counts"}.get(type(data), "revisions")
    if calendar and isinstance(data, FailureCounts):
        rows.insert(0, "from", [calendar.date(start) for start in (0, *data.ends[:-1])])
    lines = _about(data, f"{data.source.name!r}, read as {kind}")
    return "\n".join([*lines, "", rows.to_string(index=False, max_rows=12)])


class QuickFit:
    """The table of `compare` with each model's `params`, and for failures the test for growth."""

    def __init__(self, data: Record, models: list[str] | None, method: str, clock: str) -> None:
        attempts = list(fit_each(data, models, method=method, clock=clock))
        table, fits = tabulate(attempts, method=method, clock=clock), answered(attempts, FitResult)
        table["params"] = [fits[name].params if name in fits else {} for name in table.index]
        self.data, self.table = data, table
        self.trend = None if isinstance(data, Revisions) else trend(data)
        self.options = {"method": method, "clock": clock} if self.trend else {"method": method}

    def as_json(self, file: str, reading: Mapping[str, object]) -> str:
        """The comparison as JSON, which opens with the same keys as `assessment.json`."""
        results: dict[str, object] = {"models": self.table}
        if self.trend:
            keys = "verdict", "laplace", "adjusted"
            results["trend"] = {key: getattr(self.trend, key) for key in keys}
        return document(file, self.data, {"reading": reading, **self.options}, results)

    def as_text(self) -> str:
        """The comparison as text for the terminal, with notes on any limits and failures."""
        table, lines = self.table, _about(self.data, repr(self.data.source.name))
        if test := self.trend:
            caution = "" if test.verdict == "growth" else " Do not rely on any total below."
            lines.append(f"Trend: {test.verdict} (Laplace factor {test.laplace:.2f}).{caution}")

        # A status is in capitals if the fit has no answer of its own.
        at_limit, status = table["status"] == "limit", table["status"].replace("failed", "FAILED")
        shown = status.mask(at_limit, "LIMIT: " + table["limit"]).to_frame().rename_axis(None)
        for column, heading in _HEADINGS.items():
            if column in table:
                shown[heading] = [_cell(column, value) for value in table[column]]
        lines += ["", shown.to_string(), ""]

        if at_limit.any():
            lines.append(f"LIMIT: {self._meaning_of_limit()}.")
        lines += [f"{model}: {note}" for model, note in table["note"][~at_limit].items() if note]
        if params := table["params"].iloc[0]:
            listed = ", ".join(f"{name} = {number(value, 6)}" for name, value in params.items())
            lines.append(f"{table.index[0]}: {listed}")
        return "\n".join(lines)

    def _meaning_of_limit(self) -> str:
        """What the status LIMIT means for this kind of record, for a note beneath the table."""
        if isinstance(self.data, Revisions):
            return "the best fit lies on the boundary named"
        meaning = "the model has no best fit of its own, and predicts as the one named"
        if (self.table["limit"] == "N = n").any():
            meaning += ", or lies on the boundary named"
        return meaning


def _about(data: Record, title: str) -> list[str]:
    """The opening lines on a record: its size, how its file was read, and any warnings."""
    source = data.source
    lines = [f"{title}: {amount(data.total, 'failure')} in {amount(data.end, source.unit, 6)}"]
    lines += [f"  {note}" for note in source.notes]
    return lines + [f"  Note: {warning}" for warning in source.warnings]


def _cell(column: str, value: float) -> str:
    """One number of the comparison table as text."""
    if math.isnan(value):
        return "-"
    if value == math.inf:
        return "unbounded"
    return f"{value:.2f}" if column in ("loglik", "aic", "weight") else number(value)
