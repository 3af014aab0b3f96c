"""The base of the values that are fixed once built."""

from __future__ import annotations

from typing import Any, Self

import numpy as np


class Immutable:
    """A value that is fixed once built, and is copied or pickled through its constructor."""

    def _set(self, **fields: Any) -> None:
        self.__dict__.update(fields)

    def _arguments(self) -> dict[str, Any]:
        raise NotImplementedError

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; build a new one")

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> Any:
        return _rebuild, (type(self), self._arguments())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Immutable) or type(other) is not type(self):
            return NotImplemented
        theirs = other._arguments()
        return all(
            np.array_equal(mine, theirs[key])
            if isinstance(mine, np.ndarray)
            else mine == theirs[key]
            for key, mine in self._arguments().items()
        )

    def __hash__(self) -> int:
        return hash(type(self))


def _rebuild(cls: type, arguments: dict[str, Any]) -> Any:
    return cls(**arguments)
