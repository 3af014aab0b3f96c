"""The real client libraries, against servers on loopback or on a pty."""

import pkgutil
import shutil
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers.ends import HOST, Line
from peers.heaters import Heaters
from peers.processes import mbpoll
from rigs import drive, opened

import bdsim_mimo as bm
from bdsim_mimo.devices import (
    OPCUA,
    DeviceError,
    ModbusTCP,
    NIDAQmx,
    SafeStateError,
    TCLab,
    VirtualRig,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*late", "ignore:closing the device")


def test_the_virtual_rig_and_its_watchdog():
    with VirtualRig(bm.fopdt([[2, 0], [0, 3]], 0, 0), watchdog=0.5, safe=[-1, -1]) as rig:
        assert_allclose(
            drive(rig.device(heartbeat=True), [1, 2], [5, 5], heartbeat=True)[-1], [2, 6]
        )
        with opened(rig.device()) as device:
            deadline = time.monotonic() + 10
            while device.read_outputs()[0] != -1 and time.monotonic() < deadline:
                time.sleep(0.05)
            assert_allclose(device.read(), [-2, -3])
        if shutil.which("mbpoll"):
            assert mbpoll(rig.port, "-r", "0", "-c", "2", "-t", "3:float", "-B") == [-2, -3]
        with pytest.raises(DeviceError, match="in use"):
            VirtualRig(bm.TwoTank(), port=rig.port).start()


@pytest.fixture
def heaters(monkeypatch):
    import serial
    import tclab.tclab as module

    firmware, real = Heaters(), serial.Serial
    firmware.line = Line(firmware.talk)
    monkeypatch.setattr(module, "find_arduino", lambda port: (firmware.line.port, "emulator"))
    monkeypatch.setattr(module, "time", SimpleNamespace(sleep=lambda _: None))
    monkeypatch.setattr(serial, "Serial", lambda **options: real(**options | {"timeout": 0.25}))
    yield firmware
    firmware.line.close()


def test_tclab_runs_clips_and_recovers_from_a_late_reply(heaters):
    seen = []
    assert_allclose(
        drive(TCLab(), [150, 1e-7], [0, 0], lambda: seen.append(dict(heaters.state)))[-1],
        [21.5, 33.25],
    )
    assert seen == [{"Q1": 100, "Q2": 0}]
    with opened(TCLab()) as device:
        heaters.late = 0.4
        with pytest.raises(DeviceError):
            device.read()
        assert_allclose(device.read(), [21.5, 33.25])
        with pytest.raises(DeviceError, match="finite"):
            device.write([np.nan, 0])
        with pytest.raises(DeviceError, match="already"):
            TCLab().open()


def test_tclab_turns_heater_2_off_when_heater_1_fails(heaters, monkeypatch):
    monkeypatch.setattr("bdsim_mimo.devices.tclab._LATE_REPLY", 0.01)
    with pytest.raises(SafeStateError):
        drive(TCLab(), [60, 70], [0, 0], lambda: heaters.mute.add("Q1"))
    assert heaters.state == {"Q1": 60, "Q2": 0}
    heaters.mute.clear()
    with pytest.raises(SafeStateError):  # it opens again, and is then unplugged
        drive(TCLab(), [60, 70], [0, 0], heaters.line.cut)


@pytest.fixture
def card(monkeypatch):
    """nidaqmx's own Task on a mock of the driver, as in NI's unit tests."""
    from nidaqmx.constants import ChannelType, UsageTypeAI

    interpreter = pkgutil.resolve_name("nidaqmx._base_interpreter:BaseInterpreter")
    driver, channels, written = mock.create_autospec(interpreter, instance=True), [], []

    def create(name):
        channels.append([])
        return len(channels), True

    def read(task, samples, timeout, mode, data):
        data[...] = 2.5
        return data, 1

    def attribute(task, channel, number):
        kind = ChannelType.ANALOG_INPUT if "/ai" in channel else ChannelType.ANALOG_OUTPUT
        return (kind if number == 0x187F else UsageTypeAI.VOLTAGE).value

    def names(task, *_):
        return ", ".join(channels[task - 1]) if len(_) and _[0] != 0x1276 else "task"

    driver.create_task.side_effect = create
    driver.create_ai_voltage_chan.side_effect = driver.create_ao_voltage_chan.side_effect = (
        lambda task, name, *_: channels[task - 1].append(name)
    )
    driver.get_task_attribute_string.side_effect = driver.get_read_attribute_string.side_effect = (
        names
    )
    driver.get_chan_attribute_int32.side_effect = attribute
    driver.read_analog_f64.side_effect = read
    driver.write_analog_f64.side_effect = lambda *a: written.append(np.ravel(a[-1]).tolist())
    monkeypatch.setattr("nidaqmx.utils._select_interpreter", lambda *_, **__: driver)
    return SimpleNamespace(driver=driver, written=written)


@pytest.mark.parametrize("count", [1, 2])
def test_ni_card(card, count):
    reads, writes = ([f"Dev1/{kind}{k}" for k in range(count)] for kind in ("ai", "ao"))
    device = NIDAQmx(measurements=reads, outputs=writes, output_range=(0, 5))
    assert_allclose(drive(device, [9] * count, [1] * count, T=1), [[2.5] * count] * 2)
    assert card.written == [[5] * count] * 2 + [[1] * count]
    assert card.driver.clear_task.call_count == 2
    assert card.driver.create_ai_voltage_chan.call_args.args[4:6] == (-10, 10)
    with opened(device):
        for bad in (np.nan, 6):
            with pytest.raises(DeviceError):
                device.write([bad] * count)
    card.driver.read_analog_f64.side_effect = card.driver.clear_task.side_effect = OSError("gone")
    with pytest.raises(DeviceError, match="reading.*gone"):
        drive(device, [3] * count, [2] * count)
    assert card.written[-1] == [2] * count
    assert card.driver.clear_task.call_count == 6


@pytest.mark.skipif(
    sys.platform != "linux" or Path("/etc/natinst").exists(), reason="a driver may be installed"
)
def test_ni_without_its_driver():
    with pytest.raises(DeviceError, match="DaqNotFoundError"):
        NIDAQmx(measurements=["Dev1/ai0"]).open()


@pytest.mark.parametrize(
    ("module", "extra", "build"),
    [
        ("pymodbus.client", "modbus", lambda: ModbusTCP(HOST)),
        ("asyncua.sync", "opcua", lambda: OPCUA(f"opc.tcp://{HOST}:1")),
        ("tclab.tclab", "tclab", TCLab),
        ("nidaqmx", "ni", NIDAQmx),
    ],
)
def test_a_missing_library_gives_the_install_command(monkeypatch, module, extra, build):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"pip install 'bdsim-mimo\[{extra}\]'"):
        build()
