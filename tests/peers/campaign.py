"""One seeded run of a two-loop diagram through a bad link, judged on what the server saw."""

import time
import warnings
from collections import Counter

import numpy as np
from rigs import rig_loop
from support import run

import bdsim_mimo as bm
from bdsim_mimo.devices import DeviceError, SafeStateError

from .proxy import KINDS, Fault

LIMITS, TICKS = (10, 60), 8
BREACHES = ("outputs outside the limits", "wrong readings", "unsafe in silence", "needless alarms")


def trial(bench, seed, timeout, is_close_call=False):
    """The counts of what happened. `bench(timeout)` is one of `benches`.

    In a close call the link comes back just before the safe end's deadline.
    """
    rng, counts = np.random.default_rng(seed), Counter(runs=1)
    plan, safe_timeout, link_returns = (_close_call if is_close_call else _plan)(rng, timeout)
    with bench(timeout) as rig, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _watch(rig, plan, rng, counts)
        bd, daq = rig_loop(
            rig.device,
            period=0.02,
            K=bm.Controller(rng.uniform(0.5, 5, 2), rng.uniform(0, 50, 2)),
            setpoint=(50, 50),
            safe=rig.safe,
            limits=LIMITS,
            max_misses=0 if is_close_call else rng.choice([0, 2, 100]),
            realtime=bool(rng.integers(2)),
            safe_timeout=safe_timeout,
        )
        try:
            run(bd, [daq], T=0.02 * TICKS)
            ending = "ran to the end"
        except SafeStateError:
            ending = "SafeStateError"
        except DeviceError:
            ending = "stopped early, safe" if counts["reads"] else "never started"
        time.sleep(0.01)  # for any request that is still on its way
        counts[ending] += 1
        counts.update(fault.kind for fault in rig.proxy.met)
        counts["faults"] = len(rig.proxy.met)
        counts["writes"] = len(received := rig.received())
        strays = [x for x in received if not (LIMITS[0] <= x <= LIMITS[1] or x in rig.safe)]
        counts["outputs outside the limits"] = len(strays)
        if ending == "SafeStateError":
            counts["needless alarms"] += link_returns
        elif ending != "never started" or any(received):
            counts["unsafe in silence"] += rig.held() != rig.safe
    return counts


def _plan(rng, timeout):
    """The faults that each read brings on, the deadline, and whether the link is back by then.

    The faults of the last read fall on the safe end.
    """
    plan = [[] for _ in range(TICKS + 1)]
    for tick in (*rng.integers(0, TICKS, rng.integers(1, 4)), TICKS):
        plan[tick] += [None] * rng.integers(0, 7)
        for kind in rng.choice(KINDS, rng.choice([1, 1, 2])):
            seconds = timeout * rng.choice([0, 0.05, 0.5, 1.5, 4]) * rng.uniform(0.8, 1.2)
            plan[tick].append(Fault(str(kind), seconds, rng.random(), 1 << int(rng.integers(8))))
    if rng.random() < 0.15:
        plan[rng.integers(1, TICKS)].append(Fault(str(rng.choice(["cut", "silence"])), 1e3))
        return plan, 2 * timeout, False
    return plan, 10, True


def _close_call(rng, timeout):
    outage = Fault(str(rng.choice(["cut", "silence"])), timeout * rng.uniform(2, 8))
    return [[]] * rng.integers(1, TICKS) + [[outage]], outage.seconds + 0.01, True


def _watch(rig, plan, rng, counts):
    """Give each read new values and its faults, and compare what the driver makes of them."""
    read, faults = rig.device.read, iter(plan)

    def watched_read():
        rig.show(truth := (rng.integers(160, 640, 2) / 8).tolist())
        rig.proxy.faults.extend(next(faults, ()))
        earlier = len(rig.proxy.garbled)
        counts["reads"] += 1
        found = read()
        if np.isfinite(found).all() and found.tolist() != truth:
            can_tell = all(rig.can_tell(*change) for change in rig.proxy.garbled[earlier:])
            counts["wrong readings" if can_tell else "changed data with no checksum"] += 1
        return found

    rig.device.read = watched_read


def breaches(counts):
    return [name for name in BREACHES if counts[name]]
