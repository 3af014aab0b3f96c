"""The quick form of the fault campaign. Its OPC UA part is in `test_opcua.py`, with that server."""

from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest
from peers import benches
from peers.campaign import breaches, trial

BENCHES = {
    "tcp": partial(benches.modbus, is_serial=False),
    "rtu": partial(benches.modbus, is_serial=True),
    "tclab": benches.tclab,
}


@pytest.mark.parametrize("k", range(3))
@pytest.mark.parametrize("protocol", BENCHES)
def test_no_breach(protocol, k):
    counts = trial(BENCHES[protocol], seed=3 * list(BENCHES).index(protocol) + k, timeout=0.08)
    assert not breaches(counts)
    assert counts["faults"] or counts["never started"]


def test_the_campaign_convicts_a_bad_driver():
    @contextmanager
    def careless(timeout):
        with BENCHES["tcp"](1.0) as rig:
            read, write = rig.device.read, rig.device.write
            rig.device.read = lambda: (rig.proxy.faults.clear(), read()[::-1])[1]
            rig.device.write = rig.device.write_safe = lambda values: write(np.add(values, 60))
            yield rig

    found = breaches(trial(careless, seed=0, timeout=0.08))
    assert found == ["outputs outside the limits", "wrong readings", "unsafe in silence"]
