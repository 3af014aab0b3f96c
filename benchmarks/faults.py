"""The long form of the fault campaign: `python faults.py [runs for each protocol] [first seed]`."""

import contextlib
import io
import logging
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import common  # noqa: F401
from peers import benches
from peers.campaign import BREACHES, breaches, trial
from peers.opcua import UaServer

TIMEOUT = 0.1


def campaign(protocol, seeds):
    logging.disable()
    total = Counter()
    with contextlib.ExitStack() as stack:
        for redirect in (contextlib.redirect_stdout, contextlib.redirect_stderr):
            stack.enter_context(redirect(io.StringIO()))
        if protocol == "OPC UA":
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            bench = partial(benches.opcua, server=stack.enter_context(UaServer(folder)))
        elif protocol == "TCLab":
            bench = benches.tclab
        else:
            bench = partial(benches.modbus, is_serial=protocol == "Modbus RTU")
        for seed in seeds:
            total.update(counts := trial(bench, seed, TIMEOUT, is_close_call=seed % 10 == 9))
            if found := breaches(counts):
                print(f"{protocol}, seed {seed}: {found}", file=sys.__stdout__, flush=True)
    return total


if __name__ == "__main__":
    runs, first = (int(given) for given in (*sys.argv[1:], *("500", "0")[len(sys.argv) - 1 :]))
    protocols = "Modbus TCP", "Modbus RTU", "OPC UA", "TCLab"
    with ProcessPoolExecutor(len(protocols)) as pool:
        totals = list(pool.map(partial(campaign, seeds=range(first, first + runs)), protocols))
    print(" " * 32 + "".join(f"{protocol:>12}" for protocol in protocols))
    for name in (*sorted(set().union(*totals) - set(BREACHES)), *BREACHES):
        print(f"{name:32}" + "".join(f"{total[name]:12}" for total in totals))
    sys.exit(any(map(breaches, totals)))
