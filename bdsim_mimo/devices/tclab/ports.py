"""Which serial port the TCLab is on."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Sequence

from ..base import DeviceError, driver_library


def choose_port(wanted: str, boards: Sequence[str]) -> str | None:
    """`boards` are the hardware ids of known Arduinos. None if nothing is plugged in.

    tclab's own search takes COM10 for COM1, and the first USB adapter of any kind for the rig.
    """
    ports = {
        port[0]: port[2] for port in driver_library("serial.tools.list_ports", "tclab").comports()
    }
    if wanted in ports or os.path.exists(wanted):
        return wanted
    usb = [name for name, hardware in ports.items() if hardware.startswith("USB")]
    named = [name for name in usb if re.search(re.escape(wanted) + r"(?!(?<=\d)\d)", name)]
    if usb and not named:
        raise DeviceError(f"there is no serial port {wanted}; the USB ports are {', '.join(usb)}")
    likely = [name for name in named if ports[name].startswith(tuple(boards))] or named
    if len(likely) > 1:
        message = (
            f"the TCLab could be on {' or '.join(likely)}. Using the first: pass port= to choose"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return likely[0] if likely else None
