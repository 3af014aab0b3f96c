"""A block's parameter as a property, so that `block.K = 3` does what `set_param` does."""

from __future__ import annotations

from typing import Generic, Literal, Protocol, Self, TypeAlias, TypeVar, overload

_Value = TypeVar("_Value")
When: TypeAlias = Literal["anytime", "setup", "never"]
"""A parameter may change during a run; between runs; or not at all."""


class Owner(Protocol):
    def change_parameter(self, parameter: Parameter[_Value], value: _Value) -> None: ...


class Parameter(property, Generic[_Value]):
    """Declare one in the class as `K = Parameter[float]()`, and assign it in `__init__`."""

    def __init__(self, when: When = "setup") -> None:
        self.when = when

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        self._key = f"_value_of_{name}"  # bdsim refuses a port named like an instance's attribute

    @overload
    def __get__(self, block: None, owner: type | None = None, /) -> Self: ...
    @overload
    def __get__(self, block: Owner, owner: type | None = None, /) -> _Value: ...
    def __get__(self, block: Owner | None, owner: type | None = None, /) -> Self | _Value:
        if block is None:
            return self
        value: _Value = vars(block)[self._key]
        return value

    def __set__(self, block: Owner, value: _Value, /) -> None:
        if self._key in vars(block):
            block.change_parameter(self, value)
        else:  # the constructor checks all the first values together
            self.store(block, value)

    def store(self, block: Owner, value: _Value) -> None:
        vars(block)[self._key] = value
