r"""
From Sage's symbolic ring to expression graphs, and back

Sage's expressions share their parts as graphs do. Hashing them, taking their operands and
arithmetic look only at the top. But ``variables``, ``subs``, ``match``, printing, the comparison of
two copies and the simplification of a call all walk them as trees, and so are avoided here.
"""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import reduce
from numbers import Rational
from typing import Any

from sage.functions import error, exp_integral, generalized, hyperbolic, log, min_max, other, trig
from sage.rings.rational_field import QQ
from sage.rings.real_arb import RealBallField
from sage.rings.real_mpfr import RR
from sage.structure.element import Matrix, Vector
from sage.symbolic.assumptions import assuming, assumptions
from sage.symbolic.constants import pi
from sage.symbolic.expression import Expression
from sage.symbolic.function import SymbolicFunction
from sage.symbolic.function_factory import function as formal_function
from sage.symbolic.operators import FDerivativeOperator, add_vararg, mul_vararg
from sage.symbolic.ring import SR

from ..errors import InputError
from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import (
    INVERSE,
    NUMBER,
    ONE,
    PRODUCT,
    SUM,
    SYMBOL,
    ZERO,
    Expr,
    calls_in,
    fold,
    mask,
    number,
    product,
    symbol,
    symbols_in,
    total,
)
from ..kernel.graphs.implicit import Coordinate
from ..kernel.graphs.path import PathFunction
from ..kernel.graphs.unspecified import NAMES, Unspecified, definition, unspecified
from ..limits import MAX_EXPONENT
from ..runtime.threads import is_main_thread

_MODULES = (trig, hyperbolic, log, error, exp_integral, generalized, other)
# Sage expands the argument of a call to see whether it simplifies. A longer one is left as it is.
_LONGEST_SIMPLIFIED = 200


def function_names() -> list[str]:
    """The Sage names of the functions that :func:`from_sage` reads."""
    named = (name for name, f in fn.FUNCTIONS.items() if f is not fn.pi and type(f) is fn.Function)
    return sorted({*named, *fn.DERIVED, "sqrt"})


def graph_function(name: str) -> Callable[..., Expr]:
    """The function of graphs that has the given name in Sage."""
    return fn.DERIVED.get(name) or fn.FUNCTIONS[name]


def sage_function(name: str) -> Any:
    """The symbolic function that has the given name in Sage."""
    if name == "abs":
        return other.abs_symbolic
    name = "ln" if name == "log" else name
    return next(getattr(module, name) for module in _MODULES if hasattr(module, name))


def is_short(value: Any, most: int) -> bool:
    r"""
    Whether a value has at most so many parts when it is written out. No more are looked at.

    It may be a graph, an expression of Sage's or SymPy's, or a tuple, vector or matrix of those.

    EXAMPLES::

        sage: from sage_tfl.algebra.symbolic import is_short
        sage: is_short(sin(x + 1), 4), is_short(sin(x + 1), 3)
        (True, False)
    """
    pending, count = [value], 1
    while pending and count <= most:
        parts = _parts(pending.pop())
        count += len(parts)
        pending.extend(parts)
    return count <= most


def _parts(value: Any) -> Sequence[Any]:
    if isinstance(value, Expr):
        return value.args
    if isinstance(value, Expression):
        return value.operands()
    if isinstance(value, (Matrix, Vector)):
        return value.list()
    if isinstance(value, (list, tuple)):
        return value
    sympy = sys.modules.get("sympy")
    if sympy and isinstance(value, sympy.MatrixBase):
        return value.values()
    return value.args if sympy and isinstance(value, sympy.Basic) else ()


class SageFold:
    r"""
    A function of symbolic expressions that applies a rule to each distinct part, operands first.

    The rule takes the part and the results for its operands.

    EXAMPLES::

        sage: from sage_tfl.algebra.symbolic import SageFold
        sage: leaves = SageFold(lambda part, counts: sum(counts) or 1)
        sage: leaves(sin(x + 1)*cos(x + 1))
        4
    """

    def __init__(self, rule: Callable[[Any, list[Any]], Any]) -> None:
        self._rule = rule
        self._by_hash: dict[int, list[tuple[Any, Any]]] = {}

    def __call__(self, root: Any) -> Any:
        results: list[Any] = []
        # A part comes up twice: with None, and then with the number of its operands.
        stack: list[tuple[Any, int | None]] = [(root, None)]
        while stack:
            part, arity = stack.pop()
            if arity is not None:
                start = len(results) - arity
                results[start:] = [self._rule(part, results[start:])]
                self._by_hash.setdefault(hash(part), []).append((part, results[-1]))
            elif part.operator() is None:
                results.append(self._rule(part, []))
            elif (known := self._recall(part)) is not None:
                results.append(known)
            else:
                operands = _operands(part)
                stack.append((part, len(operands)))
                stack.extend((operand, None) for operand in reversed(operands))
        return results[0]

    def _recall(self, part: Any) -> Any:
        for other_part, result in self._by_hash.get(hash(part), ()):
            # Unlike is_trivially_equal, a subtraction compares each shared part of two copies once.
            if (part - other_part).is_trivial_zero():
                return result
        return None


