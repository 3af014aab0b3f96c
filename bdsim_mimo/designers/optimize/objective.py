"""Total IAE and its gradient, by a numerical inverse Laplace transform.

The error's integral is recovered by FFT on a line to the right of the imaginary axis, in windows
of growing length so that fast starts and slow tails are both resolved. One evaluation with its
gradient costs less than one simulation, and is good to a few parts in a thousand.
"""

from __future__ import annotations

import numpy as np

from ...analysis.loop_measures import sensitivity
from ...common.arrays import Array
from .goal import Goal
from .variables import Terms

_CELLS = 128  # per window; the FFT's period is two windows
_GROWTH = 8
_DAMPING = 4.0  # decay over one window, which suppresses wrap-around


class TotalIae:
    def __init__(self, goal: Goal, slowest: float, fastest: float) -> None:
        """For loops whose crossover frequencies lie between `slowest` and `fastest`."""
        lengths = [max(8.0, 40 / slowest)]
        while lengths[0] > 0.5 * _CELLS / fastest and len(lengths) < 8:
            lengths.insert(0, lengths[0] / _GROWTH)
        windows = np.array(lengths)[:, None]
        harmonics = np.arange(_CELLS + 1)
        s = (_DAMPING + 1j * np.pi * harmonics) / windows
        taper = np.exp(-25 * (harmonics / _CELLS) ** 8)
        # One 1/s is the step, and one integrates the error.
        self._spectrum = (taper / s**2 * _CELLS / windows)[:, :, None, None]
        self._growth = np.exp(_DAMPING * harmonics / _CELLS)[:, None, None]
        self._growth[0] = 0.0
        used = np.ones((len(lengths), _CELLS, 1, 1))
        used[1:, : _CELLS // _GROWTH] = 0.0
        self._goal, self._weights = goal, used * goal.weights
        # The last point gives the integral to infinity, so that no tail hides behind the horizon.
        self._s = np.append(s, 1e-4 / lengths[-1])
        self._plant = goal.plant.core.evaluate(self._s)
        self._upsets = (
            None if goal.disturbances is None else goal.disturbances.core.evaluate(self._s)
        )

    def __call__(self, terms: Terms) -> tuple[float, Array]:
        """The value, and its slopes along each `Terms.basis`, indexed [term, input, error]."""
        basis, n = terms.basis(self._s), len(terms.tf)
        S = sensitivity(self._plant @ terms.response(basis))
        loads = S @ self._plant
        # A derivative on the measurement leaves this much more of a set point's step as error.
        unseen = loads @ (terms.gains[2] * basis[2]) if self._goal.conventional else 0.0
        upsets = loads if self._upsets is None else S @ self._upsets
        errors = np.concatenate([S + unseen, upsets], axis=2)

        spectra = errors[:-1].reshape(*self._spectrum.shape[:2], n, -1) * self._spectrum
        integral = np.fft.irfft(spectra, axis=1)[:, : _CELLS + 1] * self._growth
        cells, tail = np.diff(integral, axis=1), (errors[-1] / self._s[-1]).real - integral[-1, -1]
        signs, tail_signs = self._weights * np.sign(cells), self._goal.weights * np.sign(tail)
        value = float(np.vdot(signs, cells) + np.vdot(tail_signs, tail))

        # The same steps backwards give the value's slope in `errors`.
        pull = np.zeros_like(integral)
        pull[:, 1:] = signs
        pull[:, :-1] -= signs
        pull[-1, -1] -= tail_signs
        back = np.fft.rfft(pull * self._growth, 2 * _CELLS, axis=1).conj() * self._spectrum / _CELLS
        back[:, 0] /= 2
        back = np.concatenate([back.reshape(-1, *tail.shape), [tail_signs / self._s[-1]]])
        # d(errors) = -S G dK errors, and the derivative's own share.
        weighted = loads.mT @ back
        by_entry = np.array([-weighted @ errors.mT] * 4)
        if self._goal.conventional:
            by_entry[2:] += weighted[:, :, :n]
        return value, np.einsum("tpji,tpi->tji", by_entry, basis[:, :, 0]).real
