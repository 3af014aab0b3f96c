"""Second methods that share no code with the package's solver or its stability test."""

import itertools

import numpy as np
from scipy.integrate import solve_ivp

WOOD_BERRY = {
    "K": np.array([[12.8, -18.9], [6.6, -19.4]]),
    "tau": np.array([[16.7, 21], [10.9, 14.4]]),
    "theta": np.array([[1, 3], [7, 3]]),
}


def wood_berry_by_steps(kp, ki, t):
    """Set point 1 under diagonal PI: one tight ODE solve per minute, as every delay is whole."""
    K, tau, theta = WOOD_BERRY.values()
    minutes = []

    def outputs(time, minute):
        y = np.zeros(2)
        for (i, j), lag in np.ndenumerate(theta):
            if minute >= lag:
                y[i] += minutes[minute - lag](time - lag)[2 * i + j]
        return y

    def rates(time, x, minute):
        error = np.array([1.0, 0.0]) - outputs(time, minute)
        lags = (K * (kp * error + x[4:]) - x[:4].reshape(2, 2)) / tau
        return np.concatenate([lags.ravel(), ki * error])

    x, options = np.zeros(6), {"method": "DOP853", "rtol": 1e-13, "atol": 1e-14}
    for k in range(int(np.ceil(t[-1]))):
        run = solve_ivp(rates, (k, k + 1), x, args=(k,), dense_output=True, **options)
        minutes.append(run.sol)
        x = run.y[:, -1]
    return np.array([outputs(time, min(int(time), len(minutes))) for time in t])


def wood_berry_sampled(kp, ki, period, t):
    """The same under a sampled PI, as the sum of the step responses to its moves."""
    K, tau, theta = (table[..., None] for table in WOOD_BERRY.values())
    ticks = period * np.arange(int(t[-1] / period) + 1)
    moves, integral, u = np.zeros((2, len(ticks))), np.zeros(2), np.zeros(2)

    def outputs(time):
        return (K * -np.expm1(-np.maximum(time - ticks - theta, 0) / tau) * moves).sum(axis=(1, 2))

    for k, time in enumerate(ticks):
        error = np.array([1.0, 0.0]) - outputs(time)
        moves[:, k] = kp * error + integral - u
        u, integral = u + moves[:, k], integral + period * ki * error
    return np.array([outputs(time) for time in t])


def rightmost_pole(G, controller, order=10):
    """The largest real part among the poles of python-control's loop, with Pade delays."""
    import control

    K = getattr(controller, "controller", controller).to_system().realize()
    loop = G.realize().to_control(pade=order) * K.to_control(pade=order)
    return control.feedback(loop, np.eye(G.shape[0])).poles().real.max()


def dense_peaks(G, controller, span=(1, 1), error=0.0, omega=None):
    """Ms, Mt and the noise gain in spans, over every combination of the actuators' errors."""
    s = 1j * (np.geomspace(1e-5, 1e4, 6000) if omega is None else omega)
    outputs, inputs = (np.broadcast_to(sizes, count) for sizes, count in zip(span, G.shape))
    scale = inputs / outputs[:, None]
    plant, K = G(s) * scale, getattr(controller, "controller", controller)(s) / scale.T
    identity, peaks = np.eye(len(outputs)), []
    for gains in itertools.product({1 - error, 1 + error}, repeat=len(inputs)):
        S = np.linalg.inv(identity + (plant * gains) @ K)
        grams = (M.conj().mT @ M for M in (S, identity - S, K @ S))
        peaks.append([np.sqrt(np.linalg.eigvalsh(gram).max()) for gram in grams])
    return np.max(peaks, axis=0)
