"""Units of time, in the spellings that people and loggers use."""

from __future__ import annotations

_SECONDS = {
    spelling: seconds
    for seconds, spellings in {
        1e-6: "us µs μs usec micros microsecond microseconds",
        1e-3: "ms msec millis millisecond milliseconds",
        1.0: "s sec secs second seconds sekunden",
        60.0: "min mins minute minutes minuten",
        3600.0: "h hr hrs hour hours stunden",
        86400.0: "d day days",
    }.items()
    for spelling in spellings.split()
}


def seconds_per(unit: str) -> float:
    try:
        return _SECONDS[unit.strip(" .").lower()]
    except (KeyError, AttributeError):
        raise ValueError(f"unknown time unit {unit!r}; use 'ms', 's', 'min', 'h' or 'd'") from None


def common_time_unit(*units: str | None) -> str | None:
    """The one time unit among `units`. Mixing two would be silently wrong, so it is refused."""
    named = [unit for unit in units if unit]
    if len({_SECONDS.get(unit.strip(" .").lower(), unit) for unit in named}) > 1:
        raise ValueError(f"the time units differ: {' and '.join(sorted(set(named)))}")
    return named[0] if named else None


def is_time_unit(text: str) -> bool:
    try:
        return bool(seconds_per(text))
    except ValueError:
        return False
