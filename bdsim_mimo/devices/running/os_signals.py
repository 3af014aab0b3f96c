"""Turns a request to terminate into an exception, so that the safe values get written."""

from __future__ import annotations

import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_TERMINATING = [
    getattr(signal, name)
    for name in ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
]


@contextmanager
def _handling(
    numbers: list[signal.Signals], handler: Callable[[int, FrameType | None], None]
) -> Iterator[None]:
    # An ignored signal stays ignored, as under nohup.
    taken = [number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    previous = {number: signal.signal(number, handler) for number in taken}
    try:
        yield
    finally:
        for number, old in previous.items():
            if signal.getsignal(number) is handler:
                signal.signal(number, old)


@contextmanager
def exiting_cleanly() -> Iterator[None]:
    def leave(number: int, frame: FrameType | None) -> None:
        raise SystemExit(128 + number)

    if threading.current_thread() is not threading.main_thread():
        warnings.warn(
            "outside the main thread, SIGTERM and Ctrl-C do not reach this run: it cannot write "
            "the safe values for them",
            RuntimeWarning,
            stacklevel=2,
        )
        yield
        return

    def refuse(number: int, frame: FrameType | None) -> None:
        message = "Ctrl-Z would freeze the outputs as they are, so it is ignored; use Ctrl-C"
        warnings.warn(message, RuntimeWarning, stacklevel=1)

    suspending = [signal.SIGTSTP] if hasattr(signal, "SIGTSTP") else []
    with _handling(_TERMINATING, leave), _handling(suspending, refuse):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    with _handling([signal.SIGINT, *_TERMINATING], lambda number, frame: held.append(number)):
        yield
    if held:
        signal.raise_signal(held[0])
