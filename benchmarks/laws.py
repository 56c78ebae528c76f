"""Control laws written by hand with NumPy, with every pole at -2."""

import numpy as np


def car(state):
    """A car of length 1 at unit speed, to the unit circle."""
    x, y, th, de = state
    s, c, t = np.sin(th), np.cos(th), np.tan(de)
    along, across = x * c + y * s, y * c - x * s
    v = -8 * (x * x + y * y - 1) - 24 * along - 12 * (1 + across * t)
    return np.array([(v + 2 * along * t * t) / (2 * across * (1 + t * t))])


def paper(state):
    """The paper's example, with its output."""
    x1, x2, x3, x4, x5, x6, x7 = state
    decay = x3 * np.exp(-x4)
    third = 2 * x6 + x7 - x3 * x5
    head = x1 * x1 + x2 * x2 + 2 * x2 * x7 - decay
    rate = 2 * x1 * x7 + 2 * x2 * x5 - decay * x4
    drifts = np.array(
        [
            2 * (x7 + x6 - x3 * x5) + x5 - x3 * x4 * x5 - x3 * x6,
            2 * (x2 * x6 - x2 * x7) + 4 * x1 * x5 - decay * x4 * x4,
        ]
    )
    gains = np.array([[-x3 * x5, x1 * (3 + x3)], [-decay, 2 * (x1 * x1 - x2 * x7 - x1 * x2)]])
    v = np.array([-8 * (x5 + x7) - 12 * (x5 + x6) - 6 * third, -4 * head - 4 * rate])
    return np.linalg.solve(gains, v - drifts)
