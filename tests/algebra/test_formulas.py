"""Each formula that a user gets, against SymPy and mpmath: near the point, and far from it."""

import os
import re
import shutil
from collections import Counter
from functools import cache, cached_property
from random import Random

import mpmath
import pytest
import sympy
from sage.all import QQ, SR, Manifold, assume, assumptions, forget

from exported import run_c, run_python
from sage_tfl import ControlAffineSystem, SingularityError, UndecidedError
from sage_tfl.algebra.simplify import combining, formulas
from sage_tfl.algebra.simplify.agreement import agrees
from sage_tfl.algebra.symbolic import from_sage, to_sage
from sage_tfl.kernel.graphs import functions as fn
from sage_tfl.kernel.graphs.expression import factors_of
from sage_tfl.kernel.local.germ import Germ
from sage_tfl.runtime.accounting import nodes_made

IS_SOAK = os.environ.get("HYPOTHESIS_PROFILE") == "soak"
CASES = 1000 if IS_SOAK else 12
x, y, z, a, b = SYMBOLS = sympy.symbols("x y z a b", real=True)
STATES = x, y, z
HALF = sympy.Rational(1, 2)


def term(random, states):
    """A function that is smooth where the states are 1 or 2 in size, and has branches elsewhere."""
    u, v = random.choice(states), random.choice(states)
    p, c = random.choice([a, b, 1, 2]), random.choice([HALF, -HALF, 3, -3, 40])
    exp, sqrt, sin, cos = sympy.exp, sympy.sqrt, sympy.sin, sympy.cos
    return random.choice(
        [
            exp(2 * u) - exp(u),
            exp(-u) * (exp(-u) - p),
            exp(u) + exp(-u) * p,
            sympy.tanh(u) * p,
            abs(u - c) * v,
            abs(p) * u,
            abs(u * p),
            sqrt(u**2 + p**2),
            sqrt(u**2 * v**2 + u**2),
            sqrt(p**2 * (u**2 + 1)),
            sqrt(sympy.expand((u - c) ** 2)),
            sqrt(1 - cos(u) ** 2),
            sympy.log(u**2 * (v - c) ** 2),
            sympy.atan2(u, v - c),
            sympy.atan2(p, u),
            sympy.asin(sin(u)),
            sin(u) * cos(v) + cos(u) * sin(v) * p,
            cos(u) / (2 + sin(u)),
            p * u * v,
        ]
    )


@cache
def numeric(expression):
    """The names in an expression, and its function in mpmath. No place lies on a kink."""
    expression = expression.replace(sympy.DiracDelta, lambda *args: sympy.S.Zero)
    symbols = list(expression.free_symbols)
    return [s.name for s in symbols], sympy.lambdify(symbols, expression, "mpmath")


def evaluate(expression, at):
    """The real value, or ``None``."""
    names, function = numeric(expression)
    try:
        value = +mpmath.mpmathify(function(*(mpmath.mpf(at[name]) for name in names)))
    except (ZeroDivisionError, AttributeError, TypeError):
        # mpmath's atan2 raises the last two at complex arguments.
        return None
    return value if isinstance(value, mpmath.mpf) and mpmath.isfinite(value) else None


@cache
def parsed(printed):
    def cases(pairs):
        return sympy.Piecewise(*((value, True if where == 1 else where) for where, value in pairs))

    names = {"e": sympy.E, "abs": sympy.Abs, "sgn": sympy.sign, "cases": cases, "NaN": sympy.nan}
    return sympy.sympify(printed.replace("arc", "a"), names)


def value_of(formula, at):
    """The value of a formula as it is printed, or ``None`` if it is not real."""
    return evaluate(parsed(str(formula)), at)


def is_close(found, expected, tolerance=1e-12):
    return found is not None and abs(found - expected) <= tolerance * (1 + abs(expected))


