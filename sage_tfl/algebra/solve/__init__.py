r"""
Solving equations near a point

By the implicit function theorem, regular equations have one branch of solutions through a point.
These searches look for a formula of that branch, and make each choice of sign at the point.

- ``isolation`` -- an unknown isolated by inverse functions
- ``real_roots`` -- real closed forms for the roots of small polynomials
- ``relation`` -- the relation between functions that are dependent on a submanifold
- ``residuals`` -- equations and their Jacobian in floats
- ``projection`` -- from a rough guess to a solution in a proved box
- ``nearest`` -- an exact point near a guess, in closed form if one is found
"""
