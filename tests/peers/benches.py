"""Each protocol's server behind a bad link, with the same few handles for the fault campaign.

`show(values)` sets the readings, `received()` lists each output value that has arrived, `held()`
gives the outputs now, and `can_tell(k, reply)` says if the protocol exposes a change at byte k.
"""

import re
import struct
from contextlib import contextmanager
from types import SimpleNamespace

from bdsim_mimo.devices import OPCUA, ModbusRTU, ModbusTCP, TCLab

from .ends import HOST, Line, Listener
from .heaters import Heaters, line_size, quick_start
from .opcua import nodes, opcua_size, url
from .plc import Plc, tcp_size
from .proxy import Proxy


@contextmanager
def modbus(timeout, is_serial):
    """Each value is in a request of its own, so that one's reply could pass for the other's."""
    plc, places = Plc(), [0, 10]
    options = {"measurements": places, "outputs": places, "timeout": timeout, "scan_time": 0}

    def number(words):
        return struct.unpack(">f", struct.pack(">2H", *words))[0]

    def show(values):
        for place, value in zip(places, values):
            plc.put("input", place, struct.unpack(">2H", struct.pack(">f", value)))

    talk, *link = (plc.rtu, _rtu_reply_size, Line) if is_serial else (plc.tcp, tcp_size)
    with Listener(talk) as end, Proxy(end.port, *link) as proxy:
        yield SimpleNamespace(
            device=ModbusRTU(proxy.port, baudrate=115200, **options)
            if is_serial
            else ModbusTCP(HOST, proxy.port, **options),
            proxy=proxy,
            safe=[3, 4],
            show=show,
            received=lambda: [number(write.values) for write in plc.writes],
            held=lambda: [number(plc.words("holding", place, 2)) for place in places],
            can_tell=lambda k, reply: is_serial or k < 9,  # the data begin at byte 9
        )


@contextmanager
def opcua(timeout, server):
    """With signed messages."""
    server.reset()
    reads, writes = ("Level", "Flow"), ("Valve", "Heater")
    options = {"timeout": timeout, "scan_time": 0} | server.secured("Sign")
    with Proxy(server.port, opcua_size) as proxy:
        yield SimpleNamespace(
            device=OPCUA(
                url(proxy.port), measurements=nodes(*reads), outputs=nodes(*writes), **options
            ),
            proxy=proxy,
            safe=[3, 4],
            show=lambda values: list(map(server.put, reads, values)),
            received=lambda: [value for write in server.writes for value in write],
            held=lambda: server.values(*writes),
            can_tell=lambda k, reply: True,
        )


@contextmanager
def tclab(timeout):
    board = Heaters()
    with Listener(board.talk) as end, Proxy(end.port, line_size, Line) as proxy, quick_start():
        yield SimpleNamespace(
            device=TCLab(proxy.port, timeout=timeout),
            proxy=proxy,
            safe=[0, 0],  # closing it gives these anyway
            show=lambda values: board.state.update(zip(("T1", "T2"), values)),
            received=lambda: [value for _, value in board.heat],
            held=lambda: [board.state["Q1"], board.state["Q2"]],
            can_tell=lambda k, reply: not re.fullmatch(rb"-?\d\d?\.\d{3}\r\n", reply),
        )


def _rtu_reply_size(data):
    return 0 if len(data) < 3 else 5 if data[1] & 0x80 else 5 + data[2] if data[1] <= 4 else 8