def meets(relations, at):
    sides = [(r.operator(), value_of(r.lhs() - r.rhs(), at)) for r in relations]
    return all(value is not None and holds(value, 0) for holds, value in sides)


def text(expression):
    names = {"Abs": "abs", "atan2": "arctan2", "asin": "arcsin", "atan": "arctan"}
    names |= {"acos": "arccos", "sign": "sgn", "E": "exp(1)"}
    return re.sub(r"\w+", lambda word: names.get(word[0], word[0]), str(expression))


class Case:
    """A system in which x - x0 has relative degree 2, with all that follows from it by hand."""

    def __init__(self, seed):
        self.random = random = Random(seed)
        self.point = {s: random.choice([1, -1, 2, -2]) for s in (x, z)}
        self.slope = random.choice([1, -2, sympy.exp(x), a, 1 + abs(x)])
        self.offset = sympy.S(term(random, [x, z]))
        # The model's rate of x is 0 on the target, so this is y there.
        self.height = (-self.offset / self.slope).subs(x, self.point[x])
        self.point[y] = self.height.subs(self.point)
        self.gain = random.choice([1, b, 2 + sympy.cos(z), 1 + abs(z), sympy.exp(-x)])
        self.f = [
            self.slope * y + self.offset,
            term(random, [x, z]) + y * term(random, [x, z]),
            term(random, [x, z]) + random.choice([0, y, y * x]),
        ]
        self.xi = [x - self.point[x], self.f[0]]
        self.alpha, self.beta = self.rate(self.f[0]), sympy.S(self.slope * self.gain)
        self.law = -(self.alpha + 2 * self.xi[1] + self.xi[0]) / self.beta

    def rate(self, function):
        return sum(function.diff(s) * f for s, f in zip(STATES, self.f))

    @cached_property
    def system(self):
        return ControlAffineSystem([*map(text, self.f)], [0, text(self.gain), 0], "x y z")

    @cached_property
    def target(self):
        return self.system.target([*map(text, self.xi)], [text(self.point[s]) for s in STATES])

    @cached_property
    def form(self):
        output = self.system.transverse_output(self.target)
        # The package may scale the output, and then finds other coordinates than these.
        if not (output.functions()[0] - SR(text(self.xi[0]))).is_trivial_zero():
            output = [text(self.xi[0])]
        return self.system.normal_form(self.target, output)

    @cached_property
    def near(self):
        """A place near the point whose parameters meet what the normal form assumes."""
        stated = self.form.certificate().assumptions()
        places = (next(self.places()) for _ in range(8))
        return next((at for at in places if meets(stated, at)), None)

    @cached_property
    def values(self):
        return {str(p): self.near[str(p)] for p in self.system.parameters()}

    @cached_property
    def controller(self):
        return self.form.controller(poles=-1, parameters=self.values)

    def places(self):
        """Values of all symbols, the first near the point."""
        uniform = self.random.uniform
        for radius in (1e-3, 1e-3, 1, 3, 3, 6, 6, 60):
            signs = [1, 1] if radius > 50 else self.random.choices([1, -1], k=2)
            at = {p.name: sign * uniform(0.3, 3) for p, sign in zip((a, b), signs)}
            for s in STATES:
                centre = evaluate(sympy.S(self.point[s]), at)
                at[s.name] = float(centre) + uniform(-radius, radius)
            yield at

    def pairs(self):
        """Names, formulas and what they should be, whatever the parameters are."""
        form = self.form
        yield "xi", form.xi(), self.xi
        yield "decoupling matrix", form.decoupling_matrix().list(), [self.beta]
        alpha, beta = form.feedback()
        yield "feedback", [*alpha, *beta.list()], [self.alpha, self.beta]
        yield "zero dynamics", form.zero_dynamics_flag()[0].equations(), self.xi
        yield "derivative", [self.system.lie_derivative("x", 2)], [self.alpha]
        barrier = self.system.barrier_constraint(text(self.xi[0]), self.target.point(), rates=1)
        found = [*barrier.a(), barrier.b(), *barrier.psi()]
        psi = [self.xi[0], self.xi[1] + self.xi[0]]
        yield "barrier", found, [self.beta, self.law * self.beta, *psi]

    def check(self, counts):
        """Raise an ``AssertionError`` at the first wrong formula."""

        def compare(name, found, expected, at):
            for formula, function in zip(found, expected, strict=True):
                value = evaluate(sympy.S(function), at)
                shown = value_of(formula, at)
                # A law or a barrier may refuse past a kink, by a case whose value is NaN.
                is_refused = shown is None and "NaN" in str(formula)
                if value is not None and not is_refused:
                    assert is_close(shown, value, 1e-9), (name, formula, at)
                    counts[name] += 1

        places, form = list(self.places()), self.form
        for name, found, expected in self.pairs():
            for at in places:
                compare(name, found, expected, at)
        for at in places if self.near else ():
            compare("law", self.controller.law(), [self.law], {**at, **self.values})
        stated = form.certificate().assumptions()
        has_z = [str(s) for s in form.eta()] == ["z"]
        feedback, motion = self.target.invariance_feedback(), form.tangential_dynamics()
        rates, inverse = motion.rates(), form.inverse_map()
        for at in places:
            if not meets(stated, at):
                continue
            on = {**at, "x": self.point[x], "y": evaluate(sympy.S(self.height), at)}
            keeping = [-self.alpha / self.beta]
            if has_z and on["y"] is not None:
                compare("invariance feedback", feedback, keeping, on)
                if meets(motion.assumptions(), at):
                    compare("tangential dynamics", rates, [self.f[2]], on)
                image = {f"xi{i}": evaluate(u, at) for i, u in enumerate(self.xi, 1)}
                if meets(inverse.assumptions(), at) and abs(image["xi2"]) < 1e4:
                    compare("inverse map", inverse, STATES, {**at, **image})

    def check_code(self, folder, counts):
        """The compiled law and its exports are right or refuse, and answer near the point."""
        if self.near is None:
            return
        places = [self.near, *({**at, **self.values} for at in list(self.places())[2:-1])]
        controller = self.controller
        states = [[at[s.name] for s in STATES] for at in places]

        def inputs(state):
            try:
                return controller(state).tolist()
            except SingularityError:
                return None

        runs = {"compiled law": [*map(inputs, states)]}
        runs["Python"] = run_python(controller, states, folder)
        if shutil.which("cc"):
            runs["C"] = run_c(controller, states, folder)
        for name, answers in runs.items():
            assert answers[0] is not None, name
            for at, answer in zip(places, answers):
                if answer is not None:
                    assert is_close(answer[0], evaluate(self.law, at), 1e-6), (name, at)
                    counts[name] += 1


