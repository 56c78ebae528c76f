"""What a report says beyond the verdict: conserved quantities, names and budgets."""

import pytest
from sage.all import SR, dumps, loads

from sage_tfl import ControlAffineSystem, NoOutputError, UndecidedError, catalog
from sage_tfl.algebra.symbolic import to_sage
from sage_tfl.transverse.conservation import conservation, solvable_without
from sage_tfl.transverse.target import problem_of

RATES = ["-(a*p + b*q + c*r)/2", "(s*p + b*r - c*q)/2", "(s*q + c*p - a*r)/2"]
QUATERNION = [*RATES, "(s*r + a*q - b*p)/2", "u", "v", "w"]
PULL = "(1 - c^2 - s^2)"

# The rates, states, inputs and point; the set that no motion leaves; whether it is a level set.
CASES = {
    "quaternion": (QUATERNION, "s a b c p q r", "u v w", [1, *[0] * 6], "s^2+a^2+b^2+c^2-1", True),
    "attracting circle": (
        [f"-w*s + {PULL}*c", f"w*c + {PULL}*s", "u"],
        *("c s w", "u", [1, 0, 0], "c^2 + s^2 - 1", False),
    ),
    "exponential": (["y*exp(x)", "u", "y"], "z y x", "u", [0, 0, 0], "z - exp(x) + 1", True),
    "parabola": (
        ["y", "u + z - x^2", "2*x*y + (z - x^2)*(1 + y)"],
        *("x y z", "u", [0, 0, 0], "z - x^2", False),
    ),
}


def pose(rates, states, inputs, point):
    system = ControlAffineSystem.from_equations(rates, states, inputs)
    return system, system.target([x - c for x, c in zip(system.states(), point)], point)


@pytest.mark.parametrize("name", CASES)
def test_a_conserved_quantity_is_named_with_a_target_that_works(name):
    *model, equation, is_conserved = CASES[name]
    system, target = pose(*model)
    found = conservation(problem_of(target))
    (ours,) = map(to_sage, found.equations)
    assert (ours / SR(equation)).simplify_full().is_numeric()
    assert found.is_conserved == is_conserved and found.checked.proof
    text = repr(system.tfl_conditions(target))
    assert str(found) in text and "may help" not in text
    (dropped,) = map(to_sage, solvable_without(problem_of(target)))
    larger = system.target([u for u in target.equations() if str(u) != str(dropped)], model[-1])
    assert system.transverse_output(larger).certificate().holds()
    with pytest.raises(NoOutputError, match="not even with integrators"):
        system.transverse_output(target)
    with pytest.raises(UndecidedError, match="no prolongation makes"):
        system.find_prolongation(target)


def test_a_quantity_that_varies_along_the_target_is_not_blamed():
    # The integral w is free on the target, and what fails is the bracket of the inputs.
    system = ControlAffineSystem.from_equations(["u", "v", "x*v - y*u", 0], "x y z w", "u v")
    assert "may help" in repr(system.tfl_conditions(system.target("x, y, z", [0] * 4)))


def test_a_report_on_a_robot_says_what_its_fields_are():
    rates = ["x' = y + z^2", "y' = z", "(2 + sin(x))*z' = u"]
    system = ControlAffineSystem.from_equations(rates, "x y z", "u")
    report = system.tfl_conditions(system.target("x, y, z", [0] * 3))
    for text in (report, report.reason(), report.witnesses(), report.certificate()):
        assert "g~1" in str(text) and "makes the rates of z the inputs" in str(text)


def test_an_undecided_problem_is_tried_again_under_a_larger_budget():
    system, target = catalog.paper_example()
    starved = system.tfl_conditions(target, budget=1e-9)
    assert starved.verdict() == "undecided"
    assert "in the stage" in starved.reason() and "budget=" in starved.reason()
    assert system.tfl_conditions(target).verdict() == "solvable"
    assert starved.verdict() == loads(dumps(starved)).verdict() == "undecided"


def test_a_target_keeps_its_largest_budget():
    system, target = catalog.paper_example()
    first = system.transverse_output(target)
    second = system.transverse_output(target, budget=2)
    assert second is not first and system.transverse_output(target) is second
