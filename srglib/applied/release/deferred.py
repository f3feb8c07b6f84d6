"""A field of a result that is computed only if it is read."""

from dataclasses import MISSING
from functools import partial
from typing import Generic, TypeVar, cast

Value = TypeVar("Value")


class Deferred(Generic[Value]):
    """A dataclass field that may be given a `functools.partial` in place of its value.

    The partial is called when the field is first read, and its result is kept. Unlike a property,
    the field still counts for `dataclasses.asdict`, for equality and for the constructor.
    """

    def __init__(self, default: object = MISSING) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, value: "Value | partial[Value]") -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: object, owner: type) -> Value:
        """Return the field's value, computing and storing it first if it is still a partial."""
        if instance is None:  # dataclasses asks the class for the field's default
            return cast(Value, self._default)
        stored = vars(instance)
        if isinstance(stored[self._name], partial):
            stored[self._name] = stored[self._name]()
        return cast(Value, stored[self._name])
