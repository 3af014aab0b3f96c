"""On Windows, a console window that is closed sends no signal: this turns it into SIGTERM."""

from __future__ import annotations

import _thread  # noqa: PLC2701  It is documented, and alone has interrupt_main.
import ctypes
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_CLOSING_EVENTS = (2, 5, 6)  # close, log-off and shutdown, by Microsoft's "HandlerRoutine callback"


@contextmanager
def closing_as_a_signal() -> Iterator[None]:
    """The handler waits for the block: Windows ends the process when it returns, or after 5 s."""
    windows = vars(ctypes)
    if "WinDLL" not in windows:
        yield
        return
    is_over = threading.Event()

    def on_event(event: int) -> bool:
        if event in _CLOSING_EVENTS:
            _thread.interrupt_main(signal.SIGTERM)
            is_over.wait()
        return False  # on to the next handler, which for Ctrl-C is Python's

    handler = windows["WINFUNCTYPE"](ctypes.c_int, ctypes.c_uint)(on_event)
    set_handler = windows["WinDLL"]("kernel32").SetConsoleCtrlHandler
    set_handler(handler, True)
    try:
        yield
    finally:
        is_over.set()
        set_handler(handler, False)
