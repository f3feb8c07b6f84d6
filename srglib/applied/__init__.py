"""The tool for a team's own data. A reader of the papers can ignore it.

Data flows through `reading` (or `ci`), `forecasting`, `release` and `assessment`. Most of it is
used through `srglib.read`, `srglib.forecast` and `srglib.release`. The names here are the rest of
what the bundled notebooks need. Each is imported on first use.
"""

from importlib import import_module

_HOMES = {
    "assess_failures": "assessment.failures",
    "assess_revisions": "assessment.revisions",
    "costs_from": "assessment.failures",
    "network_forecast": "forecasting.by_network",
    "read_input": "assessment.summary",
    "show_assessment": "assessment.summary",
}
__all__ = sorted([*_HOMES, "forecast_charts"])  # noqa: PLE0605


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'srglib.applied' has no attribute {name!r}")
    return getattr(import_module(f"srglib.applied.{_HOMES[name]}"), name)
