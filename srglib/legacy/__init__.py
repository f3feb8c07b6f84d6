"""What keeps programs, notebook copies and pickles from earlier releases working.

Nothing in today's code depends on this package, so a newcomer can ignore it. An old import path
gives a module with the names that are now elsewhere. Nothing is imported until one is asked for.
"""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_FORECASTING = ("backtesting", "distribution", "methods", "open_bugs", "paths", "single")
_ASSESSMENT = ("document", "failures", "open_bugs", "quick", "revisions")

# Each module that is gone, and the modules that have its names. Both are relative to `srglib`.
_MOVED: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(["assessment", "ci", "decision", "forecasting", "reading"], ()),  # packages
    **{f"forecasting.{name}": (f"applied.forecasting.{name}",) for name in _FORECASTING},
    **{f"assessment.{name}": (f"applied.assessment.{name}",) for name in _ASSESSMENT},
    **{f"ci.{name}": (f"applied.ci.{name}",) for name in ("history", "junit", "table")},
    "assessment.failure_words": ("legacy.reports",),
    "assessment.revision_words": ("legacy.reports",),
    "decision.questions": ("applied.release.questions",),
    "decision.release": ("applied.release.answers",),
    "display.plotting": ("applied.plotting",),
    "display.summary": ("legacy.reports",),
    "forecasting.network": ("network", "applied.forecasting.by_network"),
    "growth.decisions": ("applied.release.policies",),
    "reading.read": ("legacy.helpers", "reader"),
    "revisions.fuzzy": ("legacy.fuzzy",),
    "revisions.inputs": ("legacy.inputs",),
}

# The names that have left a module which is still there, and the module that has them now.
_LEFT: dict[str, tuple[str, ...]] = {
    "criteria": ("legacy.helpers", "weighted_score"),
    "display.charts": ("applied.forecast_charts", "fan", "found_and_closed", "open_bugs"),
    "growth.enhancement": ("legacy.helpers", "enhancement_curve", "kapur_garg_curve"),
    "revisions.model": ("legacy.helpers", "recurrence"),
    "revisions.planning": ("legacy.helpers", "revisions_needed"),
}


class _OldPaths(MetaPathFinder, Loader):
    """An importer for the paths in `_MOVED`. Python asks it only for modules that have no file."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package != "srglib" or rest not in _MOVED:
            return None
        return ModuleSpec(name, self, is_package="." not in rest)

    def exec_module(self, module: ModuleType) -> None:
        for home in _MOVED[module.__name__.removeprefix("srglib.")]:
            names = vars(import_module(f"srglib.{home}"))
            vars(module).update({key: names[key] for key in names if not key.startswith("__")})


def install() -> None:
    """Make the old import paths work."""
    sys.meta_path.append(_OldPaths())


def former_names(module: str) -> Callable[[str], object]:
    """A `__getattr__` for a module, which finds the names that have left it."""
    home, *names = _LEFT[module.removeprefix("srglib.")]

    def find(name: str) -> object:
        if name not in names:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(f"srglib.{home}"), name)

    return find
