"""The flag G_k and its involutive closures, by plain loops in other tools. No output is found."""

from itertools import combinations

import symbtools
import sympy
from sage.all import SR, Manifold, matrix


def flag_and_closures(drift, inputs, bracket, rank, levels):
    """The generic ranks of G_k and of its closure, for k below the largest index."""
    ranks, flag, newest = [], [], list(inputs)
    for k in range(levels):
        newest = [bracket(drift, field) for field in newest] if k else newest
        flag += newest
        closure, done = [], 0
        for field in flag:
            if rank([*closure, field]) > len(closure):
                closure.append(field)
        plain = len(closure)
        while done < len(closure) and k < levels - 1:
            pairs = [(i, j) for i, j in combinations(range(len(closure)), 2) if j >= done]
            done = len(closure)
            for i, j in pairs:
                field = bracket(closure[i], closure[j])
                if rank([*closure, field]) > len(closure):
                    closure.append(field)
        ranks.append((plain, len(closure)))
    return ranks


def with_symbtools(problem):
    states = sympy.Matrix([x._sympy_() for x in problem.states])
    drift, *inputs = (sympy.Matrix([SR(c)._sympy_() for c in X]) for X in (problem.f, *problem.g))
    return flag_and_closures(
        drift,
        inputs,
        lambda X, Y: symbtools.lie_bracket(X, Y, states),
        lambda fields: symbtools.generic_rank(sympy.Matrix.hstack(*fields)),
        problem.kappa[0],
    )


def with_sage_fields(problem):
    manifold = Manifold(len(problem.states), "X")
    manifold.chart(" ".join(map(str, problem.states)))
    drift, *inputs = (manifold.vector_field(list(X)) for X in (problem.f, *problem.g))
    return flag_and_closures(
        drift,
        inputs,
        lambda X, Y: X.bracket(Y),
        lambda fields: matrix(SR, [[c.expr() for c in X[:]] for X in fields]).rank(),
        problem.kappa[0],
    )
