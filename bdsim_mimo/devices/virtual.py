"""A simulated rig served over Modbus TCP by a process of its own."""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Self

from numpy.typing import ArrayLike

from ..models.arguments import PlantLike
from ..models.tanks import TwoTank
from .base import DeviceError, driver_library
from .modbus import ModbusTCP
from .modbus.server import HOST, Server
from .simulated import SimulatedRig


class VirtualRig:
    """Serves a model, a `bm.TwoTank` or a `SimulatedRig` on 127.0.0.1. Needs the `modbus` extra.

    The model runs against the wall clock, `speedup` times faster than life. With `watchdog`
    (seconds) it applies `safe` once a heartbeat that has begun stops. `port=0` takes a free port.

    >>> with bm.devices.VirtualRig(bm.TwoTank()) as rig:
    ...     device = rig.device()
    ...     device.open(); print(device.read().round()); device.close()
    [33. 28.]

    Input registers 0, 2, ... hold the measurements, and holding registers 0, 2, ... the outputs
    and then the heartbeat, as float32 with the high word first. The device id is 1.
    """

    def __init__(
        self,
        plant: PlantLike | TwoTank | SimulatedRig,
        *,
        port: int = 0,
        speedup: float = 1.0,
        watchdog: float | None = None,
        safe: ArrayLike | None = None,
    ) -> None:
        driver_library("pymodbus.server", "modbus")
        if not isinstance(port, int) or not 0 <= port <= 65535:
            raise ValueError(f"port runs from 0 to 65535; got {port!r}")
        rig = plant if isinstance(plant, SimulatedRig) else SimulatedRig(plant)
        self._server, self.port = Server(rig, speedup, watchdog, safe), port
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        if self.process is not None:
            raise DeviceError("the virtual rig is already running")
        paths = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")]
        self.process = process = subprocess.Popen(
            [sys.executable, "-c", f"from {__name__} import serve_parent; serve_parent()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
        )
        assert process.stdin is not None and process.stdout is not None
        pickle.dump((self._server, self.port), process.stdin)  # a private pipe to our own child
        process.stdin.flush()
        answer = process.stdout.readline().decode().strip()
        if not answer.isdigit():
            self.stop()
            raise DeviceError(f"the virtual rig did not start: {answer or 'see its error above'}")
        self.port = int(answer)

    def stop(self) -> None:
        process, self.process = self.process, None
        if process is not None:
            process.kill()
            process.communicate()

    def device(self, *, heartbeat: bool = False, timeout: float = 1.0) -> ModbusTCP:
        """A client for this rig. Pass `heartbeat=True` both here and to `bd.DAQ`."""
        if self.process is None:
            raise DeviceError("start the virtual rig first, with `with` or start()")
        reads, writes = self._server.rig.n_measurements, self._server.outputs + heartbeat
        measurements, outputs = (range(0, 2 * count, 2) for count in (reads, writes))
        return ModbusTCP(
            HOST, self.port, measurements=measurements, outputs=outputs, timeout=timeout
        )

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


def serve_parent() -> None:
    """The whole life of the rig's own process."""
    # Ctrl-C reaches the whole process group, and the rig must outlive it to take the safe values.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    server, port = pickle.load(sys.stdin.buffer)
    parent = threading.Thread(target=os.read, args=(0, 1), daemon=True)  # ends with the pipe
    parent.start()
    try:
        server.serve(port, lambda bound: print(bound, flush=True), parent.is_alive)
    except DeviceError as error:
        print(error, flush=True)
