r"""
The table of budgets

Each entry bounds the work of one method, so that none can hang the others. Running out of a
budget can cost a result, but never makes one wrong. The argument ``budget=`` of a public call
multiplies them all, wherever they are read through :func:`scaled`.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# --- The kernel ---

#: The products of two terms in one normal form: for what is only nice to have, for a step of a
#: search, and where a verdict rests on it.
QUICK_BUDGET, MEDIUM_BUDGET, FULL_BUDGET = 100_000, 3_000_000, 60_000_000

#: The seconds for a Gröbner basis: where a verdict rests on it, and in a step of a search.
GROEBNER_SECONDS, QUICK_GROEBNER_SECONDS = 15, 3
#: How often a zero test may differentiate. Its work is bounded apart, so this is not scaled.
ZERO_TEST_DEPTH = 2

#: The products of two terms in the coefficients of a series.
SERIES_BUDGET = 5 * FULL_BUDGET
#: The terms, and the degree in one variable, past which a polynomial is not factored.
FACTORED_TERMS, FACTORED_DEGREE = 2000, 120
#: The nodes of one determinant that is expanded by minors.
DETERMINANT_NODES = 300_000
#: The angles among which an integer relation is sought.
RELATED_ANGLES = 12
#: The derivatives of a minor that are tried for one that is not 0 at the point.
MINOR_DERIVATIVES = 8
#: The times that a box around the point is shrunk, to find a sample point of the target in it.
#: The last box is already smaller than 2^-1000, so this is not scaled.
BOX_SHRINKINGS = 40
#: The largest `n` for which the zero test relates the sine of an angle to that of `n` times it.
#: It is the degree of the relation, and is not scaled.
ANGLE_DIVISIONS = 360

# --- Simplifying and solving ---

#: The primes that are tried for one modulo which the constants have their roots.
MODULAR_PRIMES = 600
#: The roots of functions in a modular evaluation. Each doubles the work, so this is not scaled.
MODULAR_ROOTS = 10

#: The edges of a graph past which it is not simplified, and equations are not solved past a kink.
SIMPLIFIED_EDGES, CONTINUED_EDGES = 20_000, 5_000
#: The terms of a sum past which it is not factored, not split, and its calls are not combined.
SHORTENED_TERMS, SPLIT_TERMS, COMBINED_TERMS = 60, 24, 40
#: The products of two terms in the normal form from which a formula is shortened.
SHORTENING_PRODUCTS = 3 * QUICK_BUDGET
#: The calls that are undone to isolate an unknown, and the leaves of an equation that is tried.
ISOLATION_STEPS, ISOLATED_LEAVES = 6, 300
#: For a point in closed form: the choices of the states to solve for, and the leaves of an
#: equation that holds a state outside its calls, or only inside them.
CLOSED_FORM_CHOICES, SOLVED_LEAVES, PEELED_LEAVES = 40, 5000, 60
#: The nodes that the whole search for such a point may build.
CLOSED_FORM_NODES = 20_000
#: The steps of Gauss and Newton's method from a rough guess.
PROJECTION_STEPS = 100
#: The edges of the graphs that all those steps may evaluate.
PROJECTION_EDGES = 3_000_000
#: To find a solution that is nearer to the guess than the first: the starts, and their edges.
NEARER_STARTS, NEARER_EDGES = 12, 60_000
#: In an elimination: the values of unknowns that are followed, and the kinds of call spared.
ELIMINATION_BRANCHES, ELIMINATION_KINDS = 3, 5
#: The terms of a relation that is guessed from series. Their cost is steep, so this is not scaled.
RELATION_TERMS = 28

# --- Reading ---

#: The parts of a rate that is expanded to see whether it is affine in the inputs.
LONGEST_EXPANDED_RATE = 20_000
#: The depth of the brackets that a flow evaluates, where the fields hold unspecified functions.
UNSPECIFIED_BRACKET_DEPTH = 4

# --- First integrals ---

#: For a search and all that it starts: the searches on other systems, the nodes that are built
#: from the first of those on, and the calls to Maxima.
INNER_SEARCHES, INNER_NODES, MAXIMA_CALLS = 120, 500_000, 3
#: For one call to Maxima: its seconds, and its questions about signs.
MAXIMA_SECONDS, MAXIMA_QUESTIONS = 8, 4
#: The nodes of a frame, of fields whose Darboux polynomials are sought, of a linear block, of a
#: slope from which integrating factors are guessed, and of a Riccati equation.
FRAME_SIZE, DARBOUX_SIZE, LINEAR_BLOCK_SIZE, SLOPE_SIZE, RICCATI_SIZE = 2500, 1500, 250, 250, 250
#: The monomials in an ansatz of degree at most 2, and in one of higher degree.
QUADRATIC_MONOMIALS, ANSATZ_MONOMIALS = 5500, 1200
#: The monomials in an ansatz for a primitive, for an inverse multiplier and for an algebraic leaf.
PRIMITIVE_MONOMIALS, MULTIPLIER_MONOMIALS, LEAF_MONOMIALS = 500, 350, 36
#: The functions to the power of the degree, in an ansatz beside logarithms of Darboux polynomials.
DARBOUX_PRODUCTS = 4800
#: The pairs of components of a field whose curvature is factored for invariant lines.
CURVATURE_PAIRS = 6
#: The written terms that are combined, and the terms of one integral that an ansatz finds.
WRITTEN_TERMS, INTEGRAL_TERMS = 300, 400
#: The solutions taken from one ansatz, besides two for each state.
SPARE_RELATIONS = 20
#: The inverse multipliers taken, the guesses of an integrating factor, and the fields straightened.
MULTIPLIERS, FACTOR_GUESSES, STRAIGHTENED_FIELDS = 3, 12, 4
#: The states up to which every subset is tried as a linear block.
LINEAR_BLOCK_STATES = 6
#: For a Riccati equation: the degree of a polynomial or the length of a continued fraction in its
#: solution, and the choices of polar parts that are tried.
RICCATI_DEGREE, POLAR_PARTS = 12, 64
#: To normalize an integral: its written size, the scales tried, and the forms that are shortened.
NORMALIZED_SIZE, NORMALIZED_SCALES, NORMALIZED_FORMS = 600, 6, 3

# --- Forms ---

#: The points of a chart that are tried for one at which some forms are analytic.
SIMPLE_POINT_ATTEMPTS = 300
#: Those of them that are tried for one at which a differential closure is regular.
REGULAR_POINT_ATTEMPTS = 13
#: The divisions by the distance from a locus, for one vector of a limit of planes.
LIMIT_PLANE_ORDER = 40

# --- The conditions and Algorithm 1 ---

#: The nodes of one involutive closure: in a first pass over all levels; where a "no" is proved and
#: only the condition to blame is sought; and where the verdict needs the closure.
QUICK_CLOSURE, BLAME_CLOSURE, FULL_CLOSURE = 60_000, 400_000, 2_000_000
#: The nodes of a pass that seeks only the condition to blame, in budgets of one closure.
BLAMED_CLOSURES = 3
#: The size of the fields that are closed, or searched for a conserved quantity, for a mere report.
REPORTED_FIELD_SIZE = 12_000
#: The depth of the brackets that flows test, and the square of that depth times the fields' size.
BRACKET_DEPTH, BRACKET_WORK = 8, 4_000_000
#: The order of the leading term that is sought in the limit of a closure.
LIMIT_TERM_ORDER = 200
#: The nodes of all levels of the derived flag, and its generators where it is singular.
DERIVED_FLAG_NODES, DERIVED_FLAG_GENERATORS = 150_000, 40
#: The products of two terms in which redundant generators of a singular derived flag are found.
DERIVED_FLAG_PRODUCTS = 5 * QUICK_BUDGET
#: The size of the fields past which a flag that has stopped growing is not followed.
STALLED_FLAG_SIZE = 200_000
#: For a feedback that keeps a target invariant where the inputs lose rank: the sets of inputs that
#: are tried, and the degree and the unknown coefficients of a polynomial one.
FEEDBACK_INPUT_CHOICES, FEEDBACK_DEGREE, FEEDBACK_UNKNOWNS = 30, 8, 150
#: The other signs of the parameters that are tried, if a target does not exist for the sample's.
TARGET_SIGN_CHOICES = 20
#: The written size of the Lie derivatives of earlier integrals that are tried as integrals.
EARLIER_INTEGRAL_SIZE = 400
#: To advise a larger target in place of one that is out of reach: the sets of equations to leave
#: out that are looked at, and the targets that are decided.
CHOICES_OF_EQUATIONS, ADVISED_TARGETS = 500, 6
#: The choices of factors that are followed, where derived equations factor at the point.
TARGET_BRANCHES = 12
#: The steps along a target in which an output is watched, and the edges that they may evaluate.
WATCHED_STEPS, WATCHED_EDGES = 200, 400_000
#: The other coordinates on a target that are tried for an output that stays regular farther.
OTHER_COORDINATES = 2

# --- Paths ---

#: The cells of a curve that a certificate tests by intervals: so many, and so many for each piece.
PATH_CELLS, PATH_CELLS_PER_PIECE = 100_000, 100
#: The times that one piece is halved into such cells.
PATH_HALVINGS = 18
#: The parts of a curve that are followed, on one side of the point, between stretches that fail.
PATH_TRACKS = 40
#: The tracks, each four times as fine as the last, around which a tube is sought for what flows.
PATH_REFINEMENTS = 3
#: The work of one motion's proof, in edges of graphs times the cells on which they are enclosed.
PATH_WORK = 4_000_000_000
#: The rounds in which the plan of a move is made again, with tighter limits or more smoothing.
PLAN_ROUNDS = 80

# --- Extensions ---

#: The extended systems that a search builds: by each rule alone, by the rules together, and to see
#: whether fewer integrators would do than it has found.
RULED_EXTENSIONS, MIXED_EXTENSIONS, SHORTER_EXTENSIONS = 40, 30, 6
#: Those that it builds where static feedback serves, but not all along the target.
LASTING_EXTENSIONS = 8
#: The nodes that are built to find one system's next integrator, and to rule all extensions out.
RULE_NODES, OBSTACLE_NODES = 600_000, 100_000
#: The edges of a combination of the inputs past which no integrator is put before it.
COMBINATION_SIZE = 4000
#: The choices of bystanders that are studied together with the states that act on a target.
BYSTANDER_CHOICES = 4
#: The nodes after which a whole search starts nothing new.
EXTENSION_NODES = 1_000_000
#: The inner sums of a model's formulas in an ansatz, and likewise its angles and their differences.
ANSATZ_PARTS = 8

# --- Normal forms, controllers and runs ---

#: The symbols of a normal form's formula past which it is not expanded, and not written out, if it
#: is short only by sharing.
LONGEST_EXPANDED_RESULT, LONGEST_WRITTEN_RESULT = 3000, 50_000
#: The symbols of equations that are solved for the states in closed form.
LONGEST_INVERTED = 20_000
#: The choices of eta that are compared for the shortest formulas.
CHOICES_OF_ETA = 10
#: The symbols of a denominator that is factored, to find and to name its zeros.
LONGEST_FACTORED_GUARD = 400
#: The steps of the solver in one run.
SOLVER_STEPS = 100_000
#: In each level of the priorities under limits: the steps for each input and each inequality.
ACTIVE_SET_STEPS = 10
#: The strides in which Newton's method is continued from the point to a state.
CONTINUATION_STRIDES = 10_000
#: The steps along each half of a curve in a picture of the target.
TRACING_STEPS = 3000

# --- Equilibria ---

#: Newton's steps from a rough guess. A multiple root takes about a hundred.
EQUILIBRIUM_STEPS = 200
#: The same in the check that a controller makes unasked.
UNASKED_STEPS = 8
#: The degree of the series on a centre manifold of two dimensions. In one it is about twice that.
CENTRE_MANIFOLD_ORDER = 5
#: The size of a matrix whose characteristic polynomial is worked out exactly.
EXACT_SPECTRUM_SIZE = 14
#: The edges of the rates for which first integrals are sought.
INTEGRATED_FLOW_SIZE = 1500

# --- Periodic orbits ---

#: The steps of a run that looks for a return, and the rough loops that are tried from one guess.
RETURN_STEPS, ORBIT_SEEDS = 1500, 12
#: The segments of a shooting, Newton's steps for it, and the pieces of its variational equation.
SHOOTING_SEGMENTS, SHOOTING_STEPS, VARIATIONAL_PIECES = 80, 15, 4000
#: The steps of all the shooting for one orbit. No new seed is tried past a third of them.
ORBIT_STEPS = 24_000
#: The most impacts in one period.
PERIOD_IMPACTS = 8
#: The cells of a solution in Taylor series, and the boxes in which zeros are sought in one.
TAYLOR_CELLS, ZERO_BOXES = 600, 4000
#: The harmonics of a periodic gain.
GAIN_HARMONICS = 96

# --- Proved regions ---

#: The cells that are examined to clear the target of obstacles, and again to refine them.
REGION_CELLS = 200_000
#: The cells that are cut to show that the zeros of the errors are connected.
REGION_BRANCH_CELLS = 200_000
#: The rounds of cuts, for each state. It is not scaled, since floats allow few more.
REGION_CUTS = 30
#: The steps of time in which the curve of the errors is enclosed. No factor lowers them.
REGION_TIME_STEPS = 2000
#: The runs in floats that guide the cuts, and the steps of each, which are not scaled.
REGION_TRIALS, REGION_TRIAL_STEPS = 4000, 200
#: The random states from which the share of the box is estimated.
REGION_SAMPLES = 4000
#: The edges of the graph of a loop.
REGION_EDGES = 5000

_factor: ContextVar[float] = ContextVar("budget factor", default=1.0)


def budget_factor() -> float:
    r"""
    The factor that the user has asked for. A failure that is kept must have it in its key.

    EXAMPLES::

        sage: from sage_tfl.runtime import supervised
        sage: from sage_tfl.runtime.budgets import budget_factor, scaled
        sage: with supervised('the search', budget=10):
        ....:     budget_factor(), scaled(500)
        (10.0, 5000)
    """
    return _factor.get()


def scaled(budget: int) -> int:
    """An entry of the table, times the factor that the user has asked for."""
    return int(budget * _factor.get())


@contextmanager
def multiplied(factor: float) -> Iterator[None]:
    """Multiply every budget in the block."""
    token = _factor.set(factor)
    try:
        yield
    finally:
        _factor.reset(token)
