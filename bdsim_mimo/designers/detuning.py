"""Multiloop designs from desired closed-loop responses: Liu, Zhang and Gu's, and Lee et al.'s."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..analysis.roots import rhp_zeros
from ..common.arrays import Array
from ..common.checks import one_of
from ..models import maclaurin
from ..models.arguments import PlantLike
from ..models.controller import Controller
from ..models.gain_matrices import Pairing, inverse
from ..models.transfer import TransferMatrix
from .design import Design, DesignError, designer
from .imc_series import desired_response, gains_for, imc_gains, natural_lambdas
from .multiloop import (
    Gains,
    behind,
    choose_lambda,
    multiloop,
    on_best_pairing,
    stable_square,
)
from .reduction import low_order


@designer
def dynamic_detuning(
    G: PlantLike,
    lam: ArrayLike | None = None,
    *,
    gamma: float | None = None,
    form: str = "pid",
    decouple: bool = False,
    pairing: Sequence[int] | None = None,
) -> Design:
    """Multiloop PID or PI for a 2x2 plant, by Liu, Zhang and Gu (2005).

    Each loop should answer its set point with `h = exp(-theta s) / (lam s + 1)^U`, times an
    all-pass factor per right-half-plane zero; U is the relative degree. The controller is the
    first Maclaurin terms of `d h / (g (1 - d h))`, where the factor d allows for the other loop.
    `lam` and `gamma` are as for `bm.eotf`. `decouple=True` designs for `G inv(G(0))`, and the
    result is a full matrix that includes that static decoupler.

    >>> bm.dynamic_detuning(bm.plants.wood_berry(), lam=[2.5, 6]).controller.kp.round(4)
    array([[ 0.2448,  0.    ],
           [ 0.    , -0.0723]])

    A loop whose Td comes out negative is PI. With the decoupler, only real zeros are kept.
    """
    plant = stable_square(G)
    if plant.shape != (2, 2):
        raise DesignError("dynamic detuning is for 2x2 plants only: try bm.eotf or bm.lee")
    one_of("form", form, ("pi", "pid"))
    if decouple and pairing is not None:
        raise ValueError("the static decoupler uses both inputs for each loop: drop pairing")
    tune = partial(_detuned, plant, lam, gamma, form)
    if decouple:
        return tune(None, [])
    return on_best_pairing(plant, tune, pairing, settings_given=lam is not None)


def _detuned(
    plant: TransferMatrix,
    lam: ArrayLike | None,
    gamma: float | None,
    form: str,
    chosen: Pairing | None,
    notes: list[str],
) -> Design:
    """Without a pairing, behind the static decoupler."""
    front = inverse(plant.dcgain()) if chosen is None else np.eye(2)[:, list(chosen)]
    series = maclaurin.of_matrix(plant) @ front
    diagonal = [_diagonal(plant, front, i, notes) for i in (0, 1)]
    own = maclaurin.product(series[:, 0, 0], series[:, 1, 1])
    coupling = maclaurin.product(series[:, 0, 1], series[:, 1, 0], maclaurin.reciprocal(own))

    def build(lams: Array, remarks: list[str]) -> Controller:
        one, times = maclaurin.ONE, maclaurin.product
        h = [desired_response(*parts, x) for parts, x in zip(diagonal, lams)]
        skew = times(h[0] - h[1], coupling)
        root = maclaurin.square_root(
            times(skew - one, skew - one) - 4 * times(coupling, one - h[0], h[1])
        )
        closed = [
            times(2 * h[i], maclaurin.reciprocal(one + (1, -1)[i] * skew + root)) for i in (0, 1)
        ]
        gains = [
            gains_for(closed[i], series[:, i, i], lams[i], form, plant.outputs[i], remarks)
            for i in (0, 1)
        ]
        return behind(front, gains)

    strongest = np.abs(plant.dcgain() * front.T).argmax(axis=1)
    natural = natural_lambdas([low_order(plant, i, j, 1, []) for i, j in enumerate(strongest)])
    lams = choose_lambda(plant, lambda x: build(x, []), natural, lam, gamma, notes)
    method = "dynamic detuning" + ("" if chosen else " with static decoupler")
    return Design(plant, build(lams, notes), method, chosen, {"lam": lams}, tuple(notes))


def _diagonal(
    plant: TransferMatrix, front: Array, i: int, notes: list[str]
) -> tuple[float, NDArray[np.inexact], int]:
    """The delay, zeros and relative degree of diagonal element i of `plant * front`."""
    terms = [g for g, weight in zip(plant.core.rows[i], front[:, i]) if weight and g.gain]
    zeros = terms[0].zeros if len(terms) == 1 else rhp_zeros(plant[[i], :] * front[:, [i]])
    if len(terms) > 1:  # a sum of delays may have complex zeros without end
        zeros = zeros[zeros.imag == 0].real
    for zero in zeros[(zeros.real > 0) & (zeros.imag >= 0)]:
        place = f"{zero:.5g}" if zero.imag else f"{zero.real:.5g}"
        notes.append(f"the loop of {plant.outputs[i]} keeps its right-half-plane zero at {place}")
    return min(g.delay for g in terms), zeros, min(g.relative_degree for g in terms)


@designer
def lee(
    G: PlantLike,
    lam: ArrayLike | None = None,
    *,
    gamma: float | None = None,
    pairing: Sequence[int] | None = None,
) -> Design:
    """Multiloop PI by Lee, Lee, Kim and Lee (2004).

    Kc is that of `bm.imc` for the paired element alone, and `Ki = inv(G(0))_ii / (lam + theta)`
    allows for the other loops. `lam` and `gamma` are as for `bm.eotf`.

    >>> bm.lee(bm.plants.wood_berry(), lam=4.55).controller.kp.round(4)
    array([[ 0.2363,  0.    ],
           [ 0.    , -0.1024]])

    The plant must be square and stable. Paired elements are reduced to first order.
    """
    plant = stable_square(G)
    tune = partial(_lee, plant, lam, gamma)
    return on_best_pairing(plant, tune, pairing, settings_given=lam is not None)


def _lee(
    plant: TransferMatrix,
    lam: ArrayLike | None,
    gamma: float | None,
    chosen: Pairing,
    notes: list[str],
) -> Design:
    models = [low_order(plant, i, j, 1, notes) for i, j in enumerate(chosen)]
    effective = inverse(plant.dcgain())[chosen, range(len(chosen))]

    def build(lams: Array) -> Controller:
        gains = [
            Gains(imc_gains(model.element(), x, "pi", "", []).kp, k / (x + model.delay))
            for model, x, k in zip(models, lams, effective)
        ]
        return multiloop(gains, chosen)

    lams = choose_lambda(plant, build, natural_lambdas(models), lam, gamma, notes)
    return Design(plant, build(lams), "Lee", chosen, {"lam": lams}, tuple(notes))
