"""Random systems whose tangential dynamics are known by construction, and then hidden."""

from random import Random

import numpy
from hypothesis import event, given, settings
from hypothesis import strategies as st
from sage.all import QQ, SR, block_diagonal_matrix, identity_matrix, jacobian, matrix, sin, vector

from sage_tfl import ControlAffineSystem

ATTRACTS, STABLE, UNSTABLE = "asymptotically stable", "stable", "unstable"
seeds = st.integers(0, 2**32)
problems = settings(max_examples=12 if settings().derandomize else 1000)


def small(random, nonzero=True):
    return QQ((random.choice([-3, -2, -1, 1, 2, 3] + [0] * (not nonzero)), random.randint(1, 3)))


def hyperbolic(random, y):
    """Real zeros and pairs, some of them repeated and some very near the axis."""
    blocks, zeros = [], []
    while len(zeros) < len(y):
        real = -abs(small(random)) if random.random() < 0.75 else abs(small(random))
        real /= 10 ** random.choice([0, 0, 0, 3, 12])
        if len(y) - len(zeros) < 2 or random.random() < 0.4:
            blocks, zeros = [*blocks, matrix(QQ, [[real]])], [*zeros, complex(real)]
        else:
            turn = random.choice([0, small(random)])
            blocks.append(matrix(QQ, [[real, turn or 1], [-turn, real]]))
            zeros += [complex(real, turn), complex(real, -turn)]
    curved = vector([small(random) * random.choice(y) * sin(random.choice(y)) for _ in y])
    stability = ATTRACTS if max(z.real for z in zeros) < 0 else UNSTABLE
    return block_diagonal_matrix(blocks) * vector(y) + curved, zeros, stability


def one_zero(random, y):
    power, a = random.randint(2, 5), small(random)
    stability = ATTRACTS if power % 2 and a < 0 else UNSTABLE
    return [a * y[0] ** power + small(random) * y[0] ** (power + 1)], [0], stability


def focus(random, y):
    turn, a = small(random), small(random)
    growth = a * (y[0] ** 2 + y[1] ** 2) ** random.randint(1, 2)
    rates = [growth * y[0] - turn * y[1], growth * y[1] + turn * y[0]]
    return rates, [complex(0, turn), complex(0, -turn)], ATTRACTS if a < 0 else UNSTABLE


def centre(random, y):
    turn = abs(small(random))
    force = -(turn**2) * y[0] + small(random) * y[0] ** 2
    return [y[1], force], [complex(0, turn), complex(0, -turn)], STABLE


def cubic_spring(random, y):
    a, b = small(random), small(random)
    stability = ATTRACTS if a < 0 and b < 0 else UNSTABLE
    return [y[1], a * y[0] ** 3 + b * y[0] ** 2 * y[1]], [0, 0], stability


def line_of_rest(random, y):
    return [0 * y[0]], [0], STABLE


CRITICAL = {one_zero: 1, focus: 2, centre: 2, cubic_spring: 2, line_of_rest: 1}


def hidden(random, rates):
    """A chain that drives the rates, after a feedback and a change of state about another point."""
    count, degree = len(rates), random.randint(1, 2)
    y = SR.var("y", count + degree)
    x = SR.var("x", count + degree)
    drift = [rate + small(random, False) * y[count] for rate in rates] + [*y[count + 1 :], 0]
    field = vector([0] * (len(y) - 1) + [1])
    drift, field = vector(drift) + small(random) * sin(y[0]) * field, small(random) * field
    point = vector([small(random, False) for _ in x])
    mixing = identity_matrix(QQ, len(x))
    for _ in range(2):
        mixing.add_multiple_of_row(*random.sample(range(len(x)), 2), random.choice([-1, 1]))
    order, z = random.sample(range(len(x)), len(x)), list(mixing * (vector(x) - point))
    change = list(z)
    for earlier, later in zip(order, order[1:3]):
        change[later] += small(random, False) * z[earlier] ** 2
    slopes, images = jacobian(change, x), dict(zip(y, change))
    inverse = slopes.adjugate().expand() / slopes.det().expand()
    f, g = (list(inverse * vector(SR, each).subs(images)) for each in (drift, field))
    return ControlAffineSystem(f, [g], x), change[count], point


def check(random, rates, zeros, stability):
    system, output, point = hidden(random, rates)
    target = system.invariant_target([output], list(point))
    near = [float(c) + random.uniform(-1e-2, 1e-2) for c in point]
    # Zeros near the axis have other equilibria close by, and a line of them has no single point.
    is_isolated = stability != STABLE and not any(0 < abs(z) < 0.1 for z in zeros)
    motion = system.normal_form(target, [output]).tangential_dynamics()
    rest = motion.equilibrium(near if is_isolated else None)
    assert vector(rest.state()) == point
    found, wanted = (numpy.poly(numpy.array(z, complex)) for z in (rest.eigenvalues(), zeros))
    assert numpy.allclose(found, wanted, rtol=1e-9, atol=1e-20 + 1e-12 * abs(wanted).max())
    event(f"{stability}: {rest.stability()}")
    return rest.stability()


@problems
@given(seeds)
def test_zeros_off_the_axis_decide(seed):
    random = Random(seed)
    rates, zeros, stability = hyperbolic(random, SR.var("y", 4)[: random.randint(1, 3)])
    assert check(random, rates, zeros, stability) == stability


@problems
@given(seeds)
def test_zeros_on_the_axis_get_no_wrong_verdict(seed):
    random, y = Random(seed), SR.var("y", 3)
    kind, size = random.choice(list(CRITICAL.items()))
    rates, zeros, stability = kind(random, y[:size])
    if random.random() < 0.5:
        # A fast state that the slow ones drive changes no verdict.
        rates, zeros = [*rates, -y[size] + small(random) * y[0] ** 2], [*zeros, -1]
    # The first integral of a hidden centre may have too high a degree to be found.
    allowed = [stability, "undecided"] if kind is centre else [stability]
    assert check(random, rates, zeros, stability) in allowed
