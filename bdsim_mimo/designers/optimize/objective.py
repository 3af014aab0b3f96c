"""Total IAE and its gradient, by a numerical inverse Laplace transform.

The error's integral is recovered by FFT on a line to the right of the imaginary axis, in windows
of growing length so that fast starts and slow tails are both resolved. One evaluation with its
gradient costs less than one simulation, and is good to about 0.1 %.
"""

from __future__ import annotations

import numpy as np

from ...analysis.loop_measures import sensitivity
from ...common.arrays import Array, ComplexArray
from ...common.matrix_stacks import matrix_product
from ...models.system import System

_CELLS = 256  # per window; the FFT's period is two windows
_GROWTH = 8
_DAMPING = 4.0  # decay over one window, which suppresses wrap-around


def term_responses(s: ComplexArray, tf: Array) -> ComplexArray:
    """What kp, ki and kd multiply, indexed [frequency, term, 1, error]."""
    s = s[:, None] + 0 * tf
    return np.stack([np.ones_like(s), 1 / s, s / (tf * s + 1)], axis=1)[:, :, None, :]


class TotalIae:
    def __init__(
        self, plant: System, tf: Array, weights: Array, crossover: float, horizon: float
    ) -> None:
        """`weights[output, experiment]`, where the experiments are set points, then loads."""
        lengths = [horizon]
        while lengths[0] > 120 / crossover and len(lengths) < 8:
            lengths.insert(0, lengths[0] / _GROWTH)
        windows = np.array(lengths)[:, None]
        harmonics = np.arange(_CELLS + 1)
        s = (_DAMPING + 1j * np.pi * harmonics) / windows
        taper = np.exp(-25 * (harmonics / _CELLS) ** 8)
        # One 1/s is the step, and one integrates the error.
        self.spectrum = (taper / s**2 * _CELLS / windows)[:, :, None, None]
        self.growth = np.exp(_DAMPING * harmonics / _CELLS)[:, None, None]
        self.growth[0] = 0.0
        used = np.ones((len(lengths), _CELLS, 1, 1))
        used[1:, : _CELLS // _GROWTH] = 0.0
        self.weights = used * weights
        self.plant, self.terms = plant.core.evaluate(s.ravel()), term_responses(s.ravel(), tf)

    def __call__(self, gains: Array) -> tuple[float, Array]:
        """The value at `gains[term, input, error]`, and its gradient in the same shape."""
        S = sensitivity(matrix_product([self.plant, (self.terms * gains).sum(axis=1)]))
        loads = matrix_product([S, self.plant])
        errors = np.concatenate([S, loads], axis=2)
        spectra = errors.reshape(*self.spectrum.shape[:2], *errors.shape[1:]) * self.spectrum
        integral = np.fft.irfft(spectra, axis=1)[:, : _CELLS + 1] * self.growth
        cells = np.diff(integral, axis=1)
        signs = self.weights * np.sign(cells)
        pull = -np.diff(signs, axis=1, prepend=0, append=0) * self.growth
        back = np.fft.rfft(pull, 2 * _CELLS, axis=1).conj() * self.spectrum / _CELLS
        back[:, 0] /= 2
        # d(errors) = -S G dK errors
        by_entry = -loads.mT @ back.reshape(errors.shape) @ errors.mT
        return float((signs * cells).sum()), (by_entry[:, None] * self.terms).sum(axis=0).real
