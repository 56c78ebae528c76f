r"""
From graphs to short formulas

A normal form holds near the point, where `\sqrt{x^2}` may be `x`, but a formula is read anywhere.
So each rewrite is compared with its graph, also past kinks and at other signs of the parameters.

- ``shortening`` -- factors, splits and completed squares
- ``combining`` -- sums of angles, tangents and hyperbolic functions put together again
- ``agreement`` -- the comparison of a formula with its graph, at sample points
- ``formulas`` -- the one door out, which offers a rewrite only if it agrees
- ``restrictions`` -- solutions that stay right past the kinks of their equations
"""
