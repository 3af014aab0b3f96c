"""A block's parameter as a property, so that `block.K = 3` does what `set_param` does."""

from __future__ import annotations

from difflib import get_close_matches
from typing import Any, Generic, Literal, Protocol, Self, TypeAlias, TypeVar, overload

_Value = TypeVar("_Value")
When: TypeAlias = Literal["anytime", "setup", "never"]
"""A parameter may change during a run; between runs; or not at all."""

# The parameters of other blocks, and the words that people use for them.
_USUAL_SETTINGS = (
    *("k", "kc", "kp", "ki", "kd", "ti", "td", "gain", "design", "u0", "y0", "bias", "limits"),
    *("tau", "lag", "theta", "delay", "setpoint", "measurements", "outputs"),
)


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
        # On the class this is the parameter itself, unless a subclass has given it a value.
        value: Self | _Value = (
            getattr(owner, self._key, self) if block is None else getattr(block, self._key)
        )
        return value

    def __set__(self, block: Owner, value: _Value, /) -> None:
        block.change_parameter(self, value)

    def store(self, holder: Owner | type, value: _Value) -> None:
        setattr(holder, self._key, value)


def parameters_of(cls: type) -> dict[str, Parameter[Any]]:
    declared = (value for base in cls.__mro__ for value in vars(base).values())
    return {value.name: value for value in declared if isinstance(value, Parameter)}


def keep_parameters(cls: type) -> None:
    """A subclass's `K = 2.0` would hide the parameter K; make that K's first value instead."""
    for name, parameter in parameters_of(cls).items():
        if name in vars(cls) and not hasattr(value := vars(cls)[name], "__get__"):
            parameter.store(cls, value)
            setattr(cls, name, parameter)


def stray_settings(block: Owner) -> list[str]:
    """The attributes that were put on `block` and look meant as parameters, but are none."""
    likely = [*(name.lower() for name in parameters_of(type(block))), *_USUAL_SETTINGS]
    added = (
        name for name in vars(block) if not name.startswith("_") and not hasattr(type(block), name)
    )
    return [name for name in added if get_close_matches(name.lower(), likely, cutoff=0.8)]
