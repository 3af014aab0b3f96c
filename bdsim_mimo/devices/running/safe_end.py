"""The last acts of a run, however it ended: write the safe values, and close the device."""

from __future__ import annotations

import sys
import warnings
from contextlib import suppress

from ...common.arrays import Array
from ..base import Device, SafeStateError

_ATTEMPTS = 3


def end_safely(device: Device, safe: Array, raw: Array) -> None:
    """`raw` is `safe` as the device takes it. Raises `SafeStateError` unless it was written."""
    failure = _write_with_retries(device, raw) if len(safe) else None
    closing = close_quietly(device)
    if failure is not None:
        message = (
            f"SAFE VALUES NOT CONFIRMED: the outputs may still be live, and not at "
            f"{safe}. Make the rig safe by hand. The cause: {failure}"
        )
        with suppress(OSError):
            print(message, file=sys.stderr, flush=True)  # even if the exception is swallowed
        raise SafeStateError(message) from failure
    if closing is not None:
        warnings.warn(f"closing the device failed: {closing}", RuntimeWarning, stacklevel=2)


def close_quietly(device: Device) -> Exception | None:
    """Close the device, and return what went wrong instead of raising it."""
    try:
        device.close()
    except Exception as error:
        return error
    return None


def _write_with_retries(device: Device, raw: Array) -> Exception | None:
    """None once a write has succeeded; otherwise the last failure."""
    failure = None
    for _ in range(_ATTEMPTS):
        try:
            # A copy, as a driver may change the array that it is given.
            getattr(device, "write_safe", device.write)(raw.copy())
        except Exception as error:
            failure = error
        else:
            return None
    return failure
