r"""
Higher-order control barrier functions

Let `h` have relative degree `r`, and let `k_1, \dots, k_r` be positive. With `\psi_0 = h` and
`\psi_i = \dot\psi_{i-1} + k_i \psi_{i-1}`, only `\psi_r` depends on the input. While
`\psi_r \ge 0`, a trajectory that starts where `\psi_0, \dots, \psi_{r-1} \ge 0` stays there. That
inequality is `a \cdot u \ge b`, with `a = L_g L_f^{r-1} h` and
`b = -L_f \psi_{r-1} - k_r \psi_{r-1}`.

The argument needs each `\psi_i` to be differentiable along the way. At a kink of one, the next may
jump below 0. So the inequality is given only on the point's side of each such kink.

REFERENCES:

- W. Xiao and C. Belta, *Control barrier functions for systems with high relative degree*, IEEE
  Conference on Decision and Control, 2019.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import isfinite, nan
from typing import Any

import numpy
from sage.modules.free_module_element import vector
from sage.symbolic.ring import SR

from ..algebra.assuming import assumption_rows, relations
from ..algebra.symbolic import all_to_sage
from ..aliases import Array, Parameters, Relation, Symbolic, Vector
from ..conversion import read_floats
from ..errors import InputError, SingularityError
from ..export.checked import KINK, is_nameable, name_of, past_a_kink, state_text, uneven_weights
from ..export.compiled import UNDEFINED, compiled
from ..export.values import Values, enclose
from ..faces import Face, face, record_of
from ..kernel.graphs.expression import ONE, Expr, dot, number
from ..kernel.graphs.side_conditions import POSITIVE, Condition
from ..kernel.local.assumptions import is_positive
from ..model.dynamics import Dynamics
from ..normal_form.branches import chain_sides, side_rows, sides_in, within
from ..normal_form.presentation import formula_rows, symbolic
from ..transverse.certificate import DegreeCertificate, certificate_face
from ..transverse.certified import CertifiedOutput, certify_degree, require_degree
from .constraints import Constraint, Urgency
from .options.gains import convolve
from .options.parameters import Site, read_functions, read_values

# A start at which some psi is this far below 0 is on the edge of the safe set, but for rounding.
_ON_THE_EDGE = 1e-12


def barrier_name(function: Expr, place: int | None = None) -> str:
    """The inequality, or for a long one its place among the barriers."""
    if is_nameable(function):
        return f"{function} >= 0"
    return "a long inequality" if place is None else f"barrier number {place}"


@dataclass(frozen=True, eq=False)
class Barrier:
    """The inequality of a certified function, which holds where the ``sides`` are positive."""

    certified: CertifiedOutput
    rates: tuple[Expr, ...]
    psi: Sequence[Expr]
    sides: Sequence[Expr]

    @classmethod
    def of(cls, certified: CertifiedOutput, rates: Sequence[Expr]) -> Barrier:
        """The inequality with one rate for each derivative."""
        dynamics, germ = certified.dynamics, certified.germ
        chain = certified.proof.chains[0].derivatives
        sides = chain_sides(dynamics, germ, certified.proof.functions, [chain])
        sides = list(dict.fromkeys([*sides, *sides_in(germ, chain)]))
        # Each psi is a polynomial in d/dt, applied to h.
        polynomial, psi = [ONE], []
        for rate in rates:
            psi.append(dot(polynomial, chain))
            polynomial = convolve(polynomial, [rate, ONE])
        return cls(certified, tuple(rates), psi, sides)

    # For a balance, a and b hold the inverse of the mass matrix, which a controller does without.

    @cached_property
    def a(self) -> list[Expr]:
        """The effect of each input on the rate of the last psi."""
        last = self.certified.proof.chains[0].derivatives[-1]
        return list(self.certified.dynamics.decoupling_row(last).values())

    @cached_property
    def b(self) -> Expr:
        """The least that the inputs must add to that rate."""
        chain, polynomial = self.certified.proof.chains[0].derivatives, [ONE]
        for rate in self.rates:
            polynomial = convolve(polynomial, [rate, ONE])
        return -dot(polynomial, [*chain, self.certified.dynamics.drift(chain[-1])])

    def read_values(self, parameters: Parameters | None) -> Values:
        """Values for the parameters, if the certificate holds and the rates are positive."""
        values = read_values(parameters, self.certified, self.rates)
        self.check_rates(values)
        return values

    def check_rates(self, values: Values) -> None:
        """Refuse values for which a rate is not positive."""
        for rate, value in zip(self.rates, values(self.rates)):
            if not enclose(value) > 0:
                raise InputError(f"the rate {rate} is {value}: give values that make it positive")

    @property
    def assumptions(self) -> tuple[Condition, ...]:
        """The certificate's, and that each rate is positive."""
        known = self.certified.germ.positive
        signs = [Condition(k, POSITIVE) for k in self.rates if k.support and k not in known]
        return tuple(dict.fromkeys([*self.certified.proof.assumptions, *signs]))

    # In a controller

    def constraint(self, urgency: Urgency, place: int | None = None) -> Constraint:
        """The inequality that the last psi falls no faster than at its rate."""
        name, last = barrier_name(self.psi[0], place), self.psi[-1]
        return Constraint(name, self.rates[-1] * last, urgency, rising=last)

    def row(self) -> tuple[str, Any]:
        """That of a controller's report."""
        function = self.psi[0] if is_nameable(self.psi[0]) else "a long function"
        return "barrier", [function, ">= 0, at the rates", str(all_to_sage(self.rates))]

    def unsafe_note(self, psi: Sequence[float], place: int | None = None) -> str | None:
        """What to say of a start with these values, if the inequality promises nothing from it."""
        for i, value in enumerate(psi):
            if value < -_ON_THE_EDGE:
                name = barrier_name(self.psi[0], place)
                return f"the start is not safe for {name}, as its psi{i} is {value:.3g}"
        return None


