"""Linear blocks with exact dead time."""

from __future__ import annotations

import warnings
from typing import Any

from numpy.typing import ArrayLike

from ..common.checks import real_number
from ..designers.decoupler import Decoupler as BuiltDecoupler
from ..designers.decoupler import decoupler
from ..models.arguments import as_pid
from ..models.builders import fopdt, sopdt
from ..models.controller import Controller
from ._linear import LinearBlock


class Plant(LinearBlock):
    """`y = y0 + G (u - u0)` for any model, starting at rest, with its delays exact.

    One vector input and one vector output. Example: `bd.PLANT(bm.plants.wood_berry())`.

    :param G: the model
    :param u0: the inputs at the operating point
    :param y0: the outputs at the operating point
    """

    nin = 1
    nout = 1

    def __init__(self, G: Any, u0: ArrayLike = 0.0, y0: ArrayLike = 0.0, **blockargs: Any) -> None:
        self._create({"G": G, "u0": u0, "y0": y0}, blockargs)

    def _configure(self, **parameters: Any) -> None:
        self._use(**parameters)


class FOPDT(LinearBlock):
    """`y = y0 + K exp(-theta s) / (tau s + 1) (u - u0)`, starting at rest.

    One scalar input and one scalar output; for a matrix, use PLANT. Example:
    `bd.FOPDT(12.8, 16.7, 1)`.

    :param K: gain
    :param tau: lag
    :param theta: dead time
    :param u0: the input at the operating point
    :param y0: the output at the operating point
    """

    nin = 1
    nout = 1

    def __init__(
        self, K: float, tau: float, theta: float, u0: float = 0.0, y0: float = 0.0, **blockargs: Any
    ) -> None:
        self._create({"K": K, "tau": tau, "theta": theta, "u0": u0, "y0": y0}, blockargs)

    def _configure(self, **parameters: Any) -> None:
        *model, u0, y0 = (real_number(name, value) for name, value in parameters.items())
        self._use(fopdt(*model), u0, y0)


class SOPDT(LinearBlock):
    """`y = y0 + K exp(-theta s) / ((tau1 s + 1) (tau2 s + 1)) (u - u0)`, starting at rest.

    One scalar input and one scalar output. Example: `bd.SOPDT(2, 5, 1, 3)`.

    :param K: gain
    :param tau1: first lag
    :param tau2: second lag
    :param theta: dead time
    :param u0: the input at the operating point
    :param y0: the output at the operating point
    """

    nin = 1
    nout = 1

    def __init__(
        self,
        K: float,
        tau1: float,
        tau2: float,
        theta: float,
        u0: float = 0.0,
        y0: float = 0.0,
        **blockargs: Any,
    ) -> None:
        parameters = {"K": K, "tau1": tau1, "tau2": tau2, "theta": theta, "u0": u0, "y0": y0}
        self._create(parameters, blockargs)

    def _configure(self, **parameters: Any) -> None:
        *model, u0, y0 = (real_number(name, value) for name, value in parameters.items())
        self._use(sopdt(*model), u0, y0)


class Decoupler(LinearBlock):
    """`u = u0 + D v`: a decoupler between separately wired loops and the plant.

    One vector input and one vector output. Example: `bd.DECOUPLER(G, kind="inverted")`. The loops
    in front of it cannot see the plant's limits: for anti-windup, use CONTROLLER with
    `bm.decoupled`.

    :param G: a plant, the result of bm.decoupler, or a design with a dynamic decoupler
    :param kind: for a plant, "static" (the default), "simplified" or "inverted"
    :param u0: the plant inputs at the operating point
    """

    nin = 1
    nout = 1

    def __init__(
        self, G: Any, kind: str | None = None, u0: ArrayLike = 0.0, **blockargs: Any
    ) -> None:
        self._create({"G": G, "kind": kind, "u0": u0}, blockargs)

    def _configure(self, **parameters: Any) -> None:
        given, kind = parameters["G"], parameters["kind"]
        if isinstance(getattr(given, "controller", given), Controller):
            system = as_pid(given).decoupler
            if system is None or kind is not None:
                raise ValueError("a design must hold a dynamic decoupler, and takes no kind")
        elif isinstance(given, BuiltDecoupler):
            if kind not in (None, given.kind):
                raise ValueError(f"this decoupler is already {given.kind}, so it cannot be {kind}")
            system = given
        else:
            system = decoupler(given, kind or "static")
            for note in system.notes:
                warnings.warn(f"DECOUPLER: {note}", stacklevel=2)
        self._use(system, y0=parameters["u0"])
