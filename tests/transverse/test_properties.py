"""Random problems whose answers are known. `make soak` runs many more of them."""

from random import Random

import pytest
from hypothesis import assume, event, example, given, settings
from hypothesis import strategies as st
from sage.all import QQ, RDF, SR, ZZ, block_matrix, matrix, vector

from families import FAULTS, POLYNOMIAL, SMOOTH, Problem, disguised, normal_form, spoiled, symbols
from problems import UNSOLVABLE
from sage_tfl import NoOutputError

seeds = st.integers(0, 2**32)
# In a soak these two kinds and the 1,000 unsolvable problems, which take longer, add up to 10,000.
problems = settings(max_examples=settings().max_examples if settings().derandomize else 4500)


def random_normal_form(random, shortest=1):
    kappa = [
        random.randint(shortest, 4),
        *(random.randint(1, 3) for _ in range(random.randint(0, 2))),
    ]
    tangential = random.randint(0, 2)
    spare = random.randint(0, 1) if tangential else 0
    return normal_form(random, sorted(kappa, reverse=True), tangential, spare)


def hidden(random, problem):
    return disguised(random, problem, random.choice([POLYNOMIAL, SMOOTH]))


def verdict_of(system, target):
    verdict = system.tfl_conditions(target).verdict()
    event(f"verdict: {verdict}")
    return verdict


def lie(field, function, states):
    return sum(c * function.diff(x) for c, x in zip(field, states))


@problems
@given(seeds)
def test_a_hidden_normal_form_is_recovered(seed):
    random = Random(seed)
    problem = hidden(random, random_normal_form(random))
    system, target = problem.pose()
    assert verdict_of(system, target) == "solvable"
    output = system.transverse_output(target)
    event(f"output: {'series' if output.is_series() else 'closed form'}")
    assert output.relative_degree() == problem.kappa and output.certificate().holds()
    # Apart from the certificate: at the point, the chains vanish and span the normal space.
    x, at = problem.states, dict(zip(problem.states, problem.point))
    xi = []
    for h, k in zip(output.functions(), problem.kappa):
        xi += [h] + [h := lie(problem.f, h, x) for _ in range(min(k, 2) - 1)]
    assert all(abs(u.subs(at).n(200)) < 1e-40 for u in xi)
    rows = [[u.diff(y).subs(at).n(200) for y in x] for u in (*problem.equations, *xi)]
    values = matrix(RDF, rows).singular_values()
    assert sum(value > 1e-11 * values[0] for value in values) == sum(problem.kappa)


@given(seeds)
@example(46)  # The limit of a closure shows the failure, but its weights are too large.
def test_no_disguise_makes_a_problem_solvable(seed):
    random = Random(seed)
    if random.random() < 0.5:
        problem, failed = random.choice(list(UNSOLVABLE.values()))
    else:
        fault = random.choice(["spoiled", "deep", "cut"])
        problem, failed = spoiled(random_normal_form(random, shortest=3), fault), FAULTS[fault][:1]
    system, target = hidden(random, problem).pose()
    assert verdict_of(system, target) == "unsolvable"
    assert set() < set(system.tfl_conditions(target).failed()) <= set(failed)
    with pytest.raises(NoOutputError):
        system.transverse_output(target)


@problems
@given(seeds)
def test_linear_problems_agree_with_linear_algebra(seed):
    random = Random(seed)
    c, d, m = random.randint(1, 5), random.randint(0, 2), random.randint(1, 3)

    def sparse(rows, columns):
        return matrix(QQ, rows, columns, lambda i, j: random.choice([0, 0, 0, 1, -1, 2]))

    # The last d coordinates span an invariant subspace of A + B F.
    A = block_matrix([[sparse(c, c), matrix(QQ, c, d)], [sparse(d, c), sparse(d, d)]])
    B, T = sparse(c + d, m), sparse(c + d, c + d) + 3
    assume(T.is_invertible())
    A, B, C = T * (A - B * sparse(m, c + d)) * ~T, T * B, (~T)[:c]
    ranks = [0] + [(C * block_matrix([[A**j * B for j in range(k + 1)]])).rank() for k in range(c)]
    rho = [after - before for before, after in zip(ranks, ranks[1:]) if after > before]
    x = vector(SR, symbols("x", c + d))
    fields = [list(column) for column in B.columns()]
    system, target = Problem(list(A * x), fields, list(x), list(C * x), [0] * (c + d), None).pose()
    report = system.tfl_conditions(target)
    assert verdict_of(system, target) == ("solvable" if ranks[-1] == c else "unsolvable")
    assert report.rho() == (*rho, 0)
    assert report.failed() == (() if ranks[-1] == c else ("Con",))
    if ranks[-1] == c:
        output = system.transverse_output(target)
        for h, k in zip(output.functions(), report.kappa(), strict=True):
            row = vector(QQ, [h.diff(y) for y in x])
            assert row in C.row_space() and h.subs(dict.fromkeys(x, ZZ(0))) == 0
            assert [bool(row * A**j * B) for j in range(k)] == [False] * (k - 1) + [True]


SPOILERS = {
    "does not vanish on the target": lambda p, h: [h[0] + SR(10) ** -30, *h[1:]],
    "has no relative degree": lambda p, h: [h[0] + lie(p.f, h[0], p.states) ** 2, *h[1:]],
    "the decoupling matrix has rank": lambda p, h: [*h, h[0] * (2 + h[0])],
    "not to the codimension": lambda p, h: [lie(p.f, h[0], p.states), *h[1:]],
}


@given(seeds, st.sampled_from(sorted(SPOILERS)))
def test_the_certificate_rejects_each_way_of_spoiling_an_output(seed, fault):
    random = Random(seed)
    problem = hidden(random, random_normal_form(random, shortest=2))
    system, target = problem.pose()
    assert system.verify_output(problem.output, target).relative_degree() == problem.kappa
    assert system.verify_output(problem.output, target).holds()
    certificate = system.verify_output(SPOILERS[fault](problem, problem.output), target)
    assert not certificate.holds()
    assert [fault in sentence for sentence in certificate.faults()] == [True]
