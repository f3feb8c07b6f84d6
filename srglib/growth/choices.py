"""The ways to choose a growth model: by its name, as a plain function, or through `define`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TypeAlias

from srglib.errors import DataError, one_of
from srglib.growth.enhancement import ENHANCEMENT
from srglib.growth.families import ALIASES, MODELS
from srglib.growth.model import Model
from srglib.growth.typed.catalogue import RIVALS
from srglib.growth.typed.formula import Formula, Range, as_formula
from srglib.records import Failures, FailureTimes

# A model as a user gives it: its name, a plain function, or the result of `srglib.define`.
Choice: TypeAlias = str | Callable[..., object] | Formula


def define(
    function: Choice,
    *,
    bounds: Mapping[str, Range] | None = None,
    ode: bool = False,
    name: str | None = None,
) -> Formula:
    """Make a model whose parameters have ranges of your choice, or which is given as dm/dt.

    A plain function m(t, a, b, ...) with positive parameters is a model already, and needs no
    call to `define`. Either kind is accepted wherever a model's name is. Nothing is registered.

    Parameters
    ----------
    function : callable or str
        m(t, ...), the expected failures by time t. It may use numpy, scipy.special or math. A fit
        estimates up to 10 parameters, and holds any that has a default at that value. Or the name
        of one of our models, to give it bounds.
    bounds : dict, optional
        For a parameter that is not simply positive, its range (low, high). None is an open end.
    ode : bool
        If true, the function is dm/dt, its first arguments are t and m, and m(0) = 0.
    name : str, optional
        The model's name in tables. By default it is the function's.

    Returns
    -------
    A model for `fit`, `compare`, `forecast`, `backtest` and `release`.

    Examples
    --------
    >>> import srglib
    >>> model = srglib.define(lambda t, m, a, b: b * (a - m), ode=True, name="exponential")
    >>> round(srglib.fit(srglib.load("dbs1"), model).params["a"], 1)
    142.9
    >>> model = srglib.define("weibull", bounds={"shape": (1, None)})
    >>> srglib.fit(srglib.load("dbs1"), model).note
    'shape runs to 1'
    """
    if isinstance(function, str):
        if ode:
            raise DataError(f"ode=True is for a function of your own, and {function!r} is a name.")
        function = _formula_named(function)
    return as_formula(function, bounds=bounds, ode=ode, name=name)


def model_names() -> list[str]:
    """Return every model name that `fit` accepts for a series of failures, including aliases."""
    return [*MODELS, ENHANCEMENT.name, *ALIASES, *RIVALS]


def is_built_in(model: Choice) -> bool:
    """Whether this names a model with a search of its own, and not a typed formula."""
    return isinstance(model, str) and (model in MODELS or model in (ENHANCEMENT.name, *ALIASES))


def model_named(name: str) -> Model:
    """Return the built-in model with this name or alias."""
    return ENHANCEMENT if name == ENHANCEMENT.name else MODELS[ALIASES.get(name, name)]


def formula_of(model: Choice) -> Formula:
    """Return any model as a typed formula, or raise `DataError` if it is no model."""
    return model if isinstance(model, Formula) else define(model)


def _formula_named(name: str) -> Formula:
    """The formula of one of our models, which remembers the name that it came from."""
    one_of("model", name, model_names())
    if name in RIVALS:
        return replace(RIVALS[name], name=name, origin=name)
    model = model_named(name)
    if model.formula is None:
        raise DataError(f"{name} has no plain formula, so no parameter can be fixed or bounded.")
    return replace(as_formula(model.formula, bounds=model.bounds, name=name), origin=name)


def by_name(models: Choice | Iterable[Choice]) -> dict[str, Choice]:
    """Name each of some models. A second function of one name gets a name such as "formula (2)"."""
    named: dict[str, Choice] = {}
    for model in (
        [models] if isinstance(models, str) or not isinstance(models, Iterable) else models
    ):
        name = plain = model if isinstance(model, str) else formula_of(model).name
        number = 1
        while named.setdefault(name, model) != model:
            number += 1
            name = f"{plain} ({number})"
    return named


def models_for(data: Failures) -> list[str]:
    """Return the names of the models that are fitted by default to this kind of record.

    Models whose rate changes at each failure are left out for counts, since they need the failure
    times. The feature-enhancement model is never included.
    """
    has_times = isinstance(data, FailureTimes)
    return [name for name, model in MODELS.items() if has_times or not model.steps]
