"""Store a user's function in a pickle, so that it survives being edited or deleted.

pickle stores only the name of a function, and cannot store a lambda at all. cloudpickle stores the
compiled code, but only the same version of Python can run that. So we keep both.
"""

import pickle
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import suppress
from types import ModuleType
from typing import Any

import cloudpickle

from srglib.growth.typed.formula import Formula, Function

_PYTHON = sys.implementation.cache_tag  # it changes whenever the format of compiled code does
_REGISTRY = threading.Lock()  # cloudpickle keeps one list of the modules that it stores as code


def stored(formula: Formula) -> dict[str, Any]:
    """A formula as plain data. A way of storing its function that fails leaves None."""
    found: dict[str, Any] = {key: getattr(formula, key) for key in ("name", "bounds", "ode")}
    found |= {"origin": formula.origin, "python": _PYTHON, "code": None, "reference": None}
    if formula.origin is None:
        # A function can hold anything, such as an open file, and storing that can raise anything.
        with suppress(Exception):
            found["reference"] = pickle.dumps(formula.function)
        with suppress(Exception):
            found["code"] = _as_code(formula.function)
    return found


def functions(stored: dict[str, Any]) -> Iterator[Function]:
    """Yield the function from its stored code, and then whatever has its name today.

    The caller must check that a function still gives the values that it should.
    """
    code = stored["code"] if stored["python"] == _PYTHON else None
    for content in filter(None, [code, stored["reference"]]):
        with suppress(Exception):
            yield pickle.loads(content)


def _as_code(function: Function) -> bytes:
    """Pickle a function as its code, with any helper functions from the user's own modules."""
    with _REGISTRY:
        already = cloudpickle.list_registry_pickle_by_value()
        own = [module for module in _users_modules() if module.__name__ not in already]
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(function))
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)


def _users_modules() -> list[ModuleType]:
    """The loaded modules that are Python files, and neither Python's own nor installed ones."""
    installed = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    modules = []
    for name, module in list(sys.modules.items()):
        path = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        if not isinstance(path, str) or module.__name__ != name or name.startswith("srglib"):
            continue
        if path.endswith(".py") and not path.startswith(installed) and "-packages" not in path:
            modules.append(module)
    return modules
