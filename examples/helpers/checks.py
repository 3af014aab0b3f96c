"""Holds a result against one that was found another way."""

import numpy as np
from numpy.typing import ArrayLike


def agree(what: str, found: ArrayLike, expected: ArrayLike, within: float) -> None:
    difference = np.abs(np.subtract(np.ravel(found), np.ravel(expected))).max()
    print(f"{what}: they differ by {difference:.1e}")
    if not difference <= within:
        raise AssertionError(f"{what}: more than {within:g} apart")