@pytest.mark.hypothesis
def test_the_formulas_of_random_models_are_right_near_and_far(tmp_path):
    counts = Counter()
    with mpmath.workdps(50):
        for seed in range(CASES):
            case = Case(seed)
            try:
                case.check(counts)
                if seed % 3 == 0:
                    case.check_code(tmp_path, counts)
            except UndecidedError:
                counts["undecided"] += 1
            except AssertionError as error:
                raise AssertionError(f"seed {seed}: {case.f}, {case.gain}") from error
    assert counts.pop("undecided", 0) <= CASES // 10
    # Each kind of formula was compared, and not passed over for its conditions.
    assert len(counts) >= 12 and min(counts.values()) >= CASES // 3


def germ_of(*point, positive=()):
    states = [from_sage(s) for s in SR.var("x y")]
    samples = {from_sage(SR.var("a")): QQ((7, 5))}
    bounds = [from_sage(SR(u)) for u in positive]
    return Germ(states, [from_sage(c) for c in point], [], bounds, samples)


def nested(random, depth):
    """A random composition of calls, which may be undefined at the point."""
    if not depth:
        return random.choice([x, y, x, y, a]) * random.choice([1, -1, 2]) + random.choice([0, 1, 9])
    u, v = nested(random, depth - 1), nested(random, random.randrange(depth))
    calls = [sympy.sqrt, sympy.log, sympy.atan, sympy.sin, sympy.cos, sympy.tanh, abs]
    call = random.choice(calls)
    plain = [u + v, u * v, u / (1 + v**2), call(u), call(u * v), call(u**2), call(u / (v + HALF))]
    folded = [sympy.atan2(u, v + HALF), sympy.acos(sympy.cos(u)), sympy.sqrt(sympy.expand(u**2))]
    return random.choice([*plain, *folded])