def _certified(site: Site, function: Expr) -> CertifiedOutput:
    """
    The relative degree of a function, at the point or else beside it.

    The inputs may lose their effect at the point alone, as on `1 - x^2` at 0. The inequality is
    right there too: it then asks nothing of the input.
    """
    point = list(site.germ.point.values())
    try:
        certified = certify_degree(site.dynamics, [function], point)
    except InputError as error:
        raise InputError(
            f"in the barriers, for {barrier_name(function)}, {error}; or give several "
            "barriers that have no kink or pole"
        ) from None
    if not certified.proof.faults:
        return certified
    steps = [number((round(100 * weight), 10_000)) for weight in uneven_weights(len(point))]
    with suppress(InputError):
        beside = certify_degree(site.dynamics, [function], [x + h for x, h in zip(point, steps)])
        if not beside.proof.faults:
            return beside
    raise InputError(
        f"no input is found to act on {barrier_name(function)}, as it has no relative degree at "
        f"or beside the point ({'; '.join(certified.proof.faults)}): leave it out, or make it "
        "with barrier_constraint at another point"
    )


def barrier_near(site: Site, function: Expr, rates: Sequence[Expr]) -> Barrier:
    """The barrier that keeps a function nonnegative. The last rate serves for any further."""
    certified = _certified(site, function)
    degree = len(certified.proof.chains[0].derivatives)
    return Barrier.of(certified, [*rates, *[rates[-1]] * degree][:degree])


def barrier_constraint(
    dynamics: Dynamics, function: Expr, point: Sequence[Expr], rates: Any
) -> BarrierConstraint:
    """The constraint of a function with a relative degree, from the rates that the user gave."""
    certificate = require_degree(dynamics, [function], point)
    germ, degree = certificate.germ, len(certificate.proof.chains[0].derivatives)
    nodes = read_functions(certificate, rates, "the rates")
    if len(nodes) not in (1, degree):
        raise InputError(
            f"{len(nodes)} rates were given, but the relative degree is {degree}: give one rate "
            "for all derivatives, or one for each"
        )
    for node in nodes:
        negative = is_positive(-node, germ.positive) if node.support else not enclose(node) > 0
        if negative or node.support & germ.support:
            raise InputError(f"a rate is {node}: give a positive number or a parameter")
    return face(BarrierConstraint, Barrier.of(certificate, nodes if nodes[1:] else nodes * degree))