def _operands(part: Any) -> list[Any]:
    # The operands of these are sets and tuples, which are no expressions to read.
    return [] if str(part.operator()) in ("piecewise", "cases") else part.operands()


def unspecified_name(expression: Any) -> tuple[str, tuple[int, ...]] | None:
    """For a call of a formal function or its derivative, its name and the order in each place."""
    op, places = expression.operator(), []
    if isinstance(op, FDerivativeOperator):
        op, places = op.function(), list(op.parameter_set())
    if not isinstance(op, SymbolicFunction):
        return None
    return op.name(), tuple(places.count(i) for i in range(len(expression.operands())))


def from_sage(expression: Any) -> Expr:
    r"""
    The graph of an exact, real symbolic expression.

    EXAMPLES::

        sage: from sage_tfl.algebra.symbolic import from_sage, to_sage
        sage: to_sage(from_sage(sqrt(x)*sec(x) + x^pi))
        x^pi + sqrt(x)/cos(x)
    """
    return SageFold(_graph)(SR(expression))


def _graph(expression: Any, args: list[Expr]) -> Expr:
    op = expression.operator()
    if op is None:
        return _leaf(expression)
    if op is add_vararg:
        return total(args)
    if op is mul_vararg:
        return product(args)
    if op is operator.pow:
        return fn.power(*args)
    name = op.name() if hasattr(op, "name") else str(op)
    # Any other formal function is one that Maxima or the package itself has made up.
    if (formal := unspecified_name(expression)) and formal[0] in NAMES:
        return unspecified(*formal)(symbol(formal[0]), *args)
    if name == "unit_step":
        return fn.select(args[0], ONE, ZERO)
    if name in ("max", "min"):
        return reduce(fn.maximum if name == "max" else fn.minimum, args)
    if name == "lambert_w" and len(args) == 2 and args[0] is number(0):
        return fn.lambert_w(args[1])
    if name not in function_names() or len(args) != 1 + (name == "arctan2"):
        raise InputError(f"the function {name} is not supported: use {', '.join(function_names())}")
    return graph_function(name)(*args)


def _leaf(expression: Any) -> Expr:
    if expression.is_symbol():
        return symbol(str(expression))
    if expression.is_trivially_equal(pi):
        return fn.PI
    if expression.is_numeric() and isinstance(expression.pyobject(), Rational):
        return number(expression.pyobject())
    if str(expression) == "e":
        return fn.exp(ONE)
    raise InputError(f"{expression} is not an exact real number")


def to_sage(node: Expr) -> Any:
    """The symbolic expression of a graph. Sage shares no subexpressions when it prints."""
    return all_to_sage([node])[0]


def all_to_sage(nodes: Iterable[Expr]) -> tuple[Any, ...]:
    """The symbolic expressions of several graphs, whatever the session assumes."""
    nodes = list(nodes)
    with unassumed(nodes):
        return _written(nodes, {})


def unassumed(nodes: list[Expr]) -> AbstractContextManager[Any]:
    r"""
    A block without the session's assumptions, if Sage would simplify the expressions by them.

    Sage writes `|a|` as `a` while `a > 0` is assumed, as it is by any chart with such a
    coordinate. A graph holds no such condition, so its formula must not.

    EXAMPLES::

        sage: from sage_tfl.algebra.symbolic import from_sage, to_sage
        sage: node = from_sage(abs(x))
        sage: with assuming(x > 0):
        ....:     to_sage(node), abs(x)
        (abs(x), x)
    """
    if not assumptions():
        return nullcontext()
    calls = calls_in(nodes)
    symbols = {x: SR.symbol(x.data) for x in symbols_in(calls)}
    special = [
        x for x, s in symbols.items() if s.is_positive() or s.is_negative() or s.is_integer()
    ]
    if not special:
        return nullcontext()
    # To set assumptions aside is slow, so first see whether they change any call.
    fresh = {x: SR.symbol(f"_tfl_fresh_{x.data}") for x in special}
    renaming = {symbols[x]: fresh[x] for x in special}
    calls = [call for call in calls if call.support & mask(special)]
    if not all(is_short(call, _LONGEST_SIMPLIFIED) for call in calls):
        return _set_aside()
    pairs = zip(_written(calls, {}), _written(calls, fresh))
    if all(u.subs(renaming).is_trivially_equal(v) for u, v in pairs):
        return nullcontext()
    return _set_aside()


