"""However a run ends and whatever the link does, the safe values arrive or the user is told."""

import ctypes
import os
import signal
import sys
import threading
import time
from types import SimpleNamespace

import pytest
from rigs import SAFE, Journal, rig_loop
from support import chain, diagram, run

import bdsim_mimo as bm
from bdsim_mimo.devices import SafeStateError


class Refusing(Journal):
    """Takes the safe values only once `is_ready(self)` holds."""

    def __init__(self, is_ready):
        super().__init__()
        self.is_ready, self.tries = is_ready, []

    def write(self, values):
        if list(values) == SAFE:
            self.tries.append(time.monotonic())
            if not self.is_ready(self):
                raise OSError("cable cut")
        super().write(values)


def busy_for(seconds):
    return Refusing(lambda self: time.monotonic() - self.tries[0] > seconds)


def finish(device, **options):
    bd, daq = rig_loop(device, **options)
    run(bd, [daq], T=1)


@pytest.fixture
def ctrl_c():
    # A test runner in the background may have inherited an ignored SIGINT.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, previous)


def test_it_keeps_trying_with_pauses():
    finish(device := busy_for(0.2))
    assert device.writes[-1] == SAFE
    assert len(device.tries) < 10


def test_a_link_that_is_back_just_before_the_deadline_is_met():
    finish(device := busy_for(0.17), safe_timeout=0.2)
    assert device.writes[-1] == SAFE


def test_it_reconnects_a_bare_device_but_only_when_a_retry_fails():
    finish(device := Refusing(lambda self: self.calls.count("open") == 2))
    assert device.calls[-4:] == ["close", "open", "write", "close"]
    finish(device := Refusing(lambda self: len(self.tries) == 2))
    assert device.ended_safely()


def test_an_unconfirmed_safe_write_is_loud(capsys):
    device, started = Refusing(lambda _: False), time.monotonic()
    with pytest.raises(SafeStateError, match="NOT CONFIRMED.*daq.0.*cable cut"):
        finish(device, safe_timeout=0.05)
    assert device.tries[-1] >= started + 0.05
    assert "NOT CONFIRMED" in capsys.readouterr().err
    assert device.calls[-1] == "close"


@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_rig_that_hangs_holds_up_no_other(place):
    others, saw = [Journal(), Journal()], []

    def hang(_):
        deadline = time.monotonic() + 5
        while not (safe := all(d.ended_safely() for d in others)) and time.monotonic() < deadline:
            time.sleep(0.005)
        saw.append(safe)

    bd = diagram()
    clock = bd.clock(1)
    for device in others[:place] + [Refusing(hang)] + others[place:]:
        daq = bd.DAQ(clock, device, safe=SAFE, realtime=False, safe_timeout=0.01)
        chain(daq, daq)
    with pytest.raises(SafeStateError, match=f"daq.{place} may still be live"):
        run(bd, [daq], T=1)
    assert saw[0]


def test_a_lone_device_stays_in_the_thread_that_opened_it():
    threads = set()
    finish(Refusing(lambda self: threads.add(threading.get_ident()) or len(self.tries) > 3))
    assert threads == {threading.get_ident()}


def test_more_interrupts_do_not_cut_it_short_and_say_why(ctrl_c, capsys):
    device = Refusing(lambda self: ctrl_c() or len(self.tries) > 3)
    with pytest.raises(KeyboardInterrupt):
        finish(device)
    assert device.writes[-1] == SAFE
    assert "outputs may be live" in capsys.readouterr().err


def test_an_interrupt_on_the_way_to_the_safe_end_is_dropped(ctrl_c):
    reached = []

    def impatient(k):
        try:
            ctrl_c()
        finally:
            ctrl_c()
            reached.append(k)

    with pytest.raises(KeyboardInterrupt):
        finish(device := Journal(impatient))
    assert reached and device.ended_safely()


def test_past_the_deadline_an_interrupt_frees_a_driver_that_hangs(ctrl_c):
    def hang(_):
        time.sleep(0.03)
        ctrl_c()
        return True

    with pytest.raises(SafeStateError, match="may still be live"):
        finish(Refusing(hang), safe_timeout=0.01)


def test_the_users_own_interrupt_handler_still_decides(ctrl_c):
    seen = []
    signal.signal(signal.SIGINT, lambda *_: seen.append(True))
    finish(device := Journal(lambda k: ctrl_c()))
    assert len(seen) == 2 and device.ended_safely()


class Stalled:
    """A terminal that takes nothing until it is released."""

    def __init__(self):
        self.text, self.released, self.has_waited_in_vain = "", threading.Event(), False

    def write(self, text):
        self.has_waited_in_vain |= not self.released.wait(5)
        self.text += text

    def flush(self):
        pass

    def isatty(self):
        return True


class Releasing(Journal):
    def __init__(self, terminal):
        super().__init__(lambda k: print("tick", k))
        self.close = terminal.released.set


@pytest.mark.filterwarnings("ignore:.*late")
def test_a_stalled_terminal_holds_up_neither_a_diagram_nor_its_safe_end(monkeypatch):
    terminal, file = Stalled(), Stalled()
    file.released = terminal.released
    sim = bm.simulator(graphics=False, quiet=True, progress=True)
    bd, daq = rig_loop(Releasing(terminal), period=0.01, bd=sim.blockdiagram(), realtime=True)
    chain(daq, bd.PRINT(file=file))
    bd.compile()
    monkeypatch.setattr(sys, "stdout", terminal)
    sim.run(bd, T=0.03)
    assert sys.stdout is terminal
    assert not (terminal.has_waited_in_vain or file.has_waited_in_vain)
    assert terminal.text == "tick 1\ntick 2\ntick 3\ntick 4\n"
    assert file.text.count("PRINT") >= 4


@pytest.mark.filterwarnings("ignore:.*late")
def test_nor_a_step_tests_progress_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Stalled())
    bm.step_test(Releasing(terminal), [0, 0], [1, 0], 0.005, 0.001, safe=SAFE, progress=True)
    assert "step test" in terminal.text
    assert not terminal.has_waited_in_vain


@pytest.mark.filterwarnings("ignore:.*late")
def test_a_full_pipe_drops_text_and_says_so(monkeypatch):
    reading, writing = os.pipe()
    with open(reading) as pipe, open(writing, "w") as stream:
        monkeypatch.setattr(sys, "stdout", stream)
        monkeypatch.setattr(sys, "__stdout__", stream)
        device, text = Journal(lambda k: print("x" * 600_000)), []
        device.close = (reader := threading.Thread(target=lambda: text.append(pipe.read()))).start
        bd, daq = rig_loop(device, period=0.001, realtime=True)
        run(bd, [daq], T=0.003)
        stream.close()
        reader.join()
    assert text[0].count("x") == 1_200_000
    assert "1200003 characters were dropped" in text[0]


def test_a_closed_windows_console_waits_for_the_safe_end(monkeypatch):
    """Windows is played by a thread that calls the handler. The process would die on its return."""
    handlers, was_safe = {}, []
    kernel = SimpleNamespace(
        SetConsoleCtrlHandler=lambda handler, add: handlers.update({add: handler})
    )
    monkeypatch.setattr(ctypes, "WinDLL", lambda name: kernel, raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)

    def close_the_window():
        handlers[True](2)
        was_safe.append(device.ended_safely())

    windows = threading.Thread(target=close_the_window)
    device = Journal(lambda k: windows.start() if k == 3 else time.sleep(0.01))
    with pytest.raises(SystemExit):
        run(rig_loop(device)[0], [], T=500)
    windows.join()
    assert was_safe == [True]
    assert handlers[False] is handlers[True]
