"""What a user's session sees: names, printing, time limits, and no side effects."""

import logging
import random
import subprocess
import sys

import numpy
import pytest
import sympy
from sage.all import QQ, SR, ZZ, assumptions, latex, matrix, set_random_seed, vector

from families import disguised_family
from problems import UNSOLVABLE
from sage_tfl import ControlAffineSystem, InputError, TimeLimitError, UndecidedError, catalog
from sage_tfl.transverse.algorithm_1 import solutions


def pendulum_forms():
    """One pendulum with a motor, typed in several ways: (f, g, states, equations, point)."""
    q, w = SR.var("q w")
    Q, W = sympy.symbols("q w")
    rate = QQ((981, 100))
    p, v = QQ["q", "w"].gens()
    yield [w, -rate * q**3], [[0, 2]], [q, w], [q - 1, w], [1, 0]
    yield ["w", "-9.81*q**3"], ["0", "2.0"], "q w", ["q == 1", "w", "w*q"], {"q": 1, "w": 0}
    yield {w: -9.81 * q**3, q: w}, matrix([[0], [2]]), (q, w), (q == 1, w == 0), vector([1, 0])
    yield [v, -rate * p**3], [vector([0, 2])], [p, v], [p - 1, v], numpy.array([1.0, 0.0])
    yield (
        sympy.Matrix([W, -9.81 * Q**3]),
        numpy.array([[0.0], [2.0]]),
        [Q, W],
        [sympy.Eq(Q, 1), W],
        [1, 0],
    )


@pytest.mark.parametrize("form", list(pendulum_forms()))
def test_every_form_of_input_gives_the_same_answer(form):
    system = ControlAffineSystem(*form[:3])
    target = system.target(*form[3:])
    assert str(system.transverse_output(target).functions()) == "(q - 1,)"
    assert str(target.invariance_feedback()) == "(981/200,)"


@pytest.mark.parametrize("names", ["t u1", "I e", "θ gamma", "lambda pi"])
def test_any_name_serves_for_a_state(names):
    p, q = names.split()
    system = ControlAffineSystem([f"{q} - 1", 0], [f"-{q}", p], names)
    target = system.target([f"{p} - 1", f"{q} - 1"], [1, 1])
    (h,) = system.transverse_output(target).functions()
    assert (h - sum(state**2 for state in system.states()) + 2).is_trivial_zero()
    assert system.normal_form(target).controller(poles=-1)([1, 1]) == pytest.approx([0])


def results():
    system, target = catalog.paper_example()
    output = system.transverse_output(target)
    no, refused = UNSOLVABLE["rank jump"][0].pose()
    report = no.tfl_conditions(refused, "brackets")
    yield from (system, target, system.tfl_conditions(target), output, output.certificate())
    yield from (output.steps(), output.zero_dynamics_flag(), report, *report.witnesses())
    yield from (system.pfaffian_system(), no.verify_output("x + 1", refused))


def test_every_result_prints_and_typesets():
    for result in results():
        assert " at 0x" not in repr(result) and "<sage" not in repr(result)
        text = str(latex(result))
        assert text.count("{") == text.count("}") and r"\texttt" not in text
        assert text in result._repr_latex_()


def test_a_time_limit_leaves_the_objects_working_and_keeps_finished_stages(caplog):
    system, target = disguised_family(28).pose()
    caplog.set_level(logging.INFO, "sage_tfl")
    with pytest.raises(TimeLimitError):
        system.tfl_conditions(target, time_limit=1e-3)
    for attempt in range(30):
        try:
            output = system.transverse_output(target, time_limit=0.005 * 1.5**attempt)
        except TimeLimitError:
            continue
        break
    assert output.relative_degree() == (4, 4, 3, 3, 3, 3) and output.certificate().is_exact()
    assert sum("computing the indices: finished" in line for line in caplog.messages) == 1


def test_an_interrupt_leaves_the_objects_working(monkeypatch):
    system, target = catalog.paper_example()
    target = system.target(target.equations(), target.point())

    def interrupt(*args):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(solutions, "certify_output", interrupt)
        system.transverse_output(target)
    assert system.transverse_output(target).relative_degree() == (3, 2)


def test_limits_are_refused_at_once():
    system, target = catalog.paper_example()
    with pytest.raises(InputError, match="order is 101"):
        system.transverse_output(target, order=101)
    with pytest.raises(InputError, match="time_limit"):
        system.tfl_conditions(target, time_limit=-1)


def test_the_session_is_left_alone():
    def snapshot():
        names = {name: SR.symbol(name).is_real() for name in ("x_", "y_", "k_")}
        return str(assumptions()), random.getstate(), numpy.random.get_state()[1].tolist(), names

    set_random_seed(5)
    expected, before = ZZ.random_element(10**30), snapshot()
    set_random_seed(5)
    system = ControlAffineSystem([0, "x_"], [1, "exp(-k_*x_^2)"], "x_ y_")
    target = system.target(["x_", "y_"], near=[0.1, 0])
    controller = system.normal_form(target).controller(poles=-1, parameters={"k_": 1})
    controller.simulate([0.1, 0.1], 1)
    assert snapshot() == before and ZZ.random_element(10**30) == expected


def test_the_import_is_light_and_says_how_to_get_sage():
    def run(code):
        return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)

    heavy = "{'numpy', 'sympy', 'scipy', 'matplotlib', 'control', 'sage.manifolds.manifold'}"
    loaded = run(
        "import sys, sage.all; old = set(sys.modules); import sage_tfl; "
        f"print({heavy} & (set(sys.modules) - old))"
    )
    assert loaded.stdout.strip() == "set()"
    assert (
        "sage -pip install ."
        in run("import sys; sys.modules['sage'] = None; import sage_tfl").stderr
    )


def test_an_exhausted_budget_names_a_remedy_that_works():
    system = ControlAffineSystem(["(q + w + 1)^3 - (q + 1)^3", "0"], [0, 1], "q w")
    with pytest.raises(UndecidedError, match=r"in the stage 'checking the target.*budget=1e-08"):
        system.target("(q + 1)^2 - q^2 - 2*q - 1 + w, w*q", [1, 0], budget=1e-9)
    assert system.target("(q + 1)^2 - q^2 - 2*q - 1 + w, w*q", [1, 0], budget=10).dimension() == 1
