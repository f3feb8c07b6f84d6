"""What keeps programs, notebook copies and pickles from earlier releases working.

Only `srglib/__init__.py` knows of this package, so a newcomer can ignore it. It works through
Python's import system. An old path gives a module with the names that are now elsewhere, and a
module that has lost some names gets them back. Nothing is imported until it is asked for.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

_FORECASTING = ("backtesting", "distribution", "methods", "open_bugs", "paths")
_ASSESSMENT = ("document", "failures", "open_bugs", "quick", "revisions")

# Each module that is gone, and the modules that have its names. Both are relative to `srglib`.
_MOVED: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(["assessment", "ci", "decision", "forecasting", "reading"], ()),  # packages
    **{f"forecasting.{name}": (f"applied.forecasting.{name}",) for name in _FORECASTING},
    **{f"assessment.{name}": (f"applied.assessment.{name}",) for name in _ASSESSMENT},
    **{f"ci.{name}": (f"applied.ci.{name}",) for name in ("history", "junit", "table")},
    **{name: (f"records.{name}",) for name in ("datasets", "exposure", "source")},
    **{name: (f"fitting.{name}",) for name in ("comparison", "estimation")},
    "applied.forecasting.single": ("applied.forecasting.methods",),
    "arguments": ("cli.arguments",),
    "criteria": ("fitting.criteria",),
    "fit_result": ("fitting.result",),
    "handover": ("suite.handover",),
    "assessment.failure_words": ("legacy.reports",),
    "assessment.revision_words": ("legacy.reports",),
    "decision.questions": ("applied.release.questions",),
    "decision.release": ("applied.release.answers",),
    "display.plotting": ("applied.plotting",),
    "display.summary": ("legacy.reports",),
    "forecasting.network": ("network", "applied.forecasting.by_network"),
    "forecasting.single": ("applied.forecasting.methods",),
    "growth.diagnostics": ("growth.uncertainty.diagnostics",),  # a pickled assessment names it
    "growth.decisions": ("applied.release.policies",),
    "reading.read": ("legacy.helpers", "reader"),
    "revisions.fuzzy": ("legacy.fuzzy",),
    "revisions.inputs": ("legacy.inputs",),
}

# The names that have left a module, after the module that has them now.
_LEFT: dict[str, tuple[str, ...]] = {
    "criteria": ("legacy.helpers", "weighted_score"),
    "display.charts": ("legacy.backlog", "fan", "found_and_closed", "open_bugs"),
    "growth.effort": ("growth.effort_fitting", "fit_effort"),  # pickled curves of effort name it
    "growth.enhancement": ("legacy.helpers", "enhancement_curve", "kapur_garg_curve"),
    "revisions.model": ("legacy.helpers", "recurrence"),
    "revisions.planning": ("legacy.helpers", "revisions_needed"),
}

# The module whose class `FailureAssessment` has gained fields since it was first pickled.
_ASSESSMENTS = "applied.assessment.failures"


class _OldPaths(MetaPathFinder, Loader):
    """An importer for the paths that are gone, and for the modules that need something restored."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package != "srglib":
            return None
        if rest in _MOVED:
            return ModuleSpec(name, self, is_package="." not in rest)
        if rest not in (*_LEFT, _ASSESSMENTS):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Restoring(name, spec.loader.path)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        for home in _MOVED[module.__name__.removeprefix("srglib.")]:
            names = vars(import_module(f"srglib.{home}"))
            vars(module).update({key: names[key] for key in names if not key.startswith("__")})
        _restore(module)


class _Restoring(SourceFileLoader):
    """Loads a module from its file as usual, and then restores what earlier releases had in it."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _restore(module)


def install() -> None:
    """Make the old import paths work."""
    sys.meta_path.insert(0, _OldPaths())


def old_module(name: str) -> ModuleType:
    """A module that was once an attribute of the package, such as `srglib.datasets`."""
    if name not in _MOVED:
        raise AttributeError(f"module 'srglib' has no attribute {name!r}")
    return import_module(f"srglib.{name}")


def _restore(module: ModuleType) -> None:
    """Let a module find the names that have left it, and let its class open old pickles."""
    path = module.__name__.removeprefix("srglib.")
    if path in _LEFT:
        vars(module)["__getattr__"] = partial(_former_name, path)
    if path == _ASSESSMENTS:
        module.FailureAssessment.__setstate__ = _restore_assessment


def _former_name(path: str, name: str) -> object:
    """Fetch a name that has left the module at this path, from the module that has it now."""
    home, *names = _LEFT[path]
    if name not in names:
        raise AttributeError(f"module 'srglib.{path}' has no attribute {name!r}")
    return getattr(import_module(f"srglib.{home}"), name)


def _restore_assessment(assessment: object, stored: dict[str, object]) -> None:
    """Restore a pickled `FailureAssessment`, which an earlier release may have written."""
    from srglib.legacy import pickles

    vars(assessment).update(stored if "questions" in stored else pickles.failure_assessment(stored))
