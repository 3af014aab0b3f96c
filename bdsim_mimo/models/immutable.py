"""The base of the values that are fixed once built."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Never, NoReturn, Self, TypeAlias, TypeVar

import numpy as np

Arguments: TypeAlias = dict[str, Any]
"""The keywords of a constructor, whichever class that is."""
_Value = TypeVar("_Value")


class Immutable:
    """A value that is fixed once built, and is copied or pickled through its constructor."""

    def _set(self, **fields: Any) -> None:
        self.__dict__.update(fields)

    def _arguments(self) -> Arguments:
        raise NotImplementedError

    def __setattr__(self, name: str, value: Never) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; build a new one")

    def __deepcopy__(self, memo: dict[int, Self]) -> Self:
        return self

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[object, ...]]:
        return _rebuild, (type(self), self._arguments())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Immutable) or type(other) is not type(self):
            return NotImplemented
        theirs = type(self)._arguments(other)
        return all(
            np.array_equal(mine, theirs[key])
            if isinstance(mine, np.ndarray)
            else mine == theirs[key]
            for key, mine in self._arguments().items()
        )

    def __hash__(self) -> int:
        return hash(type(self))


def _rebuild(cls: type[_Value], arguments: Arguments) -> _Value:
    return cls(**arguments)
