"""The example of sections 5 and 8 of D'Souza and Nielsen's paper (arXiv:2109.00641)."""

from sage_tfl import ControlAffineSystem

system = ControlAffineSystem.from_equations(
    {
        "x1": "-x2 - x2*u2",
        "x2": "x1",
        "x3": "x3*x4 + x3*u1",
        "x4": "u1",
        "x5": "x6 - x1*u2",
        "x6": "x7 + x6 - x3*x5 + x1*u2",
        "x7": "x5 + x1*u2",
    },
    states="x1 x2 x3 x4 x5 x6 x7",
    inputs="u1 u2",
)
target = system.target(["x1^2 + x2^2 - x3", "x4", "x5", "x6", "x7"], point=[2, 0, 4, 0, 0, 0, 0])
conditions = system.tfl_conditions(target)
output = system.transverse_output(target)

print(system, target, conditions, output.steps(), output, output.certificate(), sep="\n\n")
