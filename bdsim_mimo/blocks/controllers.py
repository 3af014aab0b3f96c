"""Controller blocks. All take the measurement `pv` on port 0 and the set point `sp` on port 1."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..models.arguments import as_pid
from ..models.controller import Controller as Gains
from ._controlling import ControllerBlock, SampledControllerBlock
from ._law import pid_controller


class Controller(ControllerBlock):
    """Any design: multiloop, centralized or decoupled. `u = u0 + K (sp - pv)`, within limits.

    Vector ports. Example: `bd.CONTROLLER(bm.blt(G), limits=(0, 100), u0=[40, 55])`. The limits and
    the anti-windup (back-calculation) act on the real plant inputs, after any decoupler. The
    design's stability check does not cover saturation.

    :param design: a Design or a Controller
    :param limits: (low, high), each None, one number or one per output
    :param u0: the output at zero error; by default a DAQ's present output, or else 0
    :param y0: the measurement at the operating point, about which set-point weights act
    :param tt: the anti-windup's tracking time; by default from the integral times
    :param manual: None for automatic, values, "hold", or a mapping from times to those
    """

    nin = 2
    nout = 1

    def __init__(
        self,
        design: Any,
        limits: Any = None,
        u0: ArrayLike | None = None,
        *,
        y0: ArrayLike | None = None,
        tt: ArrayLike | None = None,
        manual: Any = None,
        **blockargs: Any,
    ) -> None:
        options = {"limits": limits, "u0": u0, "y0": y0, "tt": tt, "manual": manual}
        self._setup({"design": design} | options, blockargs)

    def _controller(self, parameters: dict[str, Any]) -> Gains:
        return as_pid(parameters["design"])


class Centralized(ControllerBlock):
    """CONTROLLER from gain matrices: `u = u0 + (kp + ki/s + kd s/(tf s + 1)) (sp - pv)`.

    Row = plant input, column = error. Example: `bd.CENTRALIZED([[1, 2], [0, 1]], [0.1, 0.1])`.
    Nothing checks these gains for stability: see `bm.is_stable`. The other parameters are those
    of CONTROLLER.

    :param kp: proportional gains; a vector means a diagonal
    :param ki: integral gains
    :param kd: derivative gains
    :param tf: derivative filter time; by default a tenth of the derivative time
    :param b: set-point weight of the proportional term
    :param c: set-point weight of the derivative term
    """

    nin = 2
    nout = 1

    def __init__(
        self,
        kp: ArrayLike,
        ki: ArrayLike | None = None,
        kd: ArrayLike | None = None,
        tf: ArrayLike | None = None,
        *,
        b: ArrayLike = 1.0,
        c: ArrayLike = 1.0,
        limits: Any = None,
        u0: ArrayLike | None = None,
        y0: ArrayLike | None = None,
        tt: ArrayLike | None = None,
        manual: Any = None,
        **blockargs: Any,
    ) -> None:
        options = {"limits": limits, "u0": u0, "y0": y0, "tt": tt, "manual": manual}
        self._setup({"kp": kp, "ki": ki, "kd": kd, "tf": tf, "b": b, "c": c} | options, blockargs)

    def _controller(self, parameters: dict[str, Any]) -> Gains:
        return Gains(**{name: parameters[name] for name in ("kp", "ki", "kd", "tf", "b", "c")})


class ProcessPID(ControllerBlock):
    """`u = bias + kc (b sp - pv + (sp - pv)/(ti s) + td s/(tf s + 1) (c sp - pv))`, within limits.

    One loop; lists of settings make independent loops on vector wires. Example:
    `bd.PROCESSPID(2, ti=10, limits=(0, 100), manual={0: 40, 60: None})`. A plant with a negative
    gain needs a negative `kc`. Changes of mode and of gains are bumpless.

    :param kc: the gain, or a one-loop design such as bm.simc(g)
    :param ti: integral time; None for none
    :param td: derivative time; None for none
    :param limits: (low, high)
    :param tf: derivative filter time; by default td / 10
    :param b: set-point weight of the proportional term; by default 1, or the design's
    :param c: set-point weight of the derivative term; 0 puts it on the measurement
    :param bias: the output at zero error; by default a DAQ's present output, or else 0
    :param y0: the measurement at the operating point, about which set-point weights act
    :param tt: the anti-windup's tracking time; by default ti
    :param manual: None for automatic, a value, "hold", or a mapping from times to those
    """

    nin = 2
    nout = 1

    def __init__(
        self,
        kc: Any,
        ti: ArrayLike | None = None,
        td: ArrayLike | None = None,
        limits: Any = None,
        *,
        tf: ArrayLike | None = None,
        b: ArrayLike | None = None,
        c: ArrayLike = 0.0,
        bias: ArrayLike | None = None,
        y0: ArrayLike | None = None,
        tt: ArrayLike | None = None,
        manual: Any = None,
        **blockargs: Any,
    ) -> None:
        settings = {"kc": kc, "ti": ti, "td": td, "tf": tf, "b": b, "c": c}
        options = {"limits": limits, "bias": bias, "y0": y0, "tt": tt, "manual": manual}
        self._setup(_pid_settings(self, settings | options), blockargs)

    def _controller(self, parameters: dict[str, Any]) -> Gains:
        return _pid(parameters)


class Controller_S(SampledControllerBlock):
    """CONTROLLER on a clock. The output at a tick comes from the inputs at that tick, and is held.

    Example: `bd.CONTROLLER_S(bd.clock(0.1), design, limits=(0, 100))`. The integral is that of the
    held error. It warns if the hold costs the design over 10 degrees of phase. The other
    parameters are those of CONTROLLER.

    :param clock: from bd.clock, in the model's time unit
    :param design: a Design or a Controller
    :param bumpless: make the first output u0 even if the error is not zero
    """

    nin = 2
    nout = 1

    def __init__(
        self,
        clock: Any,
        design: Any,
        limits: Any = None,
        u0: ArrayLike | None = None,
        *,
        y0: ArrayLike | None = None,
        tt: ArrayLike | None = None,
        manual: Any = None,
        bumpless: bool = False,
        **blockargs: Any,
    ) -> None:
        options = {"limits": limits, "u0": u0, "y0": y0, "tt": tt, "manual": manual}
        self._setup(clock, {"design": design, "bumpless": bumpless} | options, blockargs)

    def _controller(self, parameters: dict[str, Any]) -> Gains:
        return as_pid(parameters["design"])


class ProcessPID_S(SampledControllerBlock):
    """PROCESSPID on a clock. The output at a tick comes from the inputs at that tick, and is held.

    Example: `bd.PROCESSPID_S(bd.clock(1), 2, ti=30)`. It warns if the period is over a quarter of
    `ti`. The other parameters are those of PROCESSPID.

    :param clock: from bd.clock, in the model's time unit
    :param kc: the gain, or a one-loop design
    :param bumpless: make the first output the bias even if the error is not zero
    """

    nin = 2
    nout = 1

    def __init__(
        self,
        clock: Any,
        kc: Any,
        ti: ArrayLike | None = None,
        td: ArrayLike | None = None,
        limits: Any = None,
        *,
        tf: ArrayLike | None = None,
        b: ArrayLike | None = None,
        c: ArrayLike = 0.0,
        bias: ArrayLike | None = None,
        y0: ArrayLike | None = None,
        tt: ArrayLike | None = None,
        manual: Any = None,
        bumpless: bool = False,
        **blockargs: Any,
    ) -> None:
        settings = {"kc": kc, "ti": ti, "td": td, "tf": tf, "b": b, "c": c, "bumpless": bumpless}
        options = {"limits": limits, "bias": bias, "y0": y0, "tt": tt, "manual": manual}
        self._setup(clock, _pid_settings(self, settings | options), blockargs)

    def _controller(self, parameters: dict[str, Any]) -> Gains:
        return _pid(parameters)


def _pid(parameters: dict[str, Any]) -> Gains:
    return pid_controller(*(parameters[name] for name in ("kc", "ti", "td", "tf", "b", "c")))


def _pid_settings(block: Any, parameters: dict[str, Any]) -> dict[str, Any]:
    """Spell a design out as kc, ti and td, so that each can be changed alone afterwards."""
    given = parameters["kc"]
    if not isinstance(K := getattr(given, "controller", given), Gains):
        if parameters["td"] is None and (parameters["tf"] is not None or np.any(parameters["c"])):
            raise ValueError("tf and c shape the derivative term, so they need td")
        if parameters["ti"] is None and parameters["tt"] is not None:
            raise ValueError("tt unwinds the integral term, so it needs ti")
        return parameters | ({"b": 1.0} if parameters["b"] is None else {})
    if parameters["ti"] is not None or parameters["td"] is not None:
        raise ValueError("a design brings its own ti and td")
    if K.shape != (1, 1) or K.decoupler is not None or not K.kp.item():
        raise ValueError("this is not one loop with a proportional gain: use CONTROLLER")
    block._origin, (kp, ki, kd) = given, (gain.item() for gain in (K.kp, K.ki, K.kd))
    own = {
        "ti": kp / ki if ki else None,
        "td": kd / kp or None,
        "tf": K.tf.item() if kd else None,
        "b": K.b.item(),
    }
    return (
        parameters | {"kc": kp} | {name: v for name, v in own.items() if parameters[name] is None}
    )
