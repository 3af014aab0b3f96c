"""The two ways to reach a peer. For each connection, `talk(send)` gives the function that takes
its bytes; that gets `b""` when the connection ends.
"""

import os
import select
import socket
import struct
import tempfile
import threading
import tty
from contextlib import suppress
from functools import partial

HOST = "127.0.0.1"


class End:
    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


class Listener(End):
    """A TCP port. It hangs up on a client that is silent for `idle` seconds."""

    def __init__(self, talk, idle=None):
        self.talk, self.idle, self.connections, self.is_cut = talk, idle, [], False
        self.socket = socket.create_server((HOST, 0))
        self.port = self.socket.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                self.connections.append(connection := self.socket.accept()[0])
                threading.Thread(target=self._serve, args=[connection], daemon=True).start()

    def _serve(self, connection):
        def send(data):
            with suppress(OSError):
                connection.sendall(data)

        with connection:
            if self.is_cut:
                return
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            connection.settimeout(self.idle)
            receive = self.talk(send)
            with suppress(OSError):
                while data := connection.recv(65536):
                    receive(data)
            receive(b"")

    def cut(self):
        self.is_cut = True
        for connection in self.connections:
            with suppress(OSError):
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                connection.shutdown(socket.SHUT_RDWR)

    def mend(self):
        self.is_cut = False

    def close(self):
        self.cut()
        with self.socket, suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)


class Line(End):
    """A serial port. Like an adapter's name under /dev/serial, `port` outlasts an unplugging."""

    def __init__(self, talk):
        self.talk, self.folder, self.is_cut = talk, tempfile.TemporaryDirectory(), True
        self.port, self.lock = os.path.join(self.folder.name, "port"), threading.Lock()
        self.mend()

    def mend(self):
        with self.lock:
            if self.is_cut:
                master, slave = os.openpty()
                tty.setraw(slave)
                os.symlink(os.ttyname(slave), self.port)
                self.is_cut, (woken, self.waker) = False, os.pipe()
                self.thread = threading.Thread(
                    target=self._serve, args=[master, slave, woken], daemon=True
                )
                self.thread.start()

    def _serve(self, *files):
        (master, _, woken), is_open = files, True

        def send(data):
            if is_open:
                os.write(master, data)

        receive = self.talk(send)
        while woken not in select.select([master, woken], [], [])[0]:
            receive(os.read(master, 4096))
        is_open = False
        receive(b"")
        for file in files:
            os.close(file)

    def cut(self):
        with self.lock:
            if not self.is_cut:
                self.is_cut = True
                os.unlink(self.port)
                os.close(self.waker)
                self.thread.join()

    def close(self):
        self.cut()
        self.folder.cleanup()


def framed(size_of, answer):
    """A receiver that calls `answer` for each whole frame. `size_of` gives 0 until it can tell."""
    pending = bytearray()

    def receive(data):
        pending.extend(data)
        while 0 < (size := size_of(pending)) <= len(pending):
            frame, pending[:size] = bytes(pending[:size]), b""
            answer(frame)

    return receive


def null_modem():
    """Two serial ports, wired to each other."""
    senders = {}

    def talk(side, send):
        senders[side] = send
        return lambda data: data and senders[1 - side](data)

    return [Line(partial(talk, side)) for side in (0, 1)]
