"""The claims ledger: each value that a paper prints, what we recompute, and the verdict.

Code decides every verdict, by one of three rules that are the same for all papers. `RULES` states
them, and the notebooks print it.
"""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srglib.paths import DATA
from srglib.phrases import number

COLUMNS = ["paper", "item", "quantity", "printed", "recomputed", "verdict", "note"]
VERDICTS = ("reproduced", "differs", "not-checkable")
MEDIA_TYPE = "application/vnd.srglib.claims+json"

ALLOWANCE = 0.001
RULES = (
    f"A number is reproduced if ours lies within half a unit of its last printed digit, plus "
    f"{ALLOWANCE:.1%} for solver precision. A result that depends on chance is reproduced if the "
    "printed value, give or take that half unit, lies within the central 95% of our runs. A "
    "statement is reproduced if the test given beside it passes."
)


class Ledger:
    """The rows of `data/published/<name>.csv`, and the verdict on each.

    `same` says, for each notebook parameter that some row depends on, whether it has the paper's
    value. A row that depends on one that does not is not checkable, whatever is recomputed.
    """

    def __init__(self, name: str, same: Mapping[str, bool] | None = None) -> None:
        self.paper = name.split("-")[0]
        self._rows = pd.read_csv(
            DATA / "published" / f"{name}.csv", dtype=str, keep_default_na=False, index_col="key"
        )
        self._same = dict(same or {})
        self._verdicts: dict[str, tuple[str, str, str]] = {}

    def __contains__(self, key: str) -> bool:
        return key in self._rows.index

    def printed(self, key: str) -> float:
        """A printed number."""
        return float(self._rows.at[key, "printed"])

    @property
    def departures(self) -> list[str]:
        """The parameters that differ from the paper's."""
        return [name for name, same in self._same.items() if not same]

    def depart(self, name: str) -> None:
        """Record a departure that shows only once the analysis has run."""
        self._same[name] = False

    def number(self, key: str, value: float, why: str = "", *, digits: int | None = None) -> None:
        """Judge a number. `why` explains a difference, and `digits` limits those shown."""
        printed, value = self.printed(key), float(value)
        agrees = abs(value - printed) <= self._half_unit(key) + ALLOWANCE * abs(printed)
        own = len(Decimal(self._rows.at[key, "printed"]).as_tuple().digits)
        shown = number(value, digits or min(max(own + 1, 3), 7)).replace(",", "")
        gap = f"Ours is {'higher' if value > printed else 'lower'} than the printed digits allow."
        self._judge(key, shown, agrees, "" if agrees else why or gap)

    def spread(self, key: str, values: ArrayLike, why: str = "") -> None:
        """Judge a number against many runs that differ by chance."""
        low, middle, high = np.quantile(np.asarray(values, float), [0.025, 0.5, 0.975])
        printed, half = self.printed(key), self._half_unit(key)
        agrees = bool(low - half <= printed <= high + half)
        shown = f"{number(middle, 3)} ({number(low, 3)} to {number(high, 3)})"
        side = "below" if printed < low else "above"
        where = "Within" if agrees else f"The printed value lies {side}"
        note = f"{where} the central 95% of {np.size(values)} runs."
        self._judge(key, shown, agrees, note if agrees else f"{note} {why}".strip())

    def statement(self, key: str, holds: Any, found: str, test: str) -> None:
        """Judge a statement: what we `found`, and the `test` that it `holds` by."""
        self._judge(key, found, bool(holds), test)

    def unchecked(self, key: str, reason: str) -> None:
        """Record why a claim cannot be checked."""
        self._require(key)
        self._verdicts[key] = "", "not-checkable", reason

    def table(self) -> pd.DataFrame:
        """Every row with its verdict. A row that was neither judged nor excused is an error."""
        rows = []
        for key, row in self._rows.iterrows():
            if changed := [name for name in row["depends"].split() if not self._same[name]]:
                reason = f"This run departs from the paper in {', '.join(changed)}."
                verdict = "", "not-checkable", reason
            elif key in self._verdicts:
                verdict = self._verdicts[key]
            else:
                raise LookupError(f"The claim {key!r} of {self.paper} has no verdict.")
            rows.append([self.paper, row["item"], row["quantity"], row["printed"], *verdict])
        return pd.DataFrame(rows, columns=COLUMNS)

    def _require(self, key: str) -> None:
        if key not in self:
            raise LookupError(f"{self.paper} has no claim {key!r}.")

    def _half_unit(self, key: str) -> float:
        exponent = Decimal(self._rows.at[key, "printed"]).as_tuple().exponent
        return 0.5 * 10.0 ** int(exponent)

    def _judge(self, key: str, recomputed: str, agrees: bool, note: str) -> None:
        self._require(key)
        if not (agrees or note):
            raise ValueError(f"The claim {key!r} differs and needs a reason.")
        self._verdicts[key] = recomputed, "reproduced" if agrees else "differs", note