def check_short_form(seed):
    """How many values of a shortened random function were compared with the function's own."""
    random, germ = Random(seed), germ_of(QQ((2, 3)), QQ((5, 7)))
    function = nested(random, 2)
    if function.has(sympy.I, sympy.re, sympy.im, sympy.arg, sympy.nan, sympy.zoo):
        return 0
    node = from_sage(SR(text(function)))
    if not germ.is_analytic(node):
        return 0
    (formula,), count = formulas.written([formulas.short_form(germ, node)], "it"), 0
    for radius in (1, 3, 10, 30) * 10:
        at = {name: random.uniform(-radius, radius) for name in "xya"}
        # Each call must be real, and not only their combination.
        if all(evaluate(u, at) is not None for u in function.atoms(sympy.Function, sympy.Pow)):
            assert is_close(value_of(formula, at), evaluate(function, at)), (function, formula, at)
            count += 1
    return count


@pytest.mark.hypothesis
def test_nested_calls_keep_their_values_when_shortened():
    with mpmath.workdps(50):
        counts = [check_short_form(seed) for seed in range(3 * CASES)]
    assert sum(count > 0 for count in counts) >= len(counts) // 2


@pytest.mark.parametrize(
    ("graph", "local"),
    [
        ("abs(x + 10^6)", "x + 10^6"),
        ("sqrt(x^2 + 2000*x + 10^6)", "x + 1000"),
        ("abs((x - 5)^2 + (y - 7)^2 - 1/10^6)", "(x - 5)^2 + (y - 7)^2 - 1/10^6"),
        ("sqrt((x + 500)*(y + 700))", "sqrt(x + 500)*sqrt(y + 700)"),
        ("arctan2(y, x + 300)", "arctan(y/(x + 300))"),
        ("arcsin(sin(x/1000))", "x/1000"),
        ("log((a + 900)^2)", "2*log(a + 900)"),
        ("x + exp(-200)", "x"),
    ],
)
def test_a_form_that_holds_only_near_the_point_is_found_out(graph, local):
    germ, graph, local = germ_of(1, 1), from_sage(SR(graph)), from_sage(SR(local))
    assert not agrees(graph, local, germ)
    assert formulas.short_form(germ, graph) is not local


def test_a_formula_uses_the_stated_signs_and_no_others():
    node, p = from_sage(SR("sqrt(a^2)*x + abs(a)")), SR.var("a")
    at = {p: -2, SR.var("x"): 3}
    assert to_sage(formulas.short_form(germ_of(1, 1), node)).subs(at) == 8
    for short in (
        formulas.short_form(germ_of(1, 1, positive=["a"]), node),
        formulas.short_form(germ_of(1, 1), node, [from_sage(p)]),
    ):
        assert (to_sage(short) - SR("a*x + a")).expand().is_trivial_zero()


@pytest.mark.parametrize(
    ("rate", "is_one_sided"),
    [
        ("y + abs(y)/2", True),
        ("y*abs(y)", False),
        ("sqrt(y)", False),
        ("exp(y) - abs(x + 1)", False),
    ],
)
def test_an_inverse_that_is_wrong_past_a_kink_says_so(rate, is_one_sided):
    form = ControlAffineSystem([rate, 0], [0, 1], "x y").feedback_linearization([0, 1])
    assert ("branch only" in repr(form.inverse_map())) == is_one_sided


