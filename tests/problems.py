"""Small problems whose verdicts follow from a line of reasoning, given with each."""

from sage.all import SR, cos, pi, sin, sqrt, tan

from families import Problem

x, y, z, w, a, b = (SR.var(name) for name in "xyzwab")


def problem(f, g, states, equations, point, kappa=None):
    return Problem(f, g, states, equations, [SR(c) for c in point], kappa).mapped(SR)


# With each problem, the conditions of the paper that fail.
UNSOLVABLE = {
    # [g, ad_f g] = -2x d/dy is generically outside G_1, which an output must kill.
    "ball and beam": (
        problem([y, x * w**2 - sin(z), w, 0], [[0, 0, 0, 1]], [x, y, z, w], [x, y, z, w], [0] * 4),
        ("Inv",),
    ),
    # Likewise, with [g, ad_f g] = sin(2z) d/dw.
    "cart and pole": (
        problem([y, 0, w, sin(z)], [[0, 1, 0, -cos(z)]], [x, y, z, w], [x, y, z, w], [0] * 4),
        ("Inv",),
    ),
    # [g1, g2] = 2 d/dz; with it S_1 is everything.
    "nonholonomic integrator": (
        problem([0, 0, 0], [[1, 0, -y], [0, 1, x]], [x, y, z], [x, y, z], [0] * 3),
        ("Inv",),
    ),
    # No input reaches y.
    "uncontrollable": (problem([0, -y, x + 1], [[1, 0, 0]], [x, y, z], [x, y], [0] * 3), ("Con",)),
    # The point stays where it is, although the input acts beside it.
    "vanishing input": (problem([0], [[x]], [x], [x], [0]), ("Con", "Inv")),
    # The second input is transverse only where z is not 0.
    "rank jump": (
        problem([y, 0, 0], [[0, 1, 0], [z, 0, 0]], [x, y, z], [x, y], [0] * 3),
        ("Inv", "Dim"),
    ),
    # The bracket is 2/10^400 d/dx, which is not 0.
    "tiny coefficient": (
        problem([y + z**2 / SR(10) ** 400, z, 0], [[0, 0, 1]], [x, y, z], [x, y, z], [0] * 3),
        ("Inv",),
    ),
    # G_0 has rank 3 beside the point, where every bracket vanishes.
    "brackets that vanish on the target": (
        problem([0, 0, x], [[1, 0, 0], [0, 1, x * z]], [x, y, z], [x, y, z], [0] * 3),
        ("Inv",),
    ),
    # The closure holds d/dz + w d/dx, which is tangent to the target only where w is 0.
    "a limit that leaves only beside the point": (
        problem(
            [y, 0, 0, 0, 0],
            [[0, 1, 0, 0, 0], [x * y * w, 0, x * y, 0, 1]],
            [x, y, z, w, a],
            [x, y],
            [0] * 5,
        ),
        ("Inv",),
    ),
}

SOLVABLE = {
    "circle": problem(
        [cos(z), sin(z), 0], [[0, 0, 1]], [x, y, z], [x - sin(z), y + cos(z)], [1, 0, pi / 2], (2,)
    ),
    "car": problem(
        [cos(z), sin(z), tan(w), 0],
        [[0, 0, 0, 1]],
        [x, y, z, w],
        [x - sin(z), y + cos(z), tan(w) - 1],
        [1, 0, pi / 2, pi / 4],
        (3,),
    ),
    # The first component of g is 0, so x is an output.
    "hidden zero": problem(
        [y, 0], [[sin(2 * x) - 2 * sin(x) * cos(x), 1]], [x, y], [x, y], [0, 0], (2,)
    ),
    "negative branch": problem([y, 0], [[sqrt(x**2) + x, 1]], [x, y], [x + 1, y], [-1, 0], (2,)),
    # The other branch, z = 1, is not invariant.
    "two branches": problem(
        [y, 0, 1], [[0, 1, x]], [x, y, z], [(x + y) * (z - 1), y * (z - 1)], [0] * 3, (2,)
    ),
    "dependent inputs": problem(
        [y, 0, y], [[0, 1, 0], [0, 0, 1], [0, x, 0]], [x, y, z], [x, y, z], [0] * 3, (2, 1)
    ),
    # G_0 loses rank at the point, in a direction that is tangent to the target.
    "a tangential input that vanishes": problem(
        [y, 0, 0], [[0, 1, 0], [0, 0, z]], [x, y, z], [x, y], [0] * 3, (2,)
    ),
    "codimension one": problem(
        [y, -x, z], [[1, 0, 0], [0, 1, 0]], [x, y, z], [x**2 + y**2 + z**2 - 1], [1, 0, 0], (1,)
    ),
    "high powers": problem(
        [y + (1 + x) ** 60 - 1, z, 0], [[0, 0, 1]], [x, y, z], [x, y, z], [0] * 3, (3,)
    ),
}
