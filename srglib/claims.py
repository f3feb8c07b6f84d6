"""The claims ledger: each value that a paper prints, what we recompute, and the verdict.

Code decides every verdict, by rules that are the same for all papers. `RULES` states them, and the
notebooks print it. Rows with one cause share a *finding*, so that one mistake counts once.

A ledger is a CSV file, in `data/published/` or of your own. It needs the first four of these
columns:

- `key` names the row in the notebook's code.
- `item`, `quantity` and `printed` say where the claim stands, what it is about, and what it says.
- `depends` lists the notebook parameters on which the verdict rests.
- `finding` names the cause that the row shares with others.
- `kind` is empty for a result of the paper. It is "consistency" if the row only sets printed
  numbers against one another: they can contradict each other, but their agreement reproduces
  nothing. A "citation" or an "image" is listed but not counted. A "withdrawn" row is kept only so
  that copies of older notebooks still run.
- `reason` says why the row cannot be checked, and is used if the notebook gives it no verdict.
"""

import os
from collections.abc import Iterable, Mapping
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srglib.errors import DataError
from srglib.paths import DATA
from srglib.phrases import number
from srglib.published import allowances

COLUMNS = [
    "paper", "item", "quantity", "printed", "recomputed", "verdict", "note", "finding", "kind"
]  # fmt: skip
VERDICTS = ("reproduced", "differs", "not-checkable")
# The media types under which a notebook's outputs store its ledger and its opening summary.
MEDIA_TYPE = "application/vnd.srglib.claims+json"
FINDINGS_TYPE = "application/vnd.srglib.findings+json"

ALLOWANCE = allowances.SHARE
RULES = (
    "A row is a claim that the paper makes, tested as the paper states it. A number is reproduced "
    "if ours rounds or truncates to the printed digits; one that comes from a fit or from "
    f"rounded inputs may lie within half a unit of its last digit plus {ALLOWANCE:.1%}. For R² "
    "that is a share of 1 − R². A log-likelihood has an absolute allowance instead, of "
    f"{allowances.OF_A_LOGLIK}, and an AIC has twice that. Where the "
    "best fit is too flat to fix those digits, it is reproduced if a fit that is as good gives it: "
    "one within 0.01% of the least error, or 0.01 of the highest log-likelihood. A statement is "
    "reproduced if it passes the test given beside it. A row differs only if every natural "
    "reading of the text misses. Where something that the paper leaves open decides the result, "
    "the row is not checkable, and shows what we get under our own assumption. Printed numbers "
    "that only agree with one another are consistent, and do not count as reproduced. Rows with "
    "one cause are one finding. Results that a paper only cites, and its images, are not counted."
)
UNTESTED = "This notebook does not test this claim."
DEPARTS = "This run departs from the paper in"


class _Judgement(NamedTuple):
    """Our result for one claim: the value that we got, the verdict, and the reason for it."""

    recomputed: str
    verdict: str
    note: str


