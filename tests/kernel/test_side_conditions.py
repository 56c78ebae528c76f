"""What results assume of the parameters: enough, and the same in any order of calls."""

from collections import Counter
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sage.all import SR, Manifold, assume, dumps, forget, loads

from sage_tfl import ControlAffineSystem, InputError, NoOutputError, UndecidedError
from sage_tfl.kernel.graphs import side_conditions


def value(expression, **at):
    expression = SR(expression)
    return float(expression.subs({x: at[str(x)] for x in expression.variables()}))


def allows(*results, **at):
    claims = [claim for result in results for claim in result.assumptions()]
    return all(bool(c.subs({x: at[str(x)] for x in c.variables()})) for c in claims)


def test_an_inverse_states_the_sign_of_the_speed():
    car = ControlAffineSystem(["v*cos(th)", "v*sin(th)", "v*tan(d)/l", 0], [0, 0, 0, 1], "x y th d")
    form = car.normal_form(car.invariant_target("y", [0, 0, 0, 0]))
    inverse, right = form.inverse_map(), []
    for v in (1, -1):
        at = {"x": 0, "y": 0, "th": 0.1, "d": 0.2, "v": v, "l": 1}
        xi = {f"xi{i}": value(e, **at) for i, e in enumerate(form.xi(), 1)}
        if allows(form, inverse, **at):
            right.append(value(inverse[3], **at, **xi) == pytest.approx(0.2))
    assert right and all(right)


@pytest.mark.parametrize(
    "speed", ["a*sqrt(1 + (b/a)^2)", "abs(a) + b^2", "sqrt(a^2 + a^2*b^2)", "exp(log(a^2)/2)"]
)
def test_a_sign_inside_a_root_is_stated(speed):
    system = ControlAffineSystem([f"{speed} - V", 0, 0], [[0, 1, 0], [0, 0, 1]], "s a b")
    form = system.normal_form(system.target("s, a - V, b", [0, "V", 0]))
    assert allows(form.certificate(), V=1)
    on_target = [value(e, s=0, a=-1, b=0, V=-1) for e in form.xi()]
    assert not allows(form.certificate(), V=-1) or on_target == pytest.approx([0, 0, 0])


def test_eta_states_where_it_is_a_coordinate():
    unicycle = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
    form = unicycle.normal_form(unicycle.target("y - a*x, th - arctan(a)", [0, 0, "arctan(a)"]))
    # On the line y = 0, y is no coordinate.
    assert allows(form, a=0) == (str(form.eta()) == "(x,)")
    assert allows(form.tangential_dynamics(), a=0) == allows(form, a=0)


def test_the_largest_subsystem_states_when_it_is_largest():
    system = ControlAffineSystem(["y + a*z^2", "z", 0], [0, 0, 1], "x y z")
    form = system.partial_feedback_linearization([0, 0, 0])
    assert form.relative_degree() == (2,)
    for certificate in (form.certificate(), loads(dumps(form.certificate()))):
        assert allows(certificate, a=1) and not allows(certificate, a=0)


def test_an_error_states_what_its_witness_assumes():
    system = ControlAffineSystem(["y + a*z^2", "z", 0], [0, 0, 1], "x y z")
    with pytest.raises(NoOutputError, match=r"assuming a != 0"):
        system.transverse_output(system.target("x, y, z", [0, 0, 0]))
    drifting = ControlAffineSystem(["a - 1", 0], [0, 1], "x y")
    with pytest.raises(InputError, match=r"assuming a - 1 != 0"):
        drifting.target("x", [0, 0])


RATES = ["y", "b*y + y^3", "sqrt(b^2 + y^2)*y", "y*abs(b)", "sin(y)/b", "y*sqrt(1 + (y/a)^2)"]
TARGETS = [
    ("x - a, y", ["a", 0, 0]),
    ("sqrt(x^2) - a, y", ["a", 0, 0]),
    ("sin(x) - sin(a), y", ["a", 0, 0]),
    ("x*exp(y) - a, y", ["a", 0, 0]),
    ("arctan(x/a) - pi/4, y", ["a", 0, 0]),
]
DRIFTS = ["1", "z*abs(x)", "log(x^2)*z", "sqrt(a^2*x^2) + z"]


def calls(system, target):
    """The public calls, by name. Each makes whatever it needs, or finds it made."""
    forms = []

    def form():
        forms.append(forms[-1] if forms else system.normal_form(target))
        return forms[-1]

    return {
        "conditions": lambda: system.tfl_conditions(target),
        "output": lambda: system.transverse_output(target),
        "steps": lambda: system.transverse_output(target).steps(),
        "certificate": lambda: system.transverse_output(target).certificate().assumptions(),
        "feedback": target.invariance_feedback,
        "form": form,
        "xi": lambda: form().xi(),
        "inverse": lambda: form().inverse_map(),
        "tangential": lambda: form().tangential_dynamics(),
        "singular": lambda: form().singular_set(),
        "law": lambda: form().controller(poles=-1, parameters={"a": 1, "b": 2}).law(),
        "barrier": lambda: system.barrier_constraint("sqrt(x^2) - 3*a", target.point()),
    }


def disturb(random):
    """What a user may do between two calls."""
    name = random.choice("abxy")
    if random.random() < 0.5:
        Manifold(1, f"M{random.random()}").chart(f"{name}:(0,+oo)")
    else:
        assume(SR.symbol(name) < 0)


def answers(seed, order, is_disturbed):
    random = Random(seed)
    rate, (equations, point), drift = map(random.choice, (RATES, TARGETS, DRIFTS))
    system = ControlAffineSystem([rate, 0, drift], [0, 1, 0], "x y z")
    jobs, found = calls(system, system.target(equations, point)), {}
    for name in order.sample(sorted(jobs), len(jobs)):
        try:
            # A barrier is a new problem, which rightly reads the session's assumptions.
            if is_disturbed and name != "barrier":
                disturb(order)
            found[name] = repr(jobs[name]())
        except UndecidedError as error:
            found[name] = f"undecided: {error}"
        except InputError as error:
            found[name] = f"refused: {error}"
        finally:
            forget()
    return found


@settings(max_examples=settings().max_examples // 4)
@given(st.integers(0, 2**32))
def test_no_order_of_calls_changes_a_result(seed):
    first = answers(seed, Random(seed + 1), False)
    assert answers(seed, Random(seed + 2), True) == first
    undecided = Counter(text.startswith("undecided") for text in first.values())[True]
    assert undecided <= 1


def test_side_conditions_that_are_lost_would_be_seen(monkeypatch):
    monkeypatch.setattr("sage_tfl.kernel.local.germ.Germ.same_sign", lambda germ, node: [])
    with pytest.raises(AssertionError):
        test_an_inverse_states_the_sign_of_the_speed()


def test_side_conditions_that_pile_up_would_be_seen(monkeypatch):
    pile, recorded = set(), side_conditions.recorded

    def piling(proof, *args):
        outcome, conditions = recorded(proof, *args)
        pile.update(conditions)
        return outcome, frozenset(pile)

    for module in (
        "normal_form.implicit_functions",
        "motion.tangential_rates",
        "kernel.certificates.transverse_output",
    ):
        monkeypatch.setattr(f"sage_tfl.{module}.recorded", piling)
    with pytest.raises(AssertionError):
        for seed in range(5):
            pile.clear()
            first = answers(seed, Random(1), False)
            assert answers(seed + 5, Random(1), False) and answers(seed, Random(2), False) == first
