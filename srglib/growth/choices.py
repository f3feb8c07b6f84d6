"""The ways to choose a growth model: by its name, as a plain function, or through `define`.

The code for typed formulas is imported only when one is asked for.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, TypeAlias, Union

from srglib.errors import one_of
from srglib.growth.enhancement import ENHANCEMENT
from srglib.growth.families import ALIASES, MODELS
from srglib.growth.model import Model
from srglib.records import Failures, FailureTimes

if TYPE_CHECKING:
    from srglib.growth.typed.formula import Formula

# A model as a user gives it: its name, a plain function, or the result of `srglib.define`.
Choice: TypeAlias = Union[str, Callable[..., object], "Formula"]


def model_names() -> list[str]:
    """Return every model name that `fit` accepts for a series of failures, including aliases."""
    from srglib.growth.typed.catalogue import RIVALS

    return [*MODELS, ENHANCEMENT.name, *ALIASES, *RIVALS]


def is_built_in(model: Choice) -> bool:
    """Whether this names a model with a search of its own, and not a typed formula."""
    return isinstance(model, str) and model in (*MODELS, ENHANCEMENT.name, *ALIASES)


def model_named(name: str) -> Model:
    """Return the built-in model with this name or alias."""
    return ENHANCEMENT if name == ENHANCEMENT.name else MODELS[ALIASES.get(name, name)]


def formula_of(model: Choice) -> "Formula":
    """Return the typed formula for a function or a rival's name, or raise `DataError`."""
    from srglib.growth.typed.catalogue import RIVALS
    from srglib.growth.typed.formula import define

    if isinstance(model, str):
        one_of("model", model, model_names())
        return define(RIVALS[model], name=model)
    return define(model)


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
