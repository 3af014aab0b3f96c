"""The last acts of a run, however it ended: write the safe values, and close the devices."""

from __future__ import annotations

import threading
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress

from ...common.arrays import Array
from ..base import Device, SafeStateError
from .terminal import announce

_FIRST_PAUSE, _LONGEST_PAUSE = 0.01, 0.2  # seconds between two attempts
_SILENT_FOR = 1.0  # seconds of failure before the user is told
_HEAD_START = 0.02  # seconds for which a rig waits its turn in the run's own thread


class SafeEnd:
    """Of one rig. `raw` is `safe` as the device takes it; with neither, it is only closed."""

    def __init__(self, name: str, device: Device, safe: Array, raw: Array, timeout: float) -> None:
        self.name, self.safe, self.timeout = name, safe, timeout
        self._device, self._raw = device, raw
        self.failure: BaseException | None = None
        """Why the safe values are not confirmed, until they are."""
        if len(safe):
            self.failure = TimeoutError("the driver did not return")
        self.closing_failure: Exception | None = None
        self._claim, self.is_over = threading.Lock(), threading.Event()

    def run(self) -> None:
        """Does nothing if another thread has begun it."""
        if self._claim.acquire(blocking=False):
            try:
                self._keep_trying()
                self.closing_failure = _close_quietly(self._device)
            finally:
                self.is_over.set()

    def _keep_trying(self) -> None:
        """The last attempt begins at the deadline, so it meets a link that is back by then."""
        started, attempts, has_told = time.monotonic(), 0, False
        deadline = started + self.timeout
        while self.failure is not None:
            is_last = time.monotonic() >= deadline
            self.failure = self._attempt(reconnecting=attempts >= 2)
            if self.failure is None or is_last:
                return
            if not has_told and started + _SILENT_FOR < time.monotonic() < deadline:
                has_told = True
                announce(
                    f"{self.name} has not taken its safe values, so the outputs may be live. "
                    f"Trying for {self.timeout:g} s in all. The cause: {self.failure}"
                )
            pause = min(_FIRST_PAUSE * 2 ** min(attempts, 10), _LONGEST_PAUSE)
            time.sleep(max(min(pause, deadline - time.monotonic()), 0.0))
            attempts += 1

    def _attempt(self, reconnecting: bool) -> BaseException | None:
        try:
            if reconnecting:
                with suppress(Exception):  # a device that cannot be opened twice may still listen
                    reconnect(self._device)
            # A copy, as a driver may change the array that it is given.
            getattr(self._device, "write_safe", self._device.write)(self._raw.copy())
        except (Exception, KeyboardInterrupt) as error:
            return error
        return None


def end_safely(ends: Sequence[SafeEnd]) -> None:
    """Raises `SafeStateError` unless every rig is confirmed safe.

    Some drivers work only in the thread that opened them, so the rigs take turns in this one.
    But none waits for a slow one: it is then taken over by a thread of its own.
    """
    helpers = [threading.Timer(_HEAD_START, end.run) for end in ends[1:]]
    try:
        for helper in helpers:
            helper.daemon = True
            with suppress(RuntimeError):  # an exiting Python starts no thread
                helper.start()
        for end in ends:
            end.run()
        for end in ends:
            while not end.is_over.wait(_LONGEST_PAUSE):  # Windows cannot interrupt one long wait
                pass
    finally:
        for helper in helpers:
            helper.cancel()
        _require_confirmed(ends)
    for failure in filter(None, (end.closing_failure for end in ends)):
        warnings.warn(f"closing the device failed: {failure}", RuntimeWarning, stacklevel=2)


def reconnect(device: Device) -> None:
    """Close and open it, unless it restores its own link, or is a simulation and would restart."""
    if not (getattr(device, "reconnects", False) or hasattr(device, "advance")):
        _close_quietly(device)
        device.open()


def _require_confirmed(ends: Sequence[SafeEnd]) -> None:
    if failed := [end for end in ends if end.failure is not None]:
        message = " ".join(
            f"SAFE VALUES NOT CONFIRMED: the outputs of {end.name} may still be live, and not at "
            f"{end.safe}. Make the rig safe by hand. The cause: "
            f"{str(end.failure) or type(end.failure).__name__}"
            for end in failed
        )
        announce(message)  # even if the exception is swallowed
        raise SafeStateError(message) from failed[0].failure


def _close_quietly(device: Device) -> Exception | None:
    """Close the device, and return what went wrong instead of raising it."""
    try:
        device.close()
    except Exception as error:
        return error
    return None
