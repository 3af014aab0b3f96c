"""Other people's servers and clients, each in a process of its own. As a script: asyncua's."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def process(*command):
    child = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    try:
        assert b"ready\n" in child.stdout
        yield child
    finally:
        child.kill()
        child.communicate()


def require(is_installed, what):
    """`.ci/run` installs every peer, so there none is skipped."""
    if not is_installed:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def build_libmodbus(folder):
    require(shutil.which("cc") and Path("/usr/include/modbus").exists(), "cc and libmodbus-dev")
    source = Path(__file__).with_name("libmodbus.c")
    subprocess.run(["cc", source, "-lmodbus", "-o", folder / "server"], check=True)
    return folder / "server"


def mbpoll(port, *arguments, values=()):
    require(shutil.which("mbpoll"), "mbpoll")
    command = ["mbpoll", "-1", "-0", "-p", str(port), *arguments, "127.0.0.1", *values]
    lines = subprocess.check_output(command, text=True).splitlines()
    return [float(line.split()[1]) for line in lines if line.startswith("[")]


def hang(child, seconds):
    child.send_signal(signal.SIGSTOP)
    os.waitpid(child.pid, os.WUNTRACED)
    threading.Timer(seconds, child.send_signal, [signal.SIGCONT]).start()


def kill(child):
    child.kill()
    child.wait()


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
    asyncio.run(serve_opcua(*sys.argv[1:]))
