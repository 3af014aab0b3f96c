"""The Modbus drivers against libmodbus, and their registers as mbpoll sees them."""

from contextlib import ExitStack
from functools import partial
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers.ends import HOST, Listener, null_modem
from peers.plc import Plc
from peers.processes import build_libmodbus, free_port, hang, kill, mbpoll, process
from rigs import drive, opened

from bdsim_mimo.devices import DeviceError, ModbusRTU, ModbusTCP, Register, SafeStateError

pytestmark = pytest.mark.filterwarnings("ignore:.*late", "ignore:.*never answered")


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return build_libmodbus(tmp_path_factory.mktemp("libmodbus"))


@pytest.fixture(params=["tcp", "rtu"])
def peer(request, program):
    with ExitStack() as stack:
        if request.param == "tcp":
            place = free_port()
            client = partial(ModbusTCP, HOST, place)
        else:
            near, far = map(stack.enter_context, null_modem())
            place, client = far.port, partial(ModbusRTU, near.port, baudrate=115200)
        child = stack.enter_context(process(program, request.param, place))
        yield SimpleNamespace(child=child, client=partial(client, device_id=7, scan_time=0))


def test_types_tables_and_request_limits(peer):
    reads = [Register(390, "float32"), 5, Register(1, "int16", "holding"), Register(6, "uint32")]
    with opened(peer.client(measurements=reads, outputs=[1], dtype="int16")) as device:
        device.write([-3.4])
        assert_allclose(device.read(), [123456, 5, -3, 6 * 65536 + 7])
        for bad, message in ((40000, "does not fit the int16"), (np.nan, "finite")):
            with pytest.raises(DeviceError, match=message):
                device.write([bad])
    floats = [Register(2 * k, "float32") for k in range(140)]
    with opened(peer.client(measurements=range(260), outputs=floats, dtype="uint16")) as device:
        device.write(np.arange(140) / 4)
        assert_allclose(device.read(), np.arange(260))
        assert_allclose(device.read_outputs(), np.arange(140) / 4)
    with pytest.raises(DeviceError, match="read nan"):
        drive(peer.client(measurements=[398], outputs=[0]), [1], [0])


def test_the_four_orders_of_a_float(peer):
    for k, (byte_order, word_order) in enumerate(product(["big", "little"], repeat=2)):
        orders = {"byte_order": byte_order, "word_order": word_order}
        with opened(peer.client(measurements=[390 + 2 * k], **orders)) as device:
            assert device.read() == [123456]


def test_more_bits_than_a_request_holds(peer):
    bits, pattern = range(2050), np.random.default_rng(0).integers(0, 2, 2050)
    with opened(peer.client(measurements=bits, outputs=bits, dtype="bool")) as device:
        device.write(pattern)
        assert_allclose(device.read(), np.arange(2050) % 3 == 0)
        assert_allclose(device.read_outputs(), pattern)


def test_single_writes(peer):
    outputs = [3, 4, Register(9, table="coil")]
    with opened(peer.client(outputs=outputs, dtype="int16", single_writes=True)) as device:
        for values in ([-2, 700, 1], [0, 1, 0]):
            device.write(values)
            assert_allclose(device.read_outputs(), values)


def test_a_hang_and_then_a_kill(peer):
    def device(timeout=0.3):
        return peer.client(measurements=[390], outputs=[0], timeout=timeout)

    with pytest.raises(DeviceError, match="write_registers") as caught:
        drive(device(), [55], [-7], lambda: hang(peer.child, 0.4), safe_timeout=5)
    assert not isinstance(caught.value, SafeStateError)
    with opened(device()) as check:  # the write that timed out has landed, and been overwritten
        assert check.read_outputs() == [-7]
    with pytest.raises(SafeStateError):
        drive(device(0.15), [55], [-7], lambda: kill(peer.child), safe_timeout=0.01)


@pytest.mark.parametrize(("order", "flags"), [("big", ["-B"]), ("little", [])])
def test_the_register_layout_agrees_with_mbpoll(order, flags):
    outputs = [10, Register(12, "int32"), Register(14, "uint16"), Register(3, table="coil")]
    with (
        Listener(Plc().tcp) as end,
        opened(ModbusTCP(HOST, end.port, outputs=outputs, word_order=order)) as device,
    ):
        device.write([1.25, -70000, 513, 1])
        for address, kind, value in zip(
            (10, 12, 14, 3), ("4:float", "4:int", "4", "0"), (1.25, -70000, 513, 1)
        ):
            assert mbpoll(end.port, "-r", str(address), "-t", kind, *flags) == [value]
        mbpoll(end.port, "-r", "10", "-t", "4:float", *flags, values=["6.5"])
        assert device.read_outputs()[0] == 6.5