class BarrierConstraint(Face[Barrier]):
    r"""
    The inequality `a(x) \cdot u \ge b(x)` that keeps the functions :meth:`psi` nonnegative.

    Get one from :meth:`~sage_tfl.ControlAffineSystem.barrier_constraint`.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem(["w", 0], [0, 1], "q w")
        sage: wall = S.barrier_constraint("1 - q", [0, 0], rates=[1, 2])
        sage: wall
        Barrier constraint a.u >= b of relative degree 2
          a1    -1
          b     2*q + 3*w - 2
          psi0  -q + 1
          psi1  -q - w + 1
    """

    def _state(self) -> dict[str, Any]:
        return {"certificate": self.certificate(), "rates": self._record.rates}

    @classmethod
    def _restore(cls, **state: Any) -> BarrierConstraint:
        return face(cls, Barrier.of(record_of(state["certificate"]), state["rates"]))

    def a(self) -> Vector:
        r"""
        The vector `a(x)`, with an entry for each input. It is not 0 at the point.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", 0], [0, 1], "q w")
            sage: wall = S.barrier_constraint("1 - q", [0, 0], rates=[1, 2])
            sage: wall.a()
            (-1)
        """
        return vector(SR, symbolic(self._record.certified.germ, self._record.a, "a"))

    def b(self) -> Symbolic:
        r"""
        The bound `b(x)`. If it holds on one side of a kink, it is NaN on the other.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", 0], [0, 1], "q w")
            sage: wall = S.barrier_constraint("1 - q", [0, 0], rates=[1, 2])
            sage: wall.b()
            2*q + 3*w - 2
        """
        return within(
            self._record.sides, symbolic(self._record.certified.germ, [self._record.b], "b")[0]
        )

    def psi(self) -> tuple[Symbolic, ...]:
        r"""
        The functions `\psi_0 = h, \dots, \psi_{r-1}`. The safe set is where none is negative.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", 0], [0, 1], "q w")
            sage: wall = S.barrier_constraint("1 - q", [0, 0], rates=[1, 2])
            sage: wall.psi()
            (-q + 1, -q - w + 1)
        """
        return symbolic(self._record.certified.germ, self._record.psi, "psi")

    def relative_degree(self) -> int:
        r"""
        The relative degree `r` of `h`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", 0], [0, 1], "q w")
            sage: wall = S.barrier_constraint("1 - q", [0, 0], rates=[1, 2])
            sage: wall.relative_degree()
            2
        """
        return len(self._record.psi)

    def certificate(self) -> DegreeCertificate:
        r"""
        The proof of the relative degree.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", 0], [0, 1], "q w")
            sage: wall = S.barrier_constraint("1 - q", [0, 0], rates=[1, 2])
            sage: wall.certificate().holds()
            True
        """
        return certificate_face(self._record.certified)

    def assumptions(self) -> tuple[Relation, ...]:
        r"""
        What the constraint requires of the parameters, those in the rates too.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", 0], [0, "1/m"], "q w")
            sage: S.barrier_constraint("q <= 1", [0, 0], rates="k").assumptions()
            (k > 0, m != 0)
        """
        return relations(self._record.assumptions)

    def numeric(self, parameters: Parameters | None = None) -> Callable[..., tuple[Array, float]]:
        r"""
        A compiled function from `n` floats to the array `a` and the float `b`. If the model or the
        function holds the time, that is its keyword ``t``.

        ``parameters`` gives a number for each parameter, those in the rates too. Where `a` or `b`
        is not defined, or past a kink of some `\psi_i`, the function raises
        :class:`~sage_tfl.SingularityError`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", 0], [0, 1], "q w")
            sage: wall = S.barrier_constraint("1 - q", [0, 0], rates=[1, 2])
            sage: a, b = wall.numeric()([0.5, 1])
            sage: a.tolist(), b
            ([-1.0], 2.0)
        """
        values = self._record.read_values(parameters)
        germ, sides = self._record.certified.germ, values(self._record.sides)
        dynamics = self._record.certified.dynamics
        states, clock = dynamics.own_states, dynamics.clock
        arguments = states if clock is None else [*states, clock]
        code = compiled(arguments, values(self._record.a), values([self._record.b]), guards=sides)
        names = [name_of(side, germ.support, KINK) for side in sides]
        return _Numeric(code, [x.data for x in states], names, clock is not None)

    def _title(self) -> str:
        return f"Barrier constraint a.u >= b of relative degree {self.relative_degree()}"

    def _rows(self) -> list[tuple[Any, Any]]:
        germ = self._record.certified.germ
        return [
            *formula_rows(germ, [f"a{j + 1}" for j in range(len(self._record.a))], self._record.a),
            *formula_rows(germ, ["b"], [self._record.b]),
            *formula_rows(
                germ, [f"psi{i}" for i in range(len(self._record.psi))], self._record.psi
            ),
            *side_rows(self._record.sides),
            *assumption_rows(self._record.assumptions),
        ]


class _Numeric:
    """The pair `(a, b)` as a function of the state, which can travel to another process."""

    def __init__(
        self, code: Any, names: Sequence[str], sides: Sequence[str], is_timed: bool
    ) -> None:
        self._code, self._names, self._sides, self._is_timed = code, names, sides, is_timed

    def _time(self, t: Any) -> list[float]:
        if not self._is_timed:
            return []
        if t is None:
            raise InputError("the barrier constraint depends on t too: give it, as in f(x, t=0)")
        return read_floats([t], ["t"], "the time").tolist()

    def __call__(self, state: Any, *more: Any, t: Any = None) -> tuple[Any, float]:
        state = (state, *more) if more else state
        plain = isinstance(state, numpy.ndarray) and state.shape == (len(self._names),)
        if not (plain and state.dtype == float and isfinite(state.sum())):
            state = read_floats(state, [SR.symbol(name) for name in self._names], "the state")
        arguments = state.tolist() + self._time(t)
        try:
            a, (b,), sides = self._code(arguments)
        except UNDEFINED:
            a, b, sides = (), nan, ()
        for name, side in zip(self._sides, sides):
            if not side > 0:
                raise past_a_kink("the barrier constraint", name, state_text(state)).error()
        if isfinite(sum(a) + b):
            return numpy.array(a), b
        raise SingularityError(
            f"the barrier constraint is not defined at {state_text(state)}: keep the state where "
            "the model and the function are smooth"
        )
