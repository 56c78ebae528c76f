"""Problems with answers that are known by construction, for the benchmarks and the tests."""

from dataclasses import dataclass, replace
from random import Random

from sage.all import SR, cos, exp, pi, sin


@dataclass(frozen=True)
class Problem:
    """A system and a target; kappa is None if the problem is unsolvable."""

    f: list
    g: list
    states: list
    equations: list
    point: list
    kappa: tuple | None
    output: list = ()

    def pose(self):
        from sage_tfl import ControlAffineSystem

        system = ControlAffineSystem(self.f, self.g, self.states)
        return system, system.target(self.equations, self.point)

    def mapped(self, function):
        """The problem with a function applied to each of its expressions."""

        def each(expressions):
            return [function(SR(u)) for u in expressions]

        f, *g = map(each, [self.f, *self.g])
        return replace(self, f=f, g=g, equations=each(self.equations), output=each(self.output))


def symbols(prefix, count):
    return [SR.var(f"{prefix}{i + 1}") for i in range(count)]


def unit_field(n, i):
    return [SR(int(i == j)) for j in range(n)]


def weight(random):
    return random.choice([-2, -1, 1, 2])


def normal_form(random, kappa, tangential, spare=0):
    """Chains of integrators, beside tangential dynamics that every state and input may enter."""
    c, n = sum(kappa), sum(kappa) + tangential
    x = symbols("x", n)
    ends = [sum(kappa[: i + 1]) - 1 for i in range(len(kappa))]
    f = [SR(0) if i in ends else x[i + 1] for i in range(c)]
    f += [1 + weight(random) * random.choice(x) * random.choice(x) - eta for eta in x[c:]]
    g = [unit_field(n, i) for i in ends] + [[SR(0)] * n for _ in range(spare)]
    for field in g if tangential else ():
        field[random.randrange(c, n)] = random.choice(x) + random.randint(0, 1)
    heads = [x[end - k + 1] for end, k in zip(ends, kappa)]
    return Problem(f, g, x, x[:c], [SR(0)] * n, tuple(kappa), heads)


# Ways to spoil a chain x of length 3 or more: the condition that then fails, and the rates of
# its first two states, given the system's last state z, which is tangential where it is used.
FAULTS = {
    # [g1, ad_f g1] is along the head of the chain, which TN + G_1 lacks.
    "spoiled": ("Inv", lambda x, z: [x[1] + x[-1] ** 2, x[2]]),
    # The same, but only a bracket of four fields shows it at the point.
    "deep": ("Inv", lambda x, z: [x[1] + x[2] ** 4, x[2]]),
    # No input reaches the first two states.
    "cut": ("Con", lambda x, z: [x[1], -x[1]]),
    # The chain is cut where z is 0.
    "pinched": ("Dim", lambda x, z: [x[1], x[2] * z]),
}


def spoiled(problem, fault="spoiled"):
    """A normal form with one of the faults in its first chain, so that no output exists."""
    assert problem.kappa[0] >= 3
    rates = FAULTS[fault][1](problem.states[: problem.kappa[0]], problem.states[-1])
    return replace(problem, f=rates + problem.f[2:], kappa=None, output=())


def sheared(problem, i, shift):
    """The problem in coordinates where state i is less a function of the others."""
    x = problem.states
    slopes = [(j, shift.diff(y)) for j, y in enumerate(x) if shift.has(y)]

    def pushed(field):
        return [*field[:i], field[i] - sum(d * field[j] for j, d in slopes), *field[i + 1 :]]

    point = list(problem.point)
    point[i] -= shift.subs(dict(zip(x, point)))
    moved = replace(problem, f=pushed(problem.f), g=[pushed(X) for X in problem.g], point=point)
    return moved.mapped(lambda u: u.subs({x[i]: x[i] + shift}))


def fed_back(random, problem):
    """The problem under a triangular feedback u = alpha + beta v."""
    f, g, x = problem.f, list(problem.g), problem.states
    for j in range(len(g)):
        alpha = weight(random) * random.choice(x) * random.choice(x)
        f = [a + alpha * b for a, b in zip(f, g[j])]
        if j + 1 < len(g):
            beta = weight(random) * random.choice(x)
            g[j] = [a + beta * b for a, b in zip(g[j], g[j + 1])]
    return replace(problem, f=f, g=g)


def remixed(random, problem):
    """The same target, with a multiple of a later equation added to each."""
    given = random.sample(problem.equations, len(problem.equations))
    mixed = [
        u + (random.choice(problem.states) + 1) * random.choice(given[i + 1 :])
        for i, u in enumerate(given[:-1])
    ]
    return replace(problem, equations=[*mixed, given[-1]])


POLYNOMIAL = (lambda a, b: a * b,)
SMOOTH = (*POLYNOMIAL, lambda a, b: sin(a), lambda a, b: exp(a), lambda a, b: b * cos(a))


def disguised(random, problem, shapes=POLYNOMIAL):
    """The problem under a feedback, remixed equations and a change of coordinates, expanded."""
    problem, x = remixed(random, fed_back(random, problem)), problem.states
    order = random.sample(range(len(x)), len(x))
    bent, fixed = order[: len(x) // 2], [x[i] for i in order[len(x) // 2 :]]
    for i in bent:
        shape = random.choice(shapes)(random.choice(fixed), random.choice(fixed))
        problem = sheared(problem, i, weight(random) * shape)
    for i, j in zip(order[::2], order[1::2]):
        problem = sheared(problem, i, weight(random) * x[j])
    return problem.mapped(lambda u: u.expand())


def disguised_family(n, fault=None):
    """Copies of chains (4, 3, 3) with 4 tangential states, disguised together; 14 divides n."""
    random, copies = Random(n), n // 14
    problem = normal_form(random, [4] * copies + [3] * (2 * copies), 4 * copies)
    return disguised(random, spoiled(problem, fault) if fault else problem)


def pendulum_chain(n):
    """Pendulums joined by cubic springs and driven at one end, to rest; n states."""
    q, w = symbols("q", n // 2), symbols("w", n // 2)
    springs = [0, *(b - a + (b - a) ** 3 for a, b in zip(q, q[1:])), 0]
    f = w + [springs[i + 1] - springs[i] - sin(angle) for i, angle in enumerate(q)]
    return Problem(f, [unit_field(n, n - 1)], q + w, q + w, [0] * n, (n,), q[:1])


def unicycle_fleet(n):
    """Unicycles on the unit circle, all at one speed; n states."""
    count = n // 4
    fleet = list(zip(*(symbols(prefix, count) for prefix in ("x", "y", "th", "v"))))
    f = [u for _, _, th, v in fleet for u in (v * cos(th), v * sin(th), 0, 0)]
    g = [unit_field(n, 4 * i + j) for i in range(count) for j in (2, 3)]
    speeds = [a[3] - b[3] for a, b in zip(fleet, fleet[1:])]
    circle = [u for x, y, th, _ in fleet for u in (x - sin(th), y + cos(th))]
    states, kappa = [u for robot in fleet for u in robot], (2,) * count + (1,) * (count - 1)
    return Problem(f, g, states, circle + speeds, [1, 0, pi / 2, 1] * count, kappa)
