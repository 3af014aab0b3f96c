"""Stand-ins for real devices. Run as a script, it is an OPC UA or a Modbus RTU server."""

import os
import select
import socket
import struct
import subprocess
import sys
import threading
import time
import tty
from contextlib import contextmanager, suppress


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def process(*arguments):
    command = [sys.executable, __file__, *map(str, arguments)]
    child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    try:
        assert child.stdout.readline() == b"ready\n"
        yield child
    finally:
        child.kill()
        child.communicate()


class Line:
    """A pty whose far end is handled by `on_bytes(data)`, in a thread."""

    def __init__(self, on_bytes):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.port, self.on_bytes, self.running = os.ttyname(self.slave), on_bytes, True
        self.thread = threading.Thread(target=self.listen, daemon=True)
        self.thread.start()

    def listen(self):
        while self.running:
            if select.select([self.master], [], [], 0.02)[0]:
                self.on_bytes(os.read(self.master, 4096))

    def send(self, data):
        with suppress(OSError):
            os.write(self.master, data)

    def unplug(self):
        if self.running:
            self.running = False
            self.thread.join()
            os.close(self.master)
            os.close(self.slave)


class Heaters(Line):
    """The TCLab firmware's side of the conversation."""

    def __init__(self):
        self.state, self.pending, self.late, self.mute = {"Q1": 0.0, "Q2": 0.0}, b"", 0.0, set()
        super().__init__(self.receive)

    def receive(self, data):
        *lines, self.pending = (self.pending + data).split(b"\r\n")
        for command, *value in (line.decode().split() for line in lines):
            if command in self.mute:
                continue
            if value:
                self.state[command] = float(value[0])
            answers = {"T1": 21.5, "T2": 33.25, "R1": self.state["Q1"], "R2": self.state["Q2"]}
            late, self.late = self.late, 0.0
            time.sleep(late)
            self.send(f"{(answers | self.state).get(command, 'TCLab')}\r\n".encode())


def modbus_device():
    """Device 7: input register k holds k, and holding register 300 keeps nothing."""
    from pymodbus.simulator import DataType, SimData, SimDevice

    async def forget(function, start, address, count, registers, values):
        registers[300] = 0

    def bits():
        return [SimData(0, values=[False] * 16, datatype=DataType.BITS)]

    inputs = list(range(400))
    inputs[390:394] = struct.unpack(">4H", struct.pack(">2f", -1.5, float("nan")))
    tables = ([SimData(0, values=v, datatype=DataType.REGISTERS)] for v in ([0] * 400, inputs))
    return SimDevice(id=7, simdata=(bits(), bits(), *tables), action=forget)


async def serve_modbus(kind, place):
    from pymodbus.server import ModbusSerialServer, ModbusTcpServer

    if kind == "rtu":
        server = ModbusSerialServer(modbus_device(), port=place, baudrate=115200)
    else:
        server = ModbusTcpServer(modbus_device(), address=("127.0.0.1", int(place)))
    await server.serve_forever(background=True)
    print("ready", flush=True)
    await server.serving


async def serve_opcua(port, folder=None):
    import asyncio

    from asyncua import Server, ua
    from asyncua.crypto.permission_rules import User, UserRole

    class Users:
        def get_user(self, iserver, username=None, password=None, certificate=None):
            return User(role=UserRole.Admin) if (username, password) == ("op", "secret") else None

    server = Server(user_manager=Users()) if folder else Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    policy = ua.SecurityPolicyType
    server.set_security_policy(
        [policy.Basic256Sha256_SignAndEncrypt if folder else policy.NoSecurity]
    )
    if folder:
        await server.load_certificate(f"{folder}/server.der")
        await server.load_private_key(f"{folder}/server.pem")
    nodes = {
        "Level": "Double",
        "Valve": "Float",
        "Count": "Int16",
        "Pump": "Boolean",
        "Locked": "Double",
        "Broken": "Double",
    }
    for name, kind in nodes.items():
        value = ua.Variant({"Int16": 0, "Boolean": False}.get(kind, 1.5), ua.VariantType[kind])
        node = await server.nodes.objects.add_variable(ua.NodeId(name, 1), name, value)
        await node.set_writable(name != "Locked")
    await node.write_value(
        ua.DataValue(value, ua.StatusCode(ua.StatusCodes.UncertainLastUsableValue))
    )
    async with server:
        print("ready", flush=True)
        await asyncio.Event().wait()


if __name__ == "__main__":
    import asyncio
    import gc

    gc.disable()  # collecting slows the building of OPC UA's address space, and the life is short
    kind, *rest = sys.argv[1:]
    asyncio.run(serve_opcua(*rest) if kind == "opcua" else serve_modbus(kind, *rest))