@pytest.mark.parametrize(
    "function", ["exp(2*x) - exp(x)", "exp(3*x) + exp(2*x)", "cos(x)/sin(x)", "sqrt(x)/sqrt(y)"]
)
def test_a_combination_is_right_with_no_door(function):
    node = from_sage(SR(function))
    node = germ_of(1, 1).rewrite([node])[0] if "exp" in function else node
    short = to_sage(combining.combined(germ_of(1, 1), node))
    expected = SR(function)
    # At each of these, some other way to write the function has a pole.
    for value in (SR("pi/2"), SR(0)) if "sin" not in function else (SR("pi/2"),):
        at = {SR.var("x"): value, SR.var("y"): 2}
        assert abs((short.subs(at) - expected.subs(at)).n()) < 1e-9


def morse_law():
    system = ControlAffineSystem(["p", "2*exp(1 - q)*(exp(1 - q) - 1)"], [0, 1], "q p")
    (law,) = system.feedback_linearization([1, 0]).controller(poles=-1).law()
    e = mpmath.exp(-0.1)
    return is_close(value_of(law, {"q": 1.1, "p": 0}), -2 * e * (e - 1) - 0.1)


def test_the_door_holds_against_a_wrong_rule(monkeypatch):
    def wrong(germ, left, sign, right):
        """It takes e^(2t) - e^t for e^(2t) - 1."""
        for u, k in factors_of(left).items():
            if u.data is fn.exp and abs(k) == 2:
                yield 2 * u * fn.sinh(*u.args)

    monkeypatch.setattr(combining, "_pairs", wrong)
    assert morse_law()
    monkeypatch.setattr(formulas, "agrees", lambda *args: True)
    assert not morse_law()


def test_the_random_models_tell_when_the_door_is_open(monkeypatch):
    monkeypatch.setattr(formulas, "agrees", lambda *args: True)
    with mpmath.workdps(50), pytest.raises(AssertionError):
        for seed in range(12):
            Case(seed).check(Counter())


@pytest.fixture
def session():
    before = assumptions()
    yield
    forget()
    assume(*before)


@pytest.mark.parametrize("kind", ["positive", "negative", "integer", "chart"])
def test_later_assumptions_change_no_formula(kind, session):
    rate = "y*(abs(k) + sqrt(k^2) + 1/abs(k) + sin(pi*k) + arctan2(k, k))"
    system, k = ControlAffineSystem([rate, 0], [0, 1], "x y"), SR.var("k")
    form = system.feedback_linearization([0, 0])
    if kind == "chart":
        Manifold(2, "unrelated").chart("k:(0,+oo) angle")
    else:
        assume(*{"positive": [k > 0], "negative": [k < 0], "integer": [k, "integer"]}[kind])
    before = list(map(str, assumptions()))
    found = form.xi()[1], system.lie_derivative("x"), system.drift()[0]
    assert list(map(str, assumptions())) == before
    forget()
    for value, angle in ((0.5, mpmath.pi / 4), (-0.5, -3 * mpmath.pi / 4)):
        expected = 3 + mpmath.sin(mpmath.pi * value) + angle
        assert all(is_close(value_of(u, {"k": value, "y": 1}), expected) for u in found)


def test_a_huge_graph_is_not_shortened_and_not_written():
    germ, node = germ_of(1, 1), from_sage(SR("abs(x)"))
    for _ in range(40):
        node = fn.sin(node) * (node + 1)
    before = nodes_made()
    assert formulas.short_form(germ, node) is node and nodes_made() == before
    with pytest.raises(UndecidedError, match="symbols to write out"):
        formulas.written([node], "the law")
