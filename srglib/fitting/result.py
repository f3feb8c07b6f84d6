"""What every fitted model has in common, whether it was fitted to failures or to revisions."""

import math
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from srglib.errors import DataError
from srglib.phrases import html_table, number

Status = Literal["ok", "limit", "failed"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FitResult:
    """The base class of fitted models: the estimates, the log-likelihood and the status.

    The status is "ok" for a proper optimum, "limit" if the best fit is a simpler model or lies on a
    boundary, and "failed" if there is no best fit.
    """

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
        """Akaike's information criterion (AIC). Lower is better.

        A fit at a limit counts all the parameters of the original model, not of the simpler one.
        """
        return 2 * self.n_params - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC with the small-sample correction of Hurvich and Tsai (1989)."""
        k, spare = self.n_params, self.observations - self.n_params - 1
        return self.aic + 2 * k * (k + 1) / spare if spare > 0 else math.inf

    @property
    def bic(self) -> float:
        """Schwarz's Bayesian information criterion (BIC). Lower is better."""
        return self.n_params * math.log(self.observations) - 2 * self.loglik

    def _require_answer(self) -> None:
        """Raise `DataError`, with the reason, if the fit failed and so cannot predict."""
        if self.status == "failed":
            raise DataError(f"{self.model} has no answer here: {self.note}. Use another model.")

    def _outlook(self) -> str:
        """Return the end of the fit's printed summary: a short phrase on what the fit predicts."""
        raise NotImplementedError

    def _digits(self) -> dict[str, int]:
        """Return the significant digits to print of each estimate."""
        return dict.fromkeys(self.params, 5)

    def _repr_html_(self) -> str:
        """Return the HTML that a notebook shows: the table of estimates, with a summary line."""
        digits = self._digits()
        shown = {name: number(value, digits[name]) for name, value in self.params.items()}
        estimates = pd.DataFrame({"estimate": shown})
        if self.status == "failed":
            return html_table(estimates, f"{self.model}: FAILED, {self.note}")
        status = f"LIMIT, {self.note}" if self.status == "limit" else "ok"
        about = f"{self.model}: {status}; lnL {self.loglik:.3f}; {self._outlook()}"
        return html_table(estimates, about)

    def __repr__(self) -> str:
        if self.status == "failed":
            return f"<{self.model}: FAILED, {self.note}>"
        status = f"LIMIT, {self.note}" if self.status == "limit" else "ok"
        digits = self._digits()
        params = ", ".join(f"{name} = {self.params[name]:.{digits[name]}g}" for name in digits)
        return f"<{self.model}: {status}; {params}; lnL {self.loglik:.3f}; {self._outlook()}>"
