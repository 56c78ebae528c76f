"""The gait of the five-link walker, beside a plain shooting method written by hand with SciPy."""

import time
from importlib.resources import files

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

from sage_tfl import MechanicalSystem

POLE, GRAVITY = 30.0, 9.81
GUESS = np.array([-0.05, -0.3, 0.45, -0.05, 0.3, 3.2, -4.4, 1.75, 0.17, 0.65])

# By hand, the coordinates are the links' angles from the vertical. These are the places of the
# links' centres, and of the swing foot, along the links.
MASSES, INERTIAS = np.array([2.5, 5, 18, 5, 2.5]), np.array([0.04, 0.08, 0.6, 0.08, 0.04])
LEVERS = np.array(
    [
        [0.27, 0, 0, 0, 0],
        [0.45, 0.26, 0, 0, 0],
        [0.45, 0.45, 0.25, 0, 0],
        [0.45, 0.45, 0, -0.19, 0],
        [0.45, 0.45, 0, -0.45, -0.18],
    ]
)
FOOT = np.array([0.45, 0.45, 0, -0.45, -0.45])
COUPLING, MOMENTS = LEVERS.T @ (MASSES[:, None] * LEVERS), MASSES @ LEVERS
PHASE = np.array([0.5, 0.5, 0, 0, 0])
SHAPE = np.array([[-1, 1, 0, 0, 0], [0, 0, 1, 0, 0], [0.5, 0.5, 0, 0.5, 0.5], [0, 0, 0, -1, 1]])
BEND = np.array([0, 0, 0, 10])


def mass_matrix(a):
    return COUPLING * np.cos(a[:, None] - a) + np.diag(INERTIAS)


def rates(_, x):
    """The closed loop: four constraints, and the balance of moments about the foot."""
    a, w = x[:5], x[5:]
    theta, slopes = PHASE @ a, SHAPE + 2 * np.outer(BEND * (PHASE @ a), PHASE)
    errors = SHAPE @ a + BEND * theta**2 + np.array([0.3, -0.1, 0, -0.7])
    wanted = -(POLE**2) * errors - 2 * POLE * slopes @ w - 2 * BEND * (PHASE @ w) ** 2
    moment = GRAVITY * MOMENTS @ np.sin(a) - (COUPLING * np.sin(a[:, None] - a) @ w**2).sum()
    rows = np.vstack([slopes, mass_matrix(a).sum(axis=0)])
    return np.append(w, np.linalg.solve(rows, np.append(wanted, moment)))


def landing(_, x):
    return FOOT @ np.cos(x[:5]) if PHASE @ x[:5] > 0.1 else 1.0


landing.terminal, landing.direction = True, -1


def return_map(x):
    run = solve_ivp(rates, (0, 2), x, "DOP853", events=landing, rtol=1e-11, atol=1e-12)
    a, w = np.split(run.y[:, -1], 2)
    directions = np.array([np.cos(a), -np.sin(a)])
    K, J = directions * MOMENTS, np.hstack([directions * FOOT, np.eye(2)])
    free = np.block([[mass_matrix(a), K.T], [K, MASSES.sum() * np.eye(2)]])
    impact = np.block([[free, J.T], [J, np.zeros((2, 2))]])
    after = np.linalg.solve(impact, np.append(free[:, :5] @ w, [0, 0]))[:5]
    return np.append(a[::-1], after[::-1])


def by_hand():
    """The multipliers, by SciPy's root finder and central differences of the return map."""
    guess = np.append(GUESS[:5].cumsum(), GUESS[5:].cumsum())
    fixed = fsolve(lambda x: return_map(x) - x, guess, xtol=1e-10)
    steps = 1e-5 * np.eye(10)
    slopes = [(return_map(fixed + step) - return_map(fixed - step)) / 2e-5 for step in steps]
    return sorted(np.linalg.eigvals(slopes), key=abs, reverse=True)


def walker():
    motors = ["knee", "hip", "swing_hip", "swing_knee"]
    S = MechanicalSystem.from_urdf(files("sage_tfl.catalog") / "walker.urdf", actuated=motors)
    q = S.states()[:5]
    theta, lean = q[0] + q[1] / 2, sum(q[:3])
    reset = S.plastic_impact("swing_foot", [sum(q), -q[4], -q[3], -q[2], -q[1]])
    H = S.with_impact(S.position("swing_foot")[2], reset, when=theta > 0.1)
    shape = [q[1] + 0.3, lean - 0.1, lean + q[3] + q[4] / 2 + theta, q[4] - 0.7 + 10 * theta**2]
    return H, H.invariant_target(shape, near=GUESS), theta


def from_the_file():
    """The same multipliers, with the model, the impact and the law all derived."""
    H, N, _ = walker()
    return H.normal_form(N).controller(poles=-POLE).periodic_orbit(GUESS).multipliers()


def proved():
    """The repaired constraints, and the proof of their gait."""
    H, N, theta = walker()
    gait = H.reduced_dynamics(H.impact_invariant_target(N, theta), theta).periodic_orbit(0, 1)
    assert gait.is_proved()
    return gait.multipliers()


def measure():
    """The CPU seconds of each, and the largest difference between the first two's multipliers."""
    seconds, found = {}, []
    for job in (by_hand, from_the_file, proved):
        start = time.process_time()
        found.append(job())
        seconds[job.__name__] = time.process_time() - start
    gaps = [min(abs(z - other) for other in found[0]) for z in found[1]]
    assert max(gaps) < 1e-4
    return {**seconds, "difference": max(gaps)}
