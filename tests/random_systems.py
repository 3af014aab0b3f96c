"""Seeded random loops whose answers are known, in forms and units that make them hard to find.

Each is built in a well-scaled form, on which python-control or a closed form gives the truth. The
package gets it with other states, signal units and time unit.
"""

from typing import NamedTuple

import control
import numpy as np
from scipy.linalg import block_diag

import bdsim_mimo as bm

KINDS = ("spread", "repeated", "undamped", "integrating", "unstable", "direct")
FORMS = ("modal", "scaled", "dense")


class Case(NamedTuple):
    plant: control.StateSpace
    controller: control.StateSpace
    delay: float
    """At every output. All three are in the well-scaled form."""
    G: bm.System
    K: bm.System
    outputs: np.ndarray
    inputs: np.ndarray
    time: float
    """G and K count each signal, and the time, in numbers that are so many times larger."""

    def plant_at(self, s):
        """What G should be at `s / time`."""
        A, B, C, D = control.ssdata(self.plant)
        values = C @ np.linalg.solve(s[:, None, None] * np.eye(len(A)) - A, B[None]) + D
        return values * np.exp(-self.delay * s)[:, None, None] * self.outputs[:, None] / self.inputs

    def closed(self, pade=10):
        """From set points to outputs, by python-control."""
        n = self.plant.noutputs
        loop = self.plant * self.controller
        if self.delay:
            # Pade's poles for a unit delay are well scaled; another delay only changes the time.
            unit = control.ss(control.tf(*control.pade(1, pade)))
            late = control.ss(unit.A / self.delay, unit.B / self.delay, unit.C, unit.D)
            loop = control.append(*[late] * n) * loop
        return control.feedback(loop, np.eye(n))


def modes(rng, kind, order, decades):
    """Blocks (A, B) with steady gains near one. The special ones are near a rate of one."""
    blocks = []
    if kind == "repeated":
        size = min(order - 2, rng.integers(2, 36))
        blocks.append(size * (np.eye(size, k=-1) - np.eye(size)))
    elif kind == "undamped":
        turn = np.array([[0.0, 1], [-1, 0]])
        blocks.append(turn if rng.random() < 0.7 else np.kron(np.eye(2), turn) + np.eye(4, k=-2))
    elif kind == "integrating":
        blocks.append(np.eye(rng.integers(1, 3), k=-1))
    elif kind == "unstable":
        blocks.append(np.array([[rng.uniform(0.02, 0.5)]]))
    while (left := order - sum(map(len, blocks))) > 0:
        rate, damping = 10 ** rng.uniform(-decades / 2, decades / 2), rng.uniform(0.05, 1)
        pair = np.array([[-damping, 1], [-1, -damping]])
        blocks.append(rate * (pair if left > 1 and rng.random() < 0.3 else -np.eye(1)))
    return blocks


def random_plant(rng, kind, order, n, decades):
    blocks = modes(rng, kind, order, decades)
    B = np.vstack([(np.abs(a).max() or 1) * rng.normal(size=(len(a), n)) for a in blocks])
    C = rng.normal(size=(n, len(B))) / len(B)
    if kind != "spread" and kind != "direct":  # so that some simple controller holds the mode
        first = len(blocks[0])
        B[1:first], C[:, : first - 1] = 0.0, 0.0
        C[:, first - 1] = B[0] / (B[0] @ B[0]) * (np.abs(blocks[0]).max() or 1)
        B[first:] *= 0.3
    D = 0.5 * rng.normal(size=(n, n)) * (kind == "direct")
    return control.ss(block_diag(*blocks), B, C, D)


def random_controller(rng, kind, plant):
    n, gain = plant.noutputs, 10 ** rng.uniform(-1.5, 0.5)
    if kind in ("undamped", "integrating", "unstable"):  # a lead
        pole, zero = 10 ** rng.uniform(0.5, 1.5), 10 ** rng.uniform(-1.5, 0)
        one = control.ss(-pole, pole, gain * (zero - pole), gain * pole)
        return control.append(*[one] * n)
    inverse = np.linalg.inv(np.atleast_2d(plant.dcgain()))
    rate = 10 ** rng.uniform(-3, 0)
    return control.ss(np.zeros((n, n)), rate * np.eye(n), inverse, gain * inverse * rng.random())


def disguised(rng, system, form, outputs, inputs, time):
    A, B, C, D = map(np.array, control.ssdata(system))
    if form == "dense":
        turn = np.linalg.qr(rng.normal(size=A.shape))[0]
        A, B, C = turn.T @ A @ turn, turn.T @ B, C @ turn
    sizes = 10 ** rng.uniform(-4, 4, len(A)) if form != "modal" else np.ones(len(A))
    A, B, C = sizes[:, None] * A / sizes, sizes[:, None] * B / inputs, outputs[:, None] * C / sizes
    return control.ss(A / time, B / time, C, outputs[:, None] * D / inputs)


def random_case(seed, most_order=60, decades=6):
    rng = np.random.default_rng(seed)
    kind, form = KINDS[seed % len(KINDS)], FORMS[seed // len(KINDS) % len(FORMS)]
    n = int(rng.integers(1, 4))
    plant = random_plant(rng, kind, rng.integers(6, most_order + 1), n, decades)
    controller = random_controller(rng, kind, plant)
    delay = 10 ** rng.uniform(-2.5, -0.5) * (rng.random() < 0.6)
    outputs, inputs, time = *(10 ** rng.uniform(-4, 4, (2, n))), 10 ** rng.uniform(-3, 3)
    G = bm.from_control(disguised(rng, plant, form, outputs, inputs, time), delay * time)
    K = bm.from_control(disguised(rng, controller, form, inputs, outputs, time))
    return Case(plant, controller, delay, G, K, outputs, inputs, time)


def true_verdict(case):
    """None where Pade's approximation cannot tell: a strong loop at high frequency, or the edge."""
    poles = case.closed().poles()
    if (np.abs(poles.real) < 1e-9).any():
        return None
    if case.delay:
        if (poles[np.abs(poles) * case.delay < 8].real > 0).any():
            return False
        s = 1j * np.geomspace(8 / case.delay, 1e7, 300)
        loop = case.plant * case.controller
        values = np.moveaxis(loop(s, squeeze=False), -1, 0)
        if np.abs(np.linalg.eigvals(values)).max() > 0.95:
            return None
    return bool(poles.real.max() < 0)


def smith_loop(seed):
    """A perfect predictor: the response is `exp(-theta s) / (speed s + 1)`."""
    rng = np.random.default_rng(seed)
    gain, time = rng.choice([-1, 1]) * 10 ** rng.uniform(-4, 4), 10 ** rng.uniform(-3, 3)
    lag, theta, speed = time * 10 ** rng.uniform([-1, -1, -3], [2, 1, 1])
    den = [lag, 1] if seed % 3 else [lag, 0]
    model = bm.tf(gain, den)
    primary = bm.tf(den, [gain * speed, 0])
    return (
        model * bm.delay(theta),
        bm.feedback(primary, model - model * bm.delay(theta)),
        theta,
        speed,
    )
