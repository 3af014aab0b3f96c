"""Turns a request to terminate into an exception, and holds it back during the safe end."""

from __future__ import annotations

import math
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from .console import closing_as_a_signal
from .terminal import announce

_ENDING = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
]
_SUSPENDING = [signal.SIGTSTP] if hasattr(signal, "SIGTSTP") else []
_UNWINDING = 1.0  # seconds for the first signal's exception to reach the safe end


class Signals:
    def __init__(self) -> None:
        self._on_interrupt = signal.getsignal(signal.SIGINT)
        self._deaf_until = self._deadline = -math.inf
        self._held: list[int] = []

    @contextmanager
    def ending_the_run(self) -> Iterator[None]:
        if not _is_main_thread():
            warnings.warn(
                "outside the main thread, SIGTERM and Ctrl-C do not reach this run: it cannot "
                "write the safe values for them",
                RuntimeWarning,
                stacklevel=2,
            )
        with (
            _handling(_ENDING, self._end),
            _handling(_SUSPENDING, _refuse_to_suspend),
            closing_as_a_signal(),
        ):
            yield

    @contextmanager
    def held_back(self, seconds: float) -> Iterator[None]:
        """Until the block ends. After `seconds` a signal does interrupt, as a driver may hang."""
        self._deadline = time.monotonic() + seconds
        with _handling(_ENDING, self._hold):
            yield
        if self._held:
            self._raise(self._held[0], None)

    def _end(self, number: int, frame: FrameType | None) -> None:
        if time.monotonic() >= self._deaf_until:
            self._deaf_until = time.monotonic() + _UNWINDING
            self._raise(number, frame)
            self._deaf_until = -math.inf  # the user's own handler has let the run go on

    def _hold(self, number: int, frame: FrameType | None) -> None:
        self._held.append(number)
        if (left := self._deadline - time.monotonic()) <= 0:
            raise KeyboardInterrupt
        announce(
            "Still writing the safe values: the outputs may be live. Wait up to "
            f"{math.ceil(left)} s more; killing the process would leave them as they are."
        )

    def _raise(self, number: int, frame: FrameType | None) -> None:
        if number != signal.SIGINT:
            raise SystemExit(128 + number)
        if not callable(self._on_interrupt):
            raise KeyboardInterrupt
        self._on_interrupt(number, frame)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _refuse_to_suspend(number: int, frame: FrameType | None) -> None:
    message = "Ctrl-Z would freeze the outputs as they are, so it is ignored; use Ctrl-C"
    warnings.warn(message, RuntimeWarning, stacklevel=1)


@contextmanager
def _handling(
    numbers: list[signal.Signals], handler: Callable[[int, FrameType | None], None]
) -> Iterator[None]:
    # An ignored signal stays ignored, as under nohup.
    taken = [number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    previous = {number: signal.signal(number, handler) for number in taken if _is_main_thread()}
    try:
        yield
    finally:
        for number, old in previous.items():
            if signal.getsignal(number) is handler:
                signal.signal(number, old)
