"""Whether a reply answers its request, by the Modbus Application Protocol V1.1b3.

pymodbus compares only the unit and the transaction.
"""

from __future__ import annotations

from ..base import DeviceError, Refusal
from .registers import numbering_hint

READ_BITS, READ_WORDS, SINGLE_WRITES, MULTIPLE_WRITES = (1, 2), (3, 4), (5, 6), (15, 16)
_EXCEPTION = 0x80
_MEANINGS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "server device failure",
    5: "acknowledge",
    6: "server device busy",
    8: "memory parity error",
    10: "gateway path unavailable",
    11: "gateway target device failed to respond",
}
_MAY_STILL_ACT = (5, 11)


def check_reply(request: bytes, reply: bytes) -> None:
    """Both begin with their function code. The error's text follows "the device answered"."""
    function, address, count = request[0], *(int.from_bytes(request[k : k + 2]) for k in (1, 3))
    if reply[0] == function | _EXCEPTION:
        code = reply[1]
        text = f"with exception code {code} ({_MEANINGS.get(code, 'not in the standard')})"
        kind = DeviceError if code in _MAY_STILL_ACT else Refusal
        raise kind(text + _advice(code, function, address))
    if reply[0] != function:
        raise DeviceError(f"with function code {reply[0]} in place of {function}")
    if function in READ_BITS + READ_WORDS:
        size = 2 * count if function in READ_WORDS else (count + 7) // 8
        if len(reply) != 2 + size:
            raise DeviceError(f"with {len(reply) - 2} bytes in place of {size}")
    elif reply != request[:5]:
        raise DeviceError("by confirming another write than that")


def _advice(code: int, function: int, address: int) -> str:
    if code == 1 and function in MULTIPLE_WRITES:
        return ". If it takes one register or coil at a time, pass single_writes=True"
    if code == 2 and (hint := numbering_hint(address)):
        return hint
    if code in (1, 2) and function == 4:
        return ". If that is a holding register, give it as Register(address, dtype, 'holding')"
    return ""
