"""What every fitted model has in common, whether it was fitted to failures or to revisions."""

import math
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from srglib.errors import DataError
from srglib.phrases import html_table

Status = Literal["ok", "limit", "failed"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FitResult:
    """A model's estimates, its likelihood, and whether it has an answer."""

    model: str
    method: str
    n_params: int
    status: Status
    limit: str | None = None
    note: str = ""
    params: dict[str, float] = field(default_factory=dict)
    loglik: float = -math.inf

    @property
    def observations(self) -> int:
        """The sample size in AICc and BIC."""
        raise NotImplementedError

    @property
    def aic(self) -> float:
        """Akaike's criterion. A fit at a limit is charged for all of its own parameters."""
        return 2 * self.n_params - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC with the small-sample correction of Hurvich and Tsai (1989)."""
        k, spare = self.n_params, self.observations - self.n_params - 1
        return self.aic + 2 * k * (k + 1) / spare if spare > 0 else math.inf

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return self.n_params * math.log(self.observations) - 2 * self.loglik

    def _require_answer(self) -> None:
        if self.status == "failed":
            raise DataError(f"{self.model} has no answer here: {self.note}. Use another model.")

    def _outlook(self) -> str:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        estimates = pd.DataFrame({"estimate": self.params})
        if self.status == "failed":
            return html_table(estimates, f"{self.model}: FAILED, {self.note}")
        status = f"LIMIT, {self.note}" if self.status == "limit" else "ok"
        about = f"{self.model}: {status}; lnL {self.loglik:.3f}; {self._outlook()}"
        return html_table(estimates, about)

    def __repr__(self) -> str:
        if self.status == "failed":
            return f"<{self.model}: FAILED, {self.note}>"
        status = f"LIMIT, {self.note}" if self.status == "limit" else "ok"
        params = ", ".join(f"{name} = {value:.5g}" for name, value in self.params.items())
        return f"<{self.model}: {status}; {params}; lnL {self.loglik:.3f}; {self._outlook()}>"
