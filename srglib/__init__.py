"""Software reliability growth: how many failures are still to come, and when can we release?

The names in `__all__` are the public interface. Each is imported on first use, so that
`import srglib` costs almost nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from srglib import legacy

__version__ = "0.4.0"

legacy.install()

_HOMES = {
    "Costs": "applied.release.policies",
    "DataError": "errors",
    "FailureCounts": "records",
    "FailureTimes": "records",
    "Fit": "growth.result",
    "Forecast": "applied.forecasting.distribution",
    "Revisions": "records",
    "backlog": "applied.forecasting.open_bugs",
    "backtest": "applied.forecasting.backtesting",
    "catalogue": "records.datasets",
    "check_table": "published.check",
    "compare": "fitting.comparison",
    "define": "growth.choices",
    "fit": "fitting.estimation",
    "fit_effort": "growth.effort_fitting",
    "forecast": "applied.forecasting.methods",
    "hold_out": "fitting.holdouts",
    "load": "records.datasets",
    "models": "fitting.estimation",
    "optimal_release": "timing.optimal",
    "plan": "revisions.planning",
    "plot": "applied.plotting",
    "rank": "fitting.ranking",
    "read": "reader",
    "read_effort": "reader",
    "release": "applied.release.answers",
    "summarise": "applied.forecasting.backtesting",
    "to_latex": "suite.latex",
    "trend": "growth.trend",
    "u_plot": "applied.forecasting.backtesting",
}
__all__ = sorted(_HOMES)  # noqa: PLE0605

if TYPE_CHECKING:
    from srglib.applied.forecasting.backtesting import backtest as backtest
    from srglib.applied.forecasting.backtesting import summarise as summarise
    from srglib.applied.forecasting.backtesting import u_plot as u_plot
    from srglib.applied.forecasting.distribution import Forecast as Forecast
    from srglib.applied.forecasting.methods import forecast as forecast
    from srglib.applied.forecasting.open_bugs import backlog as backlog
    from srglib.applied.plotting import plot as plot
    from srglib.applied.release.answers import release as release
    from srglib.applied.release.policies import Costs as Costs
    from srglib.errors import DataError as DataError
    from srglib.fitting.comparison import compare as compare
    from srglib.fitting.estimation import fit as fit
    from srglib.fitting.estimation import models as models
    from srglib.fitting.holdouts import hold_out as hold_out
    from srglib.fitting.ranking import rank as rank
    from srglib.growth.choices import define as define
    from srglib.growth.effort_fitting import fit_effort as fit_effort
    from srglib.growth.result import Fit as Fit
    from srglib.growth.trend import trend as trend
    from srglib.published.check import check_table as check_table
    from srglib.reader import read as read
    from srglib.reader import read_effort as read_effort
    from srglib.records import FailureCounts as FailureCounts
    from srglib.records import FailureTimes as FailureTimes
    from srglib.records import Revisions as Revisions
    from srglib.records.datasets import catalogue as catalogue
    from srglib.records.datasets import load as load
    from srglib.revisions.planning import plan as plan
    from srglib.suite.latex import to_latex as to_latex
    from srglib.timing.optimal import optimal_release as optimal_release


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        return legacy.old_module(name)
    globals()[name] = getattr(import_module(f"srglib.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