class Ledger:
    """A paper's claims, and our verdict on each.

    `name` is that of a bundled ledger, or the path of a CSV file of your own, or its rows as a
    DataFrame. `title` names your paper in the reports, as in "Author (year)".

    `same` maps each notebook parameter that a claim depends on to whether it has the paper's value.
    If it does not, the claims that depend on it are not checkable, whatever we recompute.

    A copy of an older notebook may judge rows that have since been withdrawn as unfair. Those
    verdicts are dropped. Rows that such a copy does not judge are not checkable.
    """

    def __init__(
        self,
        name: str | os.PathLike[str] | pd.DataFrame,
        same: Mapping[str, bool] | None = None,
        *,
        title: str | None = None,
    ) -> None:
        bundled = DATA / "published" / f"{name}.csv" if isinstance(name, str) else None
        if bundled and bundled.parent == DATA / "published" and bundled.is_file():
            # Cells stay text, to keep the digits as printed.
            rows = pd.read_csv(bundled, dtype=str, keep_default_na=False, index_col="key")
            paper = bundled.stem.split("-")[0]
        else:
            from srglib.published.ledger_file import own_ledger

            rows, paper = own_ledger(name)
        self.paper = title or paper
        self._rows = rows[rows["kind"] != "withdrawn"]
        self._withdrawn = rows[rows["kind"] == "withdrawn"]
        self._same = dict(same or {})
        self._judgements: dict[str, _Judgement] = {}

    def __contains__(self, key: str) -> bool:
        return key in self._rows.index or key in self._withdrawn.index

    def printed(self, key: str) -> float:
        """The number that the paper prints for a claim."""
        return float(self._digits(key))

    @property
    def departures(self) -> list[str]:
        """The parameters that differ from the paper's."""
        return [name for name, same in self._same.items() if not same]

    @property
    def outdated(self) -> bool:
        """Whether a withdrawn row was judged, which marks a copy of an older notebook."""
        return any(key in self._judgements for key in self._withdrawn.index)

    def depart(self, name: str) -> None:
        """Record that a parameter differs from the paper's, where only the analysis reveals it."""
        self._same[name] = False

    def agrees(self, key: str, value: float, *, exact: bool = False) -> bool:
        """Whether our number matches the one that the paper prints.

        By default it may differ by half a unit of the last printed digit, plus the allowance that
        `RULES` gives for the row's quantity. With `exact`, it must round or truncate to the printed
        digits. Use that for a number that comes from neither a fit nor rounded inputs.
        """
        printed, unit = self.printed(key), self._last_digit(key)
        if not exact:
            allowance = allowances.allowance(self._row(key)["quantity"], printed)
            return bool(abs(value - printed) <= unit / 2 + allowance)
        # Rounding allows half a unit each way, and truncation up to a whole one away from 0.
        units_further_out = (value - printed) / unit * (-1 if printed < 0 else 1)
        return bool(-0.5 <= round(units_further_out, 6) < 1)

    def number(
        self,
        key: str,
        value: float,
        why: str = "",
        *,
        digits: int | None = None,
        exact: bool = False,
    ) -> None:
        """Compare our number with the printed one, and record the verdict.

        `why` is the explanation shown if they differ. `digits` sets how many significant digits of
        our number are shown. `exact` is as in `agrees`.
        """
        value = float(value)
        agrees = self.agrees(key, value, exact=exact)
        side = "higher" if value > self.printed(key) else "lower"
        note = "" if agrees else why or f"Ours is {side} than the printed digits allow."
        self.statement(key, agrees, self.comparable(key, value, digits), note)

    def numbers(
        self, prefix: str, values: Mapping[str, float], why: str = "", *, exact: bool = False
    ) -> None:
        """Judge several numbers. Each one's key is `prefix` followed by its name in `values`."""
        for name, value in values.items():
            self.number(f"{prefix}{name}", value, why, exact=exact)

    def spread(self, key: str, values: ArrayLike, why: str = "") -> None:
        """Judge a printed number that depends on chance, such as the result of a random start.

        `values` holds our results from many runs. The claim is reproduced if the printed number
        lies within their central 95%, allowing for its rounding.
        """
        low, high = np.quantile(np.asarray(values, float), [0.025, 0.975])
        printed = self.printed(key)
        rounding = self._last_digit(key) / 2
        agrees = bool(low - rounding <= printed <= high + rounding)
        side = "below" if printed < low else "above"
        where = "Within" if agrees else f"The printed value lies {side}"
        note = f"{where} the central 95% of {np.size(values)} runs."
        self.statement(key, agrees, central(values), note if agrees else f"{note} {why}".strip())

    def statement(self, key: str, holds: object, found: str, test: str) -> None:
        """Record the verdict on a claim: reproduced if `holds` is true, and otherwise differs.

        `found` describes our result. `test` says how the claim was tested, and is required if the
        claim differs.
        """
        if not (holds or test):
            raise ValueError(f"The claim {key!r} differs and needs a reason.")
        self._record(key, _Judgement(found, "reproduced" if holds else "differs", test))

    def across(self, key: str, holds: Iterable[object], found: str, test: str) -> None:
        """Judge a claim that depends on a choice which the paper does not specify.

        `holds` says whether the claim is true under each possible choice. It is reproduced if it is
        true under all of them, differs if it is true under none, and is otherwise not checkable.
        """
        outcomes = {bool(outcome) for outcome in holds}
        if len(outcomes) == 1:
            self.statement(key, outcomes.pop(), found, test)
        else:
            self.unchecked(key, f"{test} What the paper leaves open decides this.", found)

    def unchecked(self, key: str, reason: str, ours: str | float = "") -> None:
        """Record why a claim cannot be checked, and what we get under our own assumption."""
        shown = ours if isinstance(ours, str) else self.comparable(key, float(ours))
        self._record(key, _Judgement(shown, "not-checkable", reason))

    def table(self, *prefixes: str) -> pd.DataFrame:
        """The rows with their verdicts: all, or those whose keys start with one of `prefixes`."""
        rows = []
        for key, row in self._rows.iterrows():
            if prefixes and not key.startswith(prefixes):
                continue
            unjudged = _Judgement("", "not-checkable", row["reason"] or UNTESTED)
            judgement = self._judgements.get(key, unjudged)
            if changed := [name for name in row["depends"].split() if name in self.departures]:
                reason = f"{DEPARTS} {', '.join(changed)}."
                judgement = _Judgement("", "not-checkable", reason)
            claim = self.paper, row["item"], row["quantity"], row["printed"]
            rows.append([*claim, *judgement, row["finding"], row["kind"]])
        return pd.DataFrame(rows, columns=COLUMNS)

    def comparable(self, key: str, value: float, digits: int | None = None) -> str:
        """Format our number for display next to the paper's.

        Unless `digits` is given, it gets one significant digit more than the paper prints, and at
        least four.
        """
        printed = len(self._digits(key).as_tuple().digits)
        return number(value, digits or max(printed + 1, 4)).replace(",", "")

    def _record(self, key: str, judgement: _Judgement) -> None:
        """Store the verdict on a claim."""
        self._require(key)
        self._judgements[key] = judgement

    def _require(self, key: str) -> None:
        """Raise `LookupError` for a key that is not in the ledger."""
        if key not in self:
            raise KeyError(f"{self.paper} has no claim {key!r}.")

    def _row(self, key: str) -> pd.Series:
        """A claim's row of the ledger."""
        self._require(key)
        return (self._rows if key in self._rows.index else self._withdrawn).loc[key]

    def _digits(self, key: str) -> Decimal:
        """A claim's printed number as a `Decimal`, which keeps its trailing zeros."""
        try:
            return Decimal(self._row(key)["printed"])
        except InvalidOperation:
            raise DataError(f"The claim {key!r} prints no number. Use `statement`.") from None

    def _last_digit(self, key: str) -> float:
        """The place value of a printed number's last digit, such as 0.01 for 3.14."""
        return allowances.last_digit(self._digits(key))


def central(values: ArrayLike) -> str:
    """The median of many runs, with their central 95% in brackets."""
    low, middle, high = np.quantile(np.asarray(values, float), [0.025, 0.5, 0.975])
    return f"{number(middle, 3)} ({number(low, 3)} to {number(high, 3)})"


def standing(rows: pd.DataFrame) -> pd.Series:
    """Each row's verdict as a reader sees it: "consistent" if a paper only agrees with itself."""
    agrees = (rows["kind"] == "consistency") & (rows["verdict"] == "reproduced")
    return rows["verdict"].mask(agrees, "consistent")


def results(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of a ledger's table that are the paper's own results, and so are counted."""
    return rows[rows["kind"].isin(["", "consistency"])]


def findings(rows: pd.DataFrame) -> dict[str, str]:
    """The verdict on each finding, which is a group of ledger rows with one cause.

    A finding differs if any of its rows does. Failing that, it is not checkable if any row is. It
    is reproduced if one of the rest is, and otherwise only consistent.
    """
    order = ["differs", "not-checkable", "reproduced", "consistent"]
    by_finding = standing(rows).groupby(rows["finding"], sort=False)
    return {finding: min(own, key=order.index) for finding, own in by_finding}
