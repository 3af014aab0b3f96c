"""Other people's servers and clients, each in a process of its own."""

import os
import shutil
import signal
import socket
import subprocess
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


def node_opcua():
    """The command that starts it, but for the port."""
    folder = Path(__file__).with_name("node_opcua")
    require((folder / "node_modules").exists(), f"`npm install` in {folder}")
    return "node", folder / "server.mjs"
