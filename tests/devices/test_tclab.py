"""The TCLab driver and the real library, against the firmware's conversation on a pty."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers.ends import Line, Listener
from peers.heaters import Heaters, line_size, quick_start
from peers.proxy import Fault, Proxy
from rigs import drive, opened

from bdsim_mimo.devices import DeviceError, SafeStateError, TCLab
from bdsim_mimo.devices.tclab.ports import choose_port

pytestmark = pytest.mark.filterwarnings("ignore:.*miss", "ignore:closing the device")


@pytest.fixture
def lab():
    board = Heaters()
    with Listener(board.talk) as end, Proxy(end.port, line_size, Line) as proxy, quick_start():
        yield SimpleNamespace(
            board=board,
            proxy=proxy,
            device=lambda timeout=1, **options: TCLab(proxy.port, timeout=timeout, **options),
        )


def test_it_runs_clips_and_switches_off(lab):
    assert_allclose(drive(lab.device(), [150, 1e-7], [5, 6], T=1), [[21.5, 78.5]] * 2)
    assert [value for _, value in lab.board.heat[-6:]] == [100, 0, 5, 6, 0, 0]
    with opened(lab.device()) as device:
        with pytest.raises(DeviceError, match="finite"):
            device.write([np.nan, 0])
        with pytest.raises(DeviceError, match="already"):
            lab.device().open()


@pytest.mark.parametrize(
    "faults",
    [
        [None, Fault("split", 0.2, where=0.2)],  # "7", and then "8.500"
        [Fault("delay", 0.2)],
        [Fault("repeat", 0.0)],
        [Fault("repeat", 0.02)],
        [None, None, Fault("drop")],
        [None, Fault("garble", where=0.3, bits=ord(".") ^ ord("0"))],  # 780500
        [None, Fault("garble", where=0.3, bits=ord(".") ^ ord("_"))],  # which float() would take
        [None, Fault("garble", where=0.2, bits=ord("8") ^ ord("\n"))],
    ],
)
def test_a_damaged_reply_is_no_reading_and_shifts_no_other(lab, faults):
    with opened(lab.device(timeout=0.15)) as device:
        lab.proxy.faults.extend(faults)
        with pytest.raises(DeviceError):
            device.read()
        lab.board.state["T1"] = 22.0
        assert_allclose(device.read(), [22, 78.5])


@pytest.mark.parametrize(
    "faults", [[None, Fault("split", 0.05, where=0.2)], [Fault("repeat", 0.02), Fault("drop")]]
)
def test_a_line_in_two_parts_is_waited_for_and_a_repeat_is_asked_again(lab, faults):
    with opened(lab.device()) as device:
        lab.proxy.faults.extend(faults)
        assert_allclose(device.read(), [21.5, 78.5])


def test_heater_2_goes_off_when_heater_1_fails(lab):
    with pytest.raises(SafeStateError):
        drive(
            lab.device(0.1), [60, 70], [0, 0], lambda: lab.board.mute.add("Q1"), safe_timeout=0.01
        )
    assert (lab.board.state["Q1"], lab.board.state["Q2"]) == (60, 0)


def test_the_power_limits_are_set_again_after_an_unplugging(lab):
    def replug():
        lab.proxy.end.cut()
        lab.board.restart()
        lab.proxy.end.mend()

    drive(lab.device(0.2, power=(120, 255)), [60, 70], [0, 0], replug, max_misses=3)
    assert lab.board.powers[-6:] == [120, 255, 120, 255, 200, 100]
    assert [value for _, value in lab.board.heat[-6:]] == [60, 70, 0, 0, 0, 0]
    with pytest.raises(ValueError, match="power"):
        TCLab(power=256)


def test_a_heartbeat_is_refused(lab):
    with pytest.raises(DeviceError, match="no channel for a heartbeat"):
        drive(lab.device(), [60], [0], heartbeat=True)


def test_the_choice_of_port(monkeypatch):
    ports = [
        ("COM3", "", "ACPI"),
        ("COM4", "", "USB VID:PID=0403"),
        ("COM10", "", "USB VID:PID=2A03"),
    ]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    boards = ["USB VID:PID=2A03"]
    chosen = [choose_port(wanted, boards) for wanted in ("", "COM3", "M4")]
    assert chosen == ["COM10", "COM3", "COM4"]
    with pytest.raises(DeviceError, match="no serial port COM1; the USB ports are COM4, COM10"):
        TCLab("COM1").open()
    ports.append(("COM11", "", "USB VID:PID=2A03"))
    with pytest.warns(RuntimeWarning, match="COM10 or COM11"):
        assert choose_port("", boards) == "COM10"
    ports.clear()
    with pytest.raises(DeviceError, match="No Arduino"):
        TCLab().open()
