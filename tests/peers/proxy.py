"""A bad link to a server on 127.0.0.1."""

import socket
import threading
import time
from collections import deque
from contextlib import suppress
from typing import NamedTuple

from .ends import HOST, End, Listener, framed

KINDS = ("drop", "delay", "split", "repeat", "garble", "cut", "silence")


class Fault(NamedTuple):
    """What becomes of one reply. `where` is a fraction of its length, and `bits` are flipped there.

    A "cut" hangs up, or unplugs, for `seconds`; a "silence" loses all that is sent either way.
    """

    kind: str
    seconds: float = 0.0
    where: float = 0.5
    bits: int = 1


class Proxy(End):
    """Each reply meets the next of `faults`; None lets it pass. Replies keep their order."""

    def __init__(self, server_port, size_of, end=Listener):
        self.server_port, self.size_of = server_port, size_of
        self.faults, self.met, self.garbled = deque(), [], []
        self.silent_until, self.is_closed = 0.0, threading.Event()
        self.end = end(self._talk)
        self.port = self.end.port

    def _talk(self, send):
        server = socket.create_connection((HOST, self.server_port))
        server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)

        def carry_replies():
            receive = framed(self.size_of, lambda reply: self._carry(reply, send))
            with server, suppress(OSError):
                while data := server.recv(65536):
                    receive(data)

        def carry_request(data):
            with suppress(OSError):
                if not data:
                    server.shutdown(socket.SHUT_WR)
                elif time.monotonic() >= self.silent_until:
                    server.sendall(data)

        threading.Thread(target=carry_replies, daemon=True).start()
        return carry_request

    def _carry(self, reply, send):
        if time.monotonic() < self.silent_until:
            return
        if not (fault := self.faults and self.faults.popleft()):
            send(reply)
            return
        self.met.append(fault)
        k = int(fault.where * len(reply))
        if fault.kind in ("cut", "silence"):
            self.interrupt(fault.kind, fault.seconds)
        elif fault.kind == "garble":
            self.garbled.append((k, reply[:k] + bytes([reply[k] ^ fault.bits]) + reply[k + 1 :]))
            send(self.garbled[-1][1])
        elif fault.kind != "drop":
            parts = {
                "delay": (b"", reply),
                "split": (reply[:k], reply[k:]),
                "repeat": (reply, reply),
            }
            send(parts[fault.kind][0])
            time.sleep(fault.seconds)
            send(parts[fault.kind][1])

    def interrupt(self, kind, seconds):
        def mend():
            if not self.is_closed.wait(seconds):
                self.end.mend()

        if kind == "silence":
            self.silent_until = time.monotonic() + seconds
        else:
            self.end.cut()
            threading.Thread(target=mend, daemon=True).start()

    def close(self):
        self.is_closed.set()
        self.end.close()
