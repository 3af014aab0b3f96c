"""What the sessions of one run share: the signals, the terminal, and the safe end."""

from __future__ import annotations

import atexit
import gc
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress

from .os_signals import Signals
from .safe_end import end_safely
from .session import Session
from .terminal import Outlet, diverted


class Supervisor:
    """`open` each session, and call `close` whatever has happened.

    `outlets` lists what prints to a stream of its own, once the run has begun.
    """

    def __init__(self, outlets: Callable[[], Iterable[Outlet]] = tuple) -> None:
        self._outlets, self._signals, self._surroundings = outlets, Signals(), ExitStack()
        self._sessions: list[Session] = []

    def open(self, session: Session) -> None:
        surroundings = self._surroundings
        if not self._sessions:
            surroundings.enter_context(self._signals.ending_the_run())
            atexit.register(self.close)
            surroundings.callback(atexit.unregister, self.close)
        if session.settings.realtime:
            surroundings.enter_context(diverted(self._outlets()))
        surroundings.enter_context(session.log.opened())
        self._sessions.append(session)
        session.open()
        if session.settings.realtime and not gc.get_freeze_count():
            gc.freeze()  # a full collection over the loaded libraries takes several periods
            surroundings.callback(gc.unfreeze)

    def close(self) -> None:
        sessions, self._sessions = self._sessions, []
        with self._surroundings:
            if not sessions:
                return
            ends = [s.safe_end() for s in sorted(sessions, key=lambda s: s.is_failing)]
            with suppress(RuntimeError):  # an exiting Python starts no thread
                self._surroundings.enter_context(diverted())
            with self._signals.held_back(max(end.timeout for end in ends)):
                end_safely(ends)
            for session in sessions:
                session.warn_of_troubles()
