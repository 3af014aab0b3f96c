"""Linear blocks with exact dead time."""

from __future__ import annotations

import warnings
from typing import Any

from numpy.typing import ArrayLike

from ..common.checks import real_number
from ..common.text_files import FilePath
from ..designers.decoupler import Decoupler as BuiltDecoupler
from ..designers.decoupler import decoupler
from ..engine.bases.with_model import LinearBlock
from ..engine.bdsim_internals.block_hooks import Captions
from ..engine.file_arguments import FileParameter, PlantParameter
from ..engine.layout import Layout
from ..engine.parameter import Parameter
from ..models.arguments import PidLike, PlantLike, as_plant, held_controller
from ..models.builders import fopdt, sopdt
from ..models.system import Holds, System


class Plant(LinearBlock):
    """`y = y0 + G (u - u0)` for any model, starting at rest, with its delays exact.

    One vector input and one vector output. Example: `bd.PLANT(bm.plants.wood_berry())`.

    :param G: the model, or the .toml file of a plant or of a design for it
    :type G: str
    :param u0: the inputs at the operating point, defaults to 0
    :type u0: list, float or int
    :param y0: the outputs at the operating point, defaults to 0
    :type y0: list, float or int
    """

    nin = 1
    nout = 1
    inlabels = Captions(["u"])
    outlabels = Captions(["y"])
    G = PlantParameter[PlantLike]()
    u0 = Parameter[ArrayLike]()
    y0 = Parameter[ArrayLike]()

    def __init__(
        self, G: PlantLike | FilePath, u0: ArrayLike = 0.0, y0: ArrayLike = 0.0, **blockargs: Any
    ) -> None:
        self.G, self.u0, self.y0 = G, u0, y0
        super().__init__(**blockargs)

    def prepare(self) -> Layout:
        return self.use_model(as_plant(self.G), self.u0, self.y0)


class FOPDT(LinearBlock):
    """`y = y0 + K exp(-theta s) / (tau s + 1) (u - u0)`, starting at rest.

    One scalar input and one scalar output; for a matrix, use PLANT. Example:
    `bd.FOPDT(12.8, 16.7, 1)`.

    :param K: gain
    :type K: float
    :param tau: lag
    :type tau: float
    :param theta: dead time
    :type theta: float
    :param u0: the input at the operating point, defaults to 0
    :type u0: float
    :param y0: the output at the operating point, defaults to 0
    :type y0: float
    """

    nin = 1
    nout = 1
    inlabels = Captions(["u"])
    outlabels = Captions(["y"])
    K = Parameter[float]()
    tau = Parameter[float]()
    theta = Parameter[float]()
    u0 = Parameter[float]()
    y0 = Parameter[float]()

    def __init__(
        self, K: float, tau: float, theta: float, u0: float = 0.0, y0: float = 0.0, **blockargs: Any
    ) -> None:
        self.K, self.tau, self.theta, self.u0, self.y0 = K, tau, theta, u0, y0
        super().__init__(**blockargs)

    def prepare(self) -> Layout:
        K, tau, theta, u0, y0 = _numbers(self, "K", "tau", "theta", "u0", "y0")
        return self.use_model(fopdt(K, tau, theta), u0, y0)


class SOPDT(LinearBlock):
    """`y = y0 + K exp(-theta s) / ((tau1 s + 1) (tau2 s + 1)) (u - u0)`, starting at rest.

    One scalar input and one scalar output. Example: `bd.SOPDT(2, 5, 1, 3)`.

    :param K: gain
    :type K: float
    :param tau1: first lag
    :type tau1: float
    :param tau2: second lag
    :type tau2: float
    :param theta: dead time
    :type theta: float
    :param u0: the input at the operating point, defaults to 0
    :type u0: float
    :param y0: the output at the operating point, defaults to 0
    :type y0: float
    """

    nin = 1
    nout = 1
    inlabels = Captions(["u"])
    outlabels = Captions(["y"])
    K = Parameter[float]()
    tau1 = Parameter[float]()
    tau2 = Parameter[float]()
    theta = Parameter[float]()
    u0 = Parameter[float]()
    y0 = Parameter[float]()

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
        self.K, self.tau1, self.tau2, self.theta, self.u0, self.y0 = K, tau1, tau2, theta, u0, y0
        super().__init__(**blockargs)

    def prepare(self) -> Layout:
        K, tau1, tau2, theta, u0, y0 = _numbers(self, "K", "tau1", "tau2", "theta", "u0", "y0")
        return self.use_model(sopdt(K, tau1, tau2, theta), u0, y0)


class Decoupler(LinearBlock):
    """`u = u0 + D v`: a decoupler between separately wired loops and the plant.

    One vector input and one vector output. Example: `bd.DECOUPLER(G, kind="inverted")`. The loops
    in front of it cannot see the plant's limits: for anti-windup, use CONTROLLER with
    `bm.decoupled`.

    :param G: a plant, the result of bm.decoupler, a design with a dynamic one, or a .toml file
    :type G: str
    :param kind: for a plant, "static" (as it is by default), "simplified" or "inverted"
    :type kind: str
    :param u0: the plant inputs at the operating point, defaults to 0
    :type u0: list, float or int
    """

    nin = 1
    nout = 1
    inlabels = Captions(["v"])
    outlabels = Captions(["u"])
    G = FileParameter[PlantLike | PidLike]()
    kind = Parameter[str | None]()
    u0 = Parameter[ArrayLike]()

    def __init__(
        self,
        G: PlantLike | PidLike | FilePath,
        kind: str | None = None,
        u0: ArrayLike = 0.0,
        **blockargs: Any,
    ) -> None:
        self.G, self.kind, self.u0 = G, kind, u0
        super().__init__(**blockargs)

    def prepare(self) -> Layout:
        return self.use_model(_as_decoupler(self.G, self.kind), u0=0.0, y0=self.u0)


def _numbers(block: LinearBlock, *names: str) -> list[float]:
    return [real_number(name, getattr(block, name)) for name in names]


def _as_decoupler(given: PlantLike | PidLike, kind: str | None) -> System:
    if (K := held_controller(given)) is not None or isinstance(given, Holds):
        if K is None or K.decoupler is None or kind is not None:
            raise ValueError("a design must hold a dynamic decoupler, and takes no kind")
        return K.decoupler
    if isinstance(given, BuiltDecoupler):
        if kind not in (None, given.kind):
            raise ValueError(f"this decoupler is already {given.kind}, so it cannot be {kind}")
        return given
    built = decoupler(as_plant(given), kind or "static")
    for note in built.notes:
        warnings.warn(f"DECOUPLER: {note}", stacklevel=2)
    return built
