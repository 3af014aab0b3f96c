"""`bdsim-mimo rig`: a simulated plant behind a Modbus server."""

from __future__ import annotations

import argparse
import logging

from ...devices.modbus.server import HOST, Server
from ...devices.simulated import SimulatedRig
from ...models.tanks import TwoTank
from ..paths import PLANT_HELP, named_plant

SUMMARY = f"Serve a simulated plant over Modbus TCP on {HOST}."
EXAMPLE = "tanks --speedup 20"


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("plant", metavar="PLANT", help=f"{PLANT_HELP}; or tanks, for the nonlinear model")
    add("--port", type=int, default=5020, help="0 takes a free one (default: 5020)")
    add("--speedup", type=float, default=1.0, help="run this many times faster than life")
    add("--noise", type=float, default=0.0, help="standard deviation added to each reading")
    add("--watchdog", metavar="SECONDS", type=float, help="apply --safe when the heartbeat stops")
    add("--safe", metavar="VALUE", type=float, nargs="+", help="the outputs for the watchdog")


def run(arguments: argparse.Namespace) -> None:
    if not 0 <= arguments.port <= 65535:
        raise ValueError(f"--port runs from 0 to 65535, not {arguments.port}")
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
    plant = TwoTank() if arguments.plant == "tanks" else named_plant(arguments.plant)[0]
    rig = SimulatedRig(plant, noise=arguments.noise)
    server = Server(rig, arguments.speedup, arguments.watchdog, arguments.safe)

    def announce(port: int) -> None:
        reads, writes = (
            list(range(0, 2 * count, 2)) for count in (rig.n_measurements, server.outputs)
        )
        print(
            f"Serving {arguments.plant} on {HOST}:{port}, device id 1. Stop it with Ctrl-C.\n"
            f"float32, high word first: measurements in input registers {reads}, outputs in "
            f"holding registers {writes}, heartbeat in {2 * server.outputs}.",
            flush=True,
        )

    server.serve(arguments.port, announce, lambda: True)
