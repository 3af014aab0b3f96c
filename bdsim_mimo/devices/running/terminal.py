"""Keeps a terminal that has stopped reading from holding up a tick or the safe end."""

from __future__ import annotations

import io
import logging
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TextIO, TypeAlias

from .background import BackgroundWriter

Outlet: TypeAlias = tuple[object, str]
"""An object, and the name under which it keeps a stream that it prints to."""

_ROOM = 1 << 20  # characters
_PATIENCE = 1.0  # seconds


def announce(message: str) -> None:
    with suppress(OSError, ValueError, RuntimeError):  # no terminal must stop the safe end
        print(message, file=sys.stderr, flush=True)


@contextmanager
def diverted(others: Iterable[Outlet] = ()) -> Iterator[None]:
    """Whatever is printed inside is written in the background, in its order for each stream."""
    handlers = [h for h in logging.getLogger().handlers if type(h) is logging.StreamHandler]
    outlets = [(sys, "stdout"), (sys, "stderr"), *((h, "stream") for h in handlers), *others]
    stand_ins: dict[int, _StandIn] = {}
    with ExitStack() as ending:
        for owner, name in outlets:
            stream = getattr(owner, name, None)
            if stream is None or isinstance(stream, _StandIn):
                continue
            if id(stream) not in stand_ins:
                stand_ins[id(stream)] = _StandIn(stream)
                ending.callback(stand_ins[id(stream)].finish)
            setattr(owner, name, stand_ins[id(stream)])
            ending.callback(_restore, (owner, name), stand_ins[id(stream)])
        yield


def _restore(outlet: Outlet, stand_in: _StandIn) -> None:
    if getattr(*outlet) is stand_in:
        setattr(*outlet, stand_in.stream)


class _StandIn:
    def __init__(self, stream: TextIO) -> None:
        self.stream, self._descriptor = stream, _plain_descriptor(stream)
        self._writer: BackgroundWriter | None = BackgroundWriter(self._pass_on, _ROOM)
        self._dropped = 0

    def write(self, text: str) -> int:
        if self._writer is None:  # someone has kept it beyond the run
            return self.stream.write(text)
        if not self._writer.put(text):
            self._dropped += len(text)
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def flush(self) -> None:
        if self._writer is None:
            self.stream.flush()

    def finish(self) -> None:
        writer, self._writer = self._writer, None
        if writer is not None and writer.finish(_PATIENCE) and self._dropped:
            with suppress(OSError, ValueError):
                self._pass_on(f"\n[{self._dropped} characters were dropped: nothing read them]\n")

    def __getattr__(self, name: str) -> object:
        return getattr(self.stream, name)

    def _pass_on(self, text: str) -> None:
        if self._descriptor is None:
            self.stream.write(text)
            self.stream.flush()
            return
        # Past the stream's buffer: Python aborts at exit if a thread is stuck inside that.
        data = text.encode(self.stream.encoding, "backslashreplace")
        while data:
            data = data[os.write(self._descriptor, data) :]


def _plain_descriptor(stream: TextIO) -> int | None:
    """That of a standard stream, where writing to it does all that the stream would."""
    if os.name == "posix" and type(stream) is io.TextIOWrapper:
        with suppress(OSError, ValueError):
            if stream in (sys.__stdout__, sys.__stderr__):
                stream.flush()
                return stream.fileno()
    return None
