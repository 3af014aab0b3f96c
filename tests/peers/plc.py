"""A Modbus server written from the specifications, with the habits of real devices."""

import struct
import time
from collections import defaultdict
from typing import NamedTuple

from .ends import framed

TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
TABLES |= {5: "coil", 6: "holding", 15: "coil", 16: "holding"}


class Asked(NamedTuple):
    at: float
    unit: int
    function: int
    address: int
    values: list | None


class Plc:
    """`memory[unit, table, address]` is a word or a bit. A write shows after `scan` seconds.

    `tamper(request, reply)` may change a reply, or drop it by returning None.
    """

    def __init__(self, functions=tuple(TABLES), scan=0.0, size=3000, units=(1,)):
        self.functions, self.scan, self.size, self.units = functions, scan, size, units
        self.memory, self.asked, self.unscanned = defaultdict(int), [], []
        self.busy_until, self.tamper = 0.0, lambda request, reply: reply

    def words(self, table, start, count, unit=1):
        self._scan()
        return [self.memory[unit, table, start + k] for k in range(count)]

    def put(self, table, start, words, unit=1):
        self.memory.update({(unit, table, start + k): word for k, word in enumerate(words)})

    @property
    def writes(self):
        return [asked for asked in self.asked if asked.values is not None]

    def tcp(self, send):
        def answer(frame):
            if reply := self._reply(frame[6], frame[7:]):
                send(frame[:4] + struct.pack(">HB", len(reply) + 1, frame[6]) + reply)

        return framed(tcp_size, answer)

    def rtu(self, send):
        def answer(frame):
            if crc(frame[:-2]) == frame[-2:] and (reply := self._reply(frame[0], frame[1:-2])):
                send(frame[:1] + reply + crc(frame[:1] + reply))

        def size_of(data):
            return 0 if len(data) < 8 else 9 + data[6] if data[1] in (15, 16) else 8

        return framed(size_of, answer)

    def _reply(self, unit, request):
        return self.tamper(request, self._act(unit, request)) if unit in self.units else None

    def _act(self, unit, request):
        function, address, count = struct.unpack(">BHH", request[:5])
        values = _written(function, count, request[6:])
        for is_refused, code in (
            (time.monotonic() < self.busy_until, 6),
            (function not in self.functions, 1),
            (address + (len(values) if values else count) > self.size, 2),
        ):
            if is_refused:
                return bytes([function | 0x80, code])
        self.asked.append(Asked(time.monotonic(), unit, function, address, values))
        if values:
            self.unscanned.append(self.asked[-1])
            return request[:5]
        words = self.words(TABLES[function], address, count, unit)
        if function in (1, 2):
            data = sum(bit << k for k, bit in enumerate(words)).to_bytes((count + 7) // 8, "little")
        else:
            data = struct.pack(f">{count}H", *words)
        return bytes([function, len(data)]) + data

    def _scan(self):
        while self.unscanned and self.unscanned[0].at + self.scan <= time.monotonic():
            _, unit, function, address, values = self.unscanned.pop(0)
            self.put(TABLES[function], address, values, unit)


def _written(function, count, data):
    if function == 5:
        return [{0: 0, 0xFF00: 1}[count]]
    if function == 6:
        return [count]
    if function == 15:
        return [int.from_bytes(data, "little") >> k & 1 for k in range(count)]
    return list(struct.unpack(f">{count}H", data)) if function == 16 else None


def tcp_size(data):
    return 6 + int.from_bytes(data[4:6]) if len(data) >= 6 else 0


def crc(data):
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value.to_bytes(2, "little")
