r"""
Solving equations in floats, and proving what was found

- :mod:`.jacobian` -- the Jacobian matrix of expressions, and its estimates by differences
- :mod:`.newton` -- Newton's method, and the solution nearest to a guess; it proves nothing
- :mod:`.krawczyk` -- Krawczyk's operator, which proves a solution, or a rank, in intervals
- :mod:`.definite` -- proofs that quadratic forms are positive, and the extents of ellipsoids
- :mod:`.subspaces` -- null spaces, and the modes that no input moves

Newton's method and the proofs work on many problems at once, along the leading axes of NumPy's
arrays. The arithmetic that the proofs trust is a layer below, in :mod:`sage_tfl.intervals`.

Two relatives live elsewhere, for a reason. :mod:`sage_tfl.kernel.graphs.contraction` defines exact
points, in balls of any precision, and the kernel trusts no floats. A running controller finds its
closest point on a path by a scalar iteration that is also exported, and so cannot use NumPy.
"""
