"""The enclosures that proofs rest on, against Arb, SciPy and plain search."""

import math

import numpy as np
import pytest
from sage.rings.real_arb import RealBallField
from scipy.linalg import expm

from sage_tfl.conversion import read_expressions
from sage_tfl.intervals.arithmetic import FUNCTIONS, Interval, exactly
from sage_tfl.intervals.graphs import Floats, Intervals
from sage_tfl.intervals.tape import tape_of
from sage_tfl.kernel.graphs import functions as fn
from sage_tfl.kernel.graphs.balls import Enclosure
from sage_tfl.kernel.graphs.expression import number, symbol
from sage_tfl.simulation.regions.box_tree import BoxTree
from sage_tfl.simulation.regions.error_curves import flow_of

A, B = symbol("a"), symbol("b")
NODES = [fn.FUNCTIONS[name](A) for name in FUNCTIONS if name not in ("arctan2", "select")]
NODES += [fn.arctan2(A, B), fn.select(A, B, A * A), fn.root(3)(A), A * B, A / B, A / 3 - B + fn.PI]


@pytest.mark.parametrize("node", NODES, ids=str)
def test_an_enclosure_holds_the_exact_values(node):
    random, balls = np.random.default_rng(0), RealBallField(200)
    low = random.normal(size=(150, 2)) * random.choice([1e-9, 1, 1, 5, 300], (150, 2))
    high = low + random.random((150, 2)) * random.choice([0, 1e-6, 1, 8], (150, 2))
    with np.errstate(all="ignore"):
        values = tape_of([node], [A, B]).enclose(Interval(low, high))[:, 0]
    checked = 0
    for share in (0, 1, random.random((150, 2))):
        for i, (a, b) in enumerate(np.clip(low + share * (high - low), low, high).tolist()):
            exact = Enclosure(balls, {A: balls(a), B: balls(b)})(node)
            if exact.is_finite():
                checked += 1
                assert float(values.low[i]) <= exact.lower()
                assert exact.upper() <= float(values.high[i])
    assert checked > 50


@pytest.mark.parametrize("last_row", [[-8, -12, -6], [-26, -28, -3], [-500, -1005, -502]])
def test_the_boxes_of_a_curve_hold_it_at_all_times(last_row):
    rows = [[0, 1, 0], [0, 0, 1], last_row]
    flow, start = flow_of([[number(a) for a in row] for row in rows]), np.array([1.0, -2, 3])
    boxes = flow.curves(exactly([start]))[0]
    for time in np.geomspace(1e-5, 300, 1500):
        value = expm(np.array(rows) * time) @ start
        assert ((boxes.low <= value) & (value <= boxes.high)).all(axis=1).any()


@pytest.mark.parametrize("leaves", [0, 1, 2, 37, 600])
def test_a_tree_agrees_with_comparing_all_pairs(leaves):
    random = np.random.default_rng(leaves)
    low, corners = random.normal(size=(leaves, 3)) + 1, random.normal(size=(3000, 4, 3))
    boxes, groups = Interval(low, low + 0.2), Interval(corners, corners + 0.1)
    boxes.high[::9, 0] = np.inf
    overlaps = (boxes.low <= groups.high[:, :, None]) & (groups.low[:, :, None] <= boxes.high)
    with np.errstate(all="ignore"):
        assert (BoxTree.of(boxes).meets(groups) == overlaps.all(axis=3).any(axis=(1, 2))).all()


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("sin(3*x)*cos(x) - tan(x/2)", lambda x: math.sin(3 * x) * math.cos(x) - math.tan(x / 2)),
        ("exp(-x)/sqrt(x) + log(x)", lambda x: math.exp(-x) / math.sqrt(x) + math.log(x)),
        ("x^(1/3) + cosh(x)*erf(x)", lambda x: x ** (1 / 3) + math.cosh(x) * math.erf(x)),
    ],
)
def test_intervals_hold_the_values(formula, function):
    mids = np.linspace(0.5, 2.5, 21)
    (node,) = read_expressions(formula, ["x"], "it")
    x = symbol("x")
    values = Intervals({x: Interval(mids - 0.05, mids + 0.05)})(node)
    for offset in np.linspace(-0.05, 0.05, 11):
        exact = [function(x) for x in mids + offset]
        assert (values.low <= exact).all() and (exact <= values.high).all()
    assert values.width.max() < 4
    assert Floats({x: mids})(node) == pytest.approx([function(x) for x in mids], rel=1e-13)


@pytest.mark.parametrize(
    "formula", ["sqrt(x)", "abs(x)", "arctan(1/x)", "1/(1 + log(x)^2)", "arctan2(x, -1)", "Ei(x)"]
)
def test_an_enclosure_is_bounded_only_where_the_function_is_analytic(formula):
    (node,) = read_expressions(formula, ["x"], "it")
    values = Intervals({symbol("x"): Interval(np.array([-0.1, 1]), np.array([0.1, 1.1]))})(node)
    assert values.is_bounded().tolist() == [False, True]