def _set_aside() -> AbstractContextManager[Any]:
    """A block without assumptions. Sage tells Maxima of it, which would hang in another thread."""
    if not is_main_thread():
        raise InputError(
            f"Sage would rewrite a formula by the assumptions {assumptions()}, and only the main "
            "thread can set them aside: make this call there, or forget() them first"
        )
    return assuming(replace=True)


def _written(nodes: Iterable[Expr], images: dict[Expr, Any]) -> tuple[Any, ...]:
    memo = dict(images)

    def rule(node: Expr) -> Any:
        args = [memo[arg] for arg in node.args]
        if node.op == NUMBER:
            return SR(node.data)
        if node.op == SYMBOL:
            return SR.symbol(node.data)
        if node.op == SUM:
            return _sum([SR(node.data[0]), *(c * arg for c, arg in zip(node.data[1:], args))])
        if node.op == PRODUCT:
            return args[0] * args[1]
        if node.op == INVERSE:
            return ~args[0]
        if node.data is fn.select:
            return _selection(node, *args)
        if isinstance(node.data, PathFunction):
            return formal_function(node.data.name)(*args)
        if node.data is definition:
            return args[0].function(*args[1:])
        if isinstance(node.data, (fn.Root, Coordinate, Unspecified)) or is_short(
            node, _LONGEST_SIMPLIFIED
        ):
            return _call(node.data, args)
        return sage_function(node.data.name)(*args, hold=True)

    return tuple(fold(node, memo, rule) for node in nodes)


def _sum(terms: list[Any]) -> Any:
    # Pairwise, since each addition in the symbolic ring copies both operands.
    while len(terms) > 1:
        terms = [sum(terms[i + 1 : i + 2], terms[i]) for i in range(0, len(terms), 2)]
    return terms[0]


def _call(function: fn.Function, args: list[Any]) -> Any:
    if function is fn.pi:
        return SR(pi)
    if isinstance(function, Coordinate):
        return _coordinate(function, args[1:])
    if isinstance(function, Unspecified):
        places = [i for i, order in enumerate(function.orders) for _ in range(order)]
        formal = formal_function(function.name)
        return (FDerivativeOperator(formal, places) if places else formal)(*args[1:])
    if isinstance(function, fn.Root):
        return args[0] ** QQ((1, function.index))
    if function is fn.exp:
        return _exponential(args[0])
    return SR(sage_function(function.name)(*args))


def _selection(node: Expr, switch: Any, above: Any, below: Any) -> Any:
    """A maximum or a minimum if it is one, and else a sum with a step."""
    s, a, b = node.args
    if s is a - b:
        return SR(min_max.max_symbolic(above, below))
    if s is b - a:
        return SR(min_max.min_symbolic(above, below))
    step = generalized.unit_step(switch, hold=not is_short(s, _LONGEST_SIMPLIFIED))
    return above * step + below * (1 - step)


def _coordinate(coordinate: Coordinate, parameters: list[Any]) -> Any:
    """A number with no closed form as a decimal, or as an unknown function of its parameters."""
    if any(p.variables() for p in parameters):
        return formal_function(coordinate.name)(*parameters)
    field = RealBallField(128)
    ball = coordinate.solution.balls(field, [field(p) for p in parameters])[coordinate.index]
    return SR(RR(ball.mid()))


def _exponential(exponent: Any) -> Any:
    """``exp(a*log(x))`` as ``x^a``."""
    if exponent.operator() is mul_vararg:
        logs = [u for u in exponent.operands() if u.operator() is log.ln]
        if len(logs) == 1:
            base, power = logs[0].operands()[0], exponent / logs[0]
            # Sage would work out every digit of a number's power.
            if base.is_numeric() and power.is_numeric() and abs(power.pyobject()) > MAX_EXPONENT:
                return log.exp(exponent, hold=True)
            return base**power
    return log.exp(exponent)


_LONGEST_PRINTED = 5_000


def _printed(node: Expr) -> str:
    return str(to_sage(node)) if is_short(node, _LONGEST_PRINTED) else "a long expression"


Expr.printer = _printed
