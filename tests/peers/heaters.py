"""The TCLab firmware's side of the conversation."""

import time

from .ends import framed


class Heaters:
    def __init__(self):
        self.state, self.late, self.mute = {"Q1": 0.0, "Q2": 0.0}, 0.0, set()

    def talk(self, send):
        def answer(line):
            command, *value = line.decode().split()
            if command in self.mute:
                return
            if value:
                self.state[command] = float(value[0])
            answers = {"T1": 21.5, "T2": 33.25, "R1": self.state["Q1"], "R2": self.state["Q2"]}
            late, self.late = self.late, 0.0
            time.sleep(late)
            send(f"{(answers | self.state).get(command, 'TCLab')}\r\n".encode())

        return framed(lambda data: data.find(b"\n") + 1, answer)
