"""What is asked of a device that has just been opened, before anything is written to it."""

from __future__ import annotations

import numpy as np

from ...common.arrays import Array, flat
from ..base import DeviceError
from .settings import RigSettings


def present_outputs(settings: RigSettings) -> Array | None:
    """In engineering units; None if the device cannot tell."""
    if not hasattr(settings.device, "read_outputs"):
        return None
    raw = flat(settings.device.read_outputs())
    if len(raw) != settings.outputs + settings.heartbeat:
        raise DeviceError(
            f"the device has {len(raw)} outputs, but {settings.outputs} are wired"
            + " and one more is needed for the heartbeat" * settings.heartbeat
        )
    found = raw[: settings.outputs]
    return settings.writing.engineering(found) if np.isfinite(found).all() else None


def check_writable(settings: RigSettings) -> None:
    """The safe values and the limits must fit the device's channels."""
    if not hasattr(settings.device, "check"):
        return
    cases = [(f"safe={settings.safe}", settings.safe)]
    for side, limit in zip(("low", "high"), settings.limits):
        cases.append((f"the {side} limits", np.where(np.isfinite(limit), limit, settings.safe)))
    for what, values in cases:
        try:
            settings.device.check(settings.raw_outputs(values, 0.0))
        except DeviceError as error:
            raise DeviceError(f"{what} could never be written: {error}") from None
