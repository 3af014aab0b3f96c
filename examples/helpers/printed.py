"""Prints a paper's figures beside the computed ones."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

import bdsim_mimo as bm


def beside(title: str, labels: Sequence[str], printed: ArrayLike, computed: ArrayLike) -> None:
    print(f"\n{title}\n{'':24}{'printed':>11}{'computed':>11}")
    for label, old, new in zip(labels, np.ravel(printed), np.ravel(computed), strict=True):
        rounding = 0.5 * 10.0 ** -max(len(f"{old:g}".partition(".")[2]), 2)
        differs = abs(old - new) > 0.012 * abs(new) + max(rounding, 5e-4)
        print(f"{label:24}{old:11.5g}{new:11.5g}{'  differs: see docs/papers.md' * int(differs)}")


def loop_settings(design: bm.Design) -> NDArray[np.float64]:
    """Kc, Ti and Td of each loop of a multiloop design."""
    K = design.controller
    kp, ki, kd = (gain[design.pairing, range(len(gain))] for gain in (K.kp, K.ki, K.kd))
    return np.column_stack([kp, kp / ki, kd / kp + 0.0])
