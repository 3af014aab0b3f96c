"""The TCLab firmware's side of the conversation."""

from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

import serial

from .ends import framed


def line_size(data):
    return data.find(b"\n") + 1


class Heaters:
    """It does not answer the commands in `mute`, nor obey them. `heat` lists each (name, value)."""

    def __init__(self):
        self.heat, self.powers, self.mute = [], [], set()
        self.restart()

    def restart(self):
        self.state = {"T1": 21.5, "T2": 78.5, "Q1": 0.0, "Q2": 0.0, "P1": 200, "P2": 100}

    def talk(self, send):
        def answer(line):
            command, *value = line.decode().split()
            if command in self.mute:
                return
            if value:
                self.state[command] = float(value[0])
            if command in ("P1", "P2"):
                self.powers.append(self.state[command])
            if command in ("Q1", "Q2"):
                self.heat.append((command, self.state[command]))
            texts = {name: f"{number:.3f}" for name, number in self.state.items()}
            texts |= {
                "R1": texts["Q1"],
                "R2": texts["Q2"],
                "VER": "TCLab Firmware 2.0.1",
                "X": "Stop",
            }
            send(f"{texts[command]}\r\n".encode())

        return framed(line_size, answer)


@contextmanager
def quick_start():
    """tclab waits 2 s for the board to start, and 2 s more for a line that never comes."""

    class Port(serial.Serial):
        lines = 0

        def readline(self):
            self.lines += 1
            return b"" if self.lines == 2 else super().readline()

    clock = SimpleNamespace(sleep=lambda _: None)
    with mock.patch("tclab.tclab.time", clock), mock.patch("serial.Serial", Port):
        yield
