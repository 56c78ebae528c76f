"""Problems in SymPy, and a numerical check of outputs that shares no code with the package."""

from dataclasses import dataclass, field
from functools import cached_property

import mpmath
import sympy
from sage.all import SR, sage_eval

from sage_tfl import ControlAffineSystem

mp = mpmath.mp.clone()
mp.dps = 80
TINY = mp.mpf(10) ** -50
FUNCTIONS = {
    "e": sympy.E,
    "lambert_w": sympy.LambertW,
    **{
        f"arc{name}": getattr(sympy, f"a{name}")
        for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh"]
    },
}


@dataclass(frozen=True)
class Problem:
    """Lists are strings with commas, and semicolons part the input fields."""

    states: str
    f: str
    g: str
    target: str
    point: str
    kappa: tuple
    parameters: dict = field(default_factory=dict)

    def read(self, text):
        names = {name: sympy.Symbol(name) for name in (*self.states.split(), *self.parameters)}
        return list(sympy.sympify(f"[{text}]", {**FUNCTIONS, **names}, rational=True))

    @cached_property
    def x(self):
        return self.read(self.states.replace(" ", ","))

    def numeric(self, text):
        values = {sympy.Symbol(p): sympy.Rational(c) for p, c in self.parameters.items()}
        return [sympy.sympify(u).xreplace(values) for u in self.read(text)]

    def posed(self):
        """The package's system and target."""
        names = {name: SR.var(name) for name in (*self.states.split(), *self.parameters)}

        def to_sage(text):
            return [SR(sage_eval(str(u), {"E": SR(1).exp(), **names})) for u in self.read(text)]

        fields = [to_sage(g) for g in self.g.split(";")]
        system = ControlAffineSystem(to_sage(self.f), fields, [names[str(x)] for x in self.x])
        return system, system.target(to_sage(self.target), to_sage(self.point))

    def output(self, **options):
        system, target = self.posed()
        return system.transverse_output(target, **options)

    def lie(self, vector, function):
        return sum(c * function.diff(x) for x, c in zip(self.x, vector) if c != 0)

    def values(self, expressions, point):
        """Their values, each subexpression being evaluated once."""
        known = dict(zip(self.x, point))

        def value(u):
            if u not in known:
                if u.is_Atom:
                    known[u] = mp.mpf(str(sympy.N(u, mp.dps + 5)))
                elif u.is_Add or u.is_Mul:
                    known[u] = (mp.fsum if u.is_Add else mp.fprod)(map(value, u.args))
                else:
                    name = "power" if u.is_Pow else type(u).__name__.lower()
                    known[u] = getattr(mp, name)(*map(value, u.args))
                assert not isinstance(known[u], mp.mpc), f"{u} is not real"
            return known[u]

        return mp.matrix([value(sympy.sympify(u)) for u in expressions])

    def beside(self, distance):
        """A point in general position near the given one."""
        steps = [distance * mp.sin(3 * i * i + 1) for i in range(len(self.x))]
        return self.values(self.numeric(self.point), ()) + mp.matrix(steps)

    def on_target(self, distance):
        """A point of the target near the given one, by Newton's method."""
        equations, point = self.numeric(self.target), self.beside(distance)
        gradients = [[e.diff(x) for x in self.x] for e in equations]
        for _ in range(8):
            J = mp.matrix([list(self.values(row, point)) for row in gradients])
            point -= J.T * mp.lu_solve(J * J.T, self.values(equations, point))
        assert mp.norm(self.values(equations, point)) < TINY
        return point

    def errors(self, functions, distance):
        """For each component: its size on the target, and the largest gain that must be 0."""
        f, fields = self.numeric(self.f), [self.numeric(g) for g in self.g.split(";")]
        near, on, rows, errors = self.beside(distance), self.on_target(distance), [], []
        for h, k in zip(self.numeric(", ".join(map(str, functions))), self.kappa, strict=True):
            size, gains = abs(self.values([h], on)[0]), [0]
            for _ in range(k - 1):
                gains += [self.lie(g, h) for g in fields]
                h = self.lie(f, h)
            errors.append((size, mp.norm(self.values(gains, near), "inf")))
            rows.append(list(self.values([self.lie(g, h) for g in fields], self.beside(0))))
        decoupling = mp.matrix(rows)
        assert mp.det(decoupling * decoupling.T) > TINY, "the decoupling matrix is singular"
        return errors

    def is_output(self, functions):
        assert sum(self.kappa) == len(self.read(self.target))
        return max(map(max, self.errors(functions, mp.mpf(1) / 300))) < TINY

    def orders(self, functions):
        """The powers of the distance with which the errors fall; ``None`` for one that is 0."""
        far, near = (self.errors(functions, mp.mpf(10) ** -k) for k in (3, 4))
        return [
            tuple(round(float(mp.log10(a / b))) if a > TINY**1.4 else None for a, b in zip(*pair))
            for pair in zip(far, near)
        ]


def along(states, f, g, constraints, point, kappa, parameters=None):
    """The problem whose target is where the constraints and their first derivatives are 0."""
    problem = Problem(states, f, g, "", point, kappa, parameters or {})
    chains = [[h] for h in problem.read(constraints)]
    for chain, k in zip(chains, kappa):
        while len(chain) < k:
            chain.append(problem.lie(problem.read(f), chain[-1]))
    # Each equation gets a multiple of the next, so that none is an output as it stands.
    equations = [u for chain in chains for u in chain]
    mixed = [u + x * v for u, v, x in zip(equations, equations[1:], problem.x)]
    mixed.append(equations[-1])
    return Problem(states, f, g, ", ".join(map(str, mixed)), point, kappa, parameters or {})


def disguised(states, z, rates, point, kappa, parameters=None):
    """
    The normal form in the coordinates ``z``: chains of integrators, then the last coordinates
    with the given rates. The chains must be 0 at the point.
    """
    problem = Problem(states, "", "", "", point, kappa, parameters or {})
    z, ends = problem.read(z), [sum(kappa[: i + 1]) - 1 for i in range(len(kappa))]
    inverse = sympy.Matrix(z).jacobian(problem.x).inv(method="LU")
    drift = [0 if i in ends else z[i + 1] for i in range(sum(kappa))] + problem.read(rates)
    f, *g = (
        ", ".join(map(str, column))
        for column in (inverse * sympy.Matrix(drift), *(inverse[:, i] for i in ends))
    )
    c = sum(kappa)
    mixed = [z[i] + (problem.x[i] + 2) * z[i + 1] for i in range(c - 1)] + [z[c - 1]]
    return Problem(
        states, f, ";".join(g), ", ".join(map(str, mixed)), point, kappa, parameters or {}
    )
