"""A system with impacts keeps them wherever it goes."""

import pickle

import pytest

from sage_tfl import ControlAffineSystem, InputError, MechanicalSystem, catalog
from sage_tfl.faces import record_of

BALL = ControlAffineSystem.from_equations(["v", "u - 10"], "h v", "u")


def resets(system):
    return [list(map(str, impact.reset)) for impact in record_of(system).impacts]


def test_an_impact_survives_extensions_clocks_and_saving():
    ball = BALL.with_impact("h", {"v": "-c*v"}, when="v < 0")
    assert ball != BALL and ball == BALL.with_impact("h", ["h", "-c*v"], when=["-v > 0"])
    assert list(map(str, ball.parameters())) == ["c"] and not BALL.parameters()
    assert pickle.loads(pickle.dumps(ball)) == ball
    for longer in ball.prolong("u"), BALL.prolong("u").with_impact("h", {"v": "-c*v"}):
        longer = pickle.loads(pickle.dumps(longer.prolong("u_dot")))
        assert resets(longer) == [["h", "-c*v", "u", "u_dot"]] and len(longer.parameters()) == 1
    two = ball.with_impact("2 + sin(t) - h", {"v": "2*cos(t) - v"})
    assert [reset[-1] for reset in resets(two)] == ["t", "t"] and len(two.states()) == 2
    form = ball.normal_form(ball.invariant_target("h = sin(t)", near=[0, 0]))
    assert len(record_of(form).dynamics.impacts) == 1
    with pytest.raises(InputError, match="no value for c"):
        form.controller(-1)


def test_a_mechanical_system_stays_one():
    walker = catalog.walker()[0]
    struck = walker.with_impact(walker.position("swing_foot")[2], {"knee_dot": "k*knee_dot"})
    for system in struck, pickle.loads(pickle.dumps(struck)):
        assert isinstance(system, MechanicalSystem) and system.joints() == walker.joints()
        assert system.position("swing_foot") == walker.position("swing_foot")
        assert "knee_dot becomes k*knee_dot" in str(system) and len(system.parameters()) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("h - u", {"v": 0}), "the input u appears in the impact"),
        (("k", {"v": 0}), "holds no state"),
        (("h", ["-v"]), "the reset has length 1"),
        (("h", {"w": 0}), "w in the reset is not a state"),
        (("h", ["h", "v"]), "changes no state"),
        (("h", {"v": 0}, "v = 0"), "write it with >= or <="),
    ],
)
def test_a_bad_impact_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        BALL.with_impact(*arguments)
