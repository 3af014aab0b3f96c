"""Benchmark plants from the literature."""

from __future__ import annotations

from collections.abc import Callable

from .builders import fopdt, tf
from .transfer import TransferMatrix

__all__ = ["isp", "ogunnaike_ray", "two_tank", "vinante_luyben", "wood_berry", "xiong_cai"]


def wood_berry() -> TransferMatrix:
    """Methanol-water column: Wood and Berry (1973), as given by Jayachandra and Maghade (2012)."""
    return fopdt(
        K=[[12.8, -18.9], [6.6, -19.4]],
        tau=[[16.7, 21], [10.9, 14.4]],
        theta=[[1, 3], [7, 3]],
        inputs=["reflux", "steam"],
        outputs=["distillate", "bottoms"],
        input_units=["lb/min", "lb/min"],
        output_units=["wt %", "wt %"],
        time_unit="min",
    )


def vinante_luyben() -> TransferMatrix:
    """Distillation column: Vinante and Luyben (1972), as given by Jayachandra and Maghade (2012).

    The source states no time unit; minutes are customary.
    """
    return fopdt(
        K=[[-2.2, 1.3], [-2.8, 4.3]],
        tau=[[7, 7], [9.5, 9.2]],
        theta=[[1, 0.3], [1.8, 0.35]],
        time_unit="min",
    )


def isp() -> TransferMatrix:
    """Polymerization reactor: Chien, Huang and Yang (1999), as in Besta and Chidambaram (2015).

    The source states no time unit; hours are customary. Some copies have 4.689 for 4.687.
    """
    return fopdt(
        K=[[22.89, -11.64], [4.687, 5.8]],
        tau=[[4.572, 1.807], [2.174, 1.801]],
        theta=[[0.2, 0.4], [0.2, 0.4]],
        time_unit="h",
    )


def xiong_cai() -> TransferMatrix:
    """The example of Xiong and Cai (2006), as given by Besta and Chidambaram (2015).

    The RGA favours the diagonal pairing and the ERGA the other. It has no time unit.
    """
    return fopdt(K=[[2.5, 5], [1, -4]], tau=[[15, 4], [5, 20]], theta=[[5, 3], [4, 6]])


def two_tank() -> TransferMatrix:
    """The model that Sengeni (undated) identified on two interacting tanks.

    Its determinant has a right-half-plane zero at 0.0043 /s, which limits every controller.
    """
    return fopdt(
        K=[[2.5, 2.0], [3.5, 3.3]],
        tau=[[60, 60], [97.5, 127.5]],
        theta=[[40, 20], [17.5, 15.5]],
        inputs=["feed 1", "feed 2"],
        outputs=["level 1", "level 2"],
        time_unit="s",
    )


def ogunnaike_ray() -> TransferMatrix:
    """The 3x3 ethanol-water column of Ogunnaike and Ray.

    The coefficients come from a secondary transcription, and were not checked against the
    original paper.
    """
    return TransferMatrix(
        [
            [fopdt(0.66, 6.7, 2.6), fopdt(-0.61, 8.64, 3.5), fopdt(-0.0049, 9.06, 1)],
            [fopdt(1.11, 3.25, 6.5), fopdt(-2.36, 5, 3), fopdt(-0.012, 7.09, 1.2)],
            [
                fopdt(-34.68, 8.15, 9.2),
                fopdt(46.2, 10.9, 9.4),
                tf([10.1007, 0.87], [73.132, 22.69, 1], delay=1),
            ],
        ],
        time_unit="min",
    )


BY_NAME: dict[str, Callable[[], TransferMatrix]] = {name: globals()[name] for name in __all__}
