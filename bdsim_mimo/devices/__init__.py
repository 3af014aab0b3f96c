"""Rigs for `bd.DAQ`. Each driver needs its extra only when it is used."""

from ..models.rig_record import RigRecord
from .base import Device, DeviceError, OverrunError, SafeStateError, TripError
from .modbus import ModbusRTU, ModbusTCP, Register
from .ni import NIDAQmx
from .opcua import OPCUA
from .simulated import SimulatedRig
from .tclab import TCLab
from .virtual import VirtualRig

__all__ = [
    "OPCUA",
    "Device",
    "DeviceError",
    "ModbusRTU",
    "ModbusTCP",
    "NIDAQmx",
    "OverrunError",
    "Register",
    "RigRecord",
    "SafeStateError",
    "SimulatedRig",
    "TCLab",
    "TripError",
    "VirtualRig",
]
