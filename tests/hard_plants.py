"""Plants that are hard to tune. Those typed here were not checked against their sources."""

import bdsim_mimo as bm

s = bm.s


def lags(gain, delay, *times, lead=0):
    g = gain * bm.delay(delay) * (lead * s + 1)
    for time in times:
        g = g / (time * s + 1)
    return g


FOUR_LOOPS = [
    [
        lags(2.22, 2.5, 36, 25),
        lags(-2.94, 0.05, 23.7, 23.7, lead=7.9),
        lags(0.017, 0.2, 31.6, 7),
        lags(-0.64, 20, 29, 29),
    ],
    [lags(-2.33, 5, 35, 35), lags(3.46, 1.01, 32), lags(-0.51, 7.5, 32, 32), lags(1.68, 2, 28, 28)],
    [
        lags(-1.06, 22, 17, 17),
        lags(3.511, 13, 12, 12),
        lags(4.41, 1.01, 16.2),
        lags(-5.38, 0.5, 17),
    ],
    [
        lags(-5.73, 2.5, 8, 50),
        lags(4.32, 0.01, 50, 5, lead=25),
        lags(-1.25, 2.8, 43.6, 9),
        lags(4.78, 1.15, 48, 5),
    ],
]
BOILER = [
    [bm.tf(k, [1, 0.0025]) for k in (0.9, -0.349, -0.15)],
    [bm.tf(num, [1, 0.1025, 0.00025]) for num in (0.06246, [14.155, 0.0111669], -0.01041)],
    [
        bm.tf(num, [1, 0.0025, 0])
        for num in (
            [0.253, 0.0063025, -2.8341e-5],
            [0.512, -0.0074893, -5.43649e-6],
            [-0.014, 0.0068173, 2.421675e-5],
        )
    ],
]
HARD = {name: getattr(bm.plants, name)() for name in bm.plants.__all__} | {
    "alatiqi_a1": bm.TransferMatrix(FOUR_LOOPS),
    "quad_mp": bm.sopdt([[2.6, 1.5], [1.4, 2.8]], [[62, 62], [90, 90]], [[0, 23], [30, 0]], 0),
    "quad_nmp": bm.sopdt([[1.5, 2.5], [2.5, 1.6]], [[63, 63], [91, 91]], [[0, 39], [56, 0]], 0),
    "skogestad_delay": bm.plants.skogestad() * bm.delay(1),
    "boiler": bm.TransferMatrix(BOILER),
    "unstable2": bm.TransferMatrix(
        [[lags(1.6, 1, -2.6), lags(0.6, 1.5, 2.5)], [lags(0.7, 1.5, 3), lags(1.7, 1, -2.2)]]
    ),
    "mixing_level": bm.TransferMatrix(
        [[0.05 / s, 0.05 / s], [lags(0.5, 3, 10), lags(-0.5, 3, 10)]]
    ),
}


def h_infinity_loop():
    """A plant, and what `control.mixsyn` gave for its second-order Pade form.

    The weights were (s / 1.6 + 0.03) / (s + 3e-6) on S and (s + 0.1) / (0.01 s + 1) on K S. Such a
    controller has a pole near -4e6, and entries that are only rounding.
    """
    # fmt: off
    A = [
        [-3.000000000003e-06, 0, 1.734723475977e-18,
         -1.734723475977e-18, -3.469446951954e-18],
        [19899367.46572, -3992686.448499, -1736737.67174,
         -1709955.999078, 13844103.46751],
        [198993.6746572, -39925.86448499, -17368.3967174,
         -17099.91332411, 138441.1013418],
        [8.193623295877e-34, 0, 1,
         3.95126220891e-17, -2.848544256434e-16],
        [9.726160238915e-34, 0, -2.488563751957e-18,
         -0.1, -3.333815091692e-17],
    ]
    B = [
        [0.1],
        [0],
        [-1.188334575813e-18],
        [-4.147536262608e-18],
        [-3.110704689946e-17],
    ]
    C = [
        [198993.6746572, -39925.86448499, -17367.3767174,
         -17099.55999078, 138441.0346751],
    ]
    D = [
        [0],
    ]
    # fmt: on
    return bm.fopdt(4, 50, 6), (A, B, C, D)
