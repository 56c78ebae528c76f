"""Feasibility and optimality under linear inequalities, by SciPy's solvers."""

import numpy
from scipy.linalg import null_space
from scipy.optimize import linprog, nnls


def inequalities(low, high, rows):
    unit = numpy.eye(len(low))
    a, b = numpy.vstack([unit, -unit, rows[:, :-1]]), numpy.concatenate([low, -high, rows[:, -1]])
    return a, b


def is_feasible(a, b):
    kept = numpy.isfinite(b)
    return linprog(numpy.zeros(a.shape[1]), -a[kept], -b[kept], bounds=(None, None)).status == 0


def check_optimal(u, plain, a, b, levels):
    """The conditions of Karush, Kuhn and Tucker at each level, which prove a convex optimum."""
    room, size = a @ u - b, 1 + abs(u).max()
    assert room.min() > -1e-9 * size
    free = numpy.eye(len(u))
    for k, level in enumerate(levels):
        if k:
            free = null_space(numpy.vstack(levels[:k]))
        gradient = free.T @ level.T @ level @ (u - plain)
        normals = (a[room < 1e-9 * size] @ free).T
        normals[abs(normals) < 1e-12] = 0
        if gradient.size:
            normals = numpy.column_stack([normals, 0 * gradient])
            assert nnls(normals, gradient, maxiter=1000)[1] < 1e-7 * size
