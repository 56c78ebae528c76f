r"""
Expressions from strings

The text is parsed by this grammar and never executed. Powers group to the right and bind more
tightly than signs, as in Python::

    equation := sum [("=" | "==" | "<" | "<=" | ">" | ">=" | "!=") sum]
    sum      := product {("+" | "-") product}
    product  := factor {("*" | "/" | "%") factor}
    factor   := {"+" | "-"} atom [("^" | "**") factor]
    atom     := number | name ["'"] | name "(" sum {"," sum} ")" | "(" sum ")"
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, NoReturn
from unicodedata import normalize

from ...errors import InputError
from ...kernel.graphs.expression import ONE, SYMBOL, Expr, number
from ...kernel.graphs.functions import PI
from ...kernel.graphs.unspecified import unspecified
from ...limits import MAX_NESTING, MAX_STRING_LENGTH
from ..messages import brief, warn
from ..operations import (
    E,
    Relation,
    add,
    call,
    functions,
    multiply,
    named_symbol,
    power,
    require_function,
)
from .decimals import DecimalReader

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|[\w\u0300-\u036f]+|\*\*|[=<>!]=|\S")
_SUPERSCRIPT = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LIBRARY = re.compile(r"(?<![\w.])(?:np|numpy|math|sp|sympy)\.(?=\w+\(|pi\b)")
_TYPESET = str.maketrans("′’−·⋅×⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "''-***-0123456789")

_CONSTANTS = {"pi": PI, "π": PI, "e": E}
_RELATIONS = {"=": "==", "≤": "<=", "≥": ">=", "≠": "!="}
_RELATIONS |= {sign: sign for sign in ("==", "!=", "<", "<=", ">", ">=")}
_NOT_REAL = {"I", "oo", "inf", "Inf", "infinity", "Infinity", "nan", "NaN"}
# Functions whose names are everyday words. With no argument they are symbols.
_ALSO_SYMBOLS = {"floor", "ceil", "ceiling", "frac", "mod", "Mod"}
_NO_FUNCTION = (
    "if it is a constant, write {0}*(...); if it is unspecified, use Sage's function('{0}'); "
    "or else "
)
_REMEDIES = {
    "'": "give a rate without its left side, and make a derivative a state with a name of its own",
    "|": "write abs(...)",
    "√": "write sqrt(...)",
    **dict.fromkeys(("and", "&", ";", *_RELATIONS), "give a list, with one relation in each entry"),
}


def parse(
    text: str,
    known: Mapping[str, Expr],
    quiet: bool = False,
    rates: Mapping[str, Expr] | None = None,
    decimals: DecimalReader | None = None,
) -> Expr | Relation:
    r"""
    The expression or relation that a string spells.

    INPUT:

    - ``text`` -- the string
    - ``known`` -- symbols by name, which hide the constants and functions of the same name
    - ``quiet`` -- whether to keep silent about rounding noise
    - ``rates`` -- the symbol that ``x'`` stands for, by the name ``x``
    - ``decimals`` -- the reader of numbers, if several strings share one

    Any other name is a new symbol.

    EXAMPLES::

        sage: from sage_tfl.conversion.readers.parser import parse
        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: parse('-0.5*x**2 + atan(1)*lambda', {})
        1/4*pi*lambda - 1/2*x^2
        sage: parse('e^0', {}), parse('log(e)', {'e': symbol('e')})
        (1, log(e))
        sage: parse('2x', {})
        Traceback (most recent call last):
        ...
        InputError: '2x' has 'x' where an operator should be: write a product with *
    """
    if len(text) > MAX_STRING_LENGTH:
        raise InputError(
            f"a string of {len(text)} characters is past the limit of {MAX_STRING_LENGTH}: "
            "give a Sage expression"
        )
    return _Parser(text, known, decimals or DecimalReader(quiet), rates or {}).equation()


def _may_be_unspecified(name: str) -> bool:
    """Whether the name starts with a capital, and is no misspelling such as ``Sin``."""
    return name[0].isupper() and not get_close_matches(name.lower(), functions(), 1, cutoff=0.8)


class _Parser:
    def __init__(
        self,
        text: str,
        known: Mapping[str, Expr],
        decimals: DecimalReader,
        rates: Mapping[str, Expr],
    ) -> None:
        self.text, self.known, self.decimals, self.rates = text, known, decimals, rates
        self.depth = 0
        spelled = _SUPERSCRIPT.sub(r"^\g<0> ", _LIBRARY.sub("", text)).translate(_TYPESET)
        # A stack, with the next token on top and "" for the end.
        self.tokens = ["", *reversed(_TOKEN.findall(spelled))]

    def take(self, *choices: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in choices else ""

    def refuse(self, expected: str) -> NoReturn:
        token, text = self.tokens[-1], brief(self.text)
        juxtaposed = token == "(" or token[:1].isalnum()
        remedy = "write a product with *" if juxtaposed else "use + - * / ^ and parentheses"
        if token.isalnum() and not token.isidentifier() and not token.isascii():
            remedy = "spell names with letters, digits and _"
        found = f"has {brief(token)}" if token else "ends"
        raise InputError(
            f"{text} {found} where {expected} should be: {_REMEDIES.get(token, remedy)}"
        )

    def equation(self) -> Expr | Relation:
        left = self.sum()
        value: Expr | Relation = left
        if relation := self.take(*_RELATIONS):
            value = Relation(left, _RELATIONS[relation], self.sum())
        if self.tokens[-1]:
            self.refuse("an operator")
        return value

    def sum(self) -> Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else -self.product())
        return add(terms)

    def product(self) -> Expr:
        factors = [self.factor()]
        while sign := self.take("*", "/", "%"):
            if sign == "%":
                factors = [call("mod", [multiply(factors), self.factor()])]
            else:
                factors.append(self.factor() if sign == "*" else power(self.factor(), -ONE))
        return multiply(factors) if len(factors) > 1 else factors[0]

    def factor(self) -> Expr:
        if self.depth > MAX_NESTING:
            raise InputError(
                f"{brief(self.text)} is nested more than {MAX_NESTING} deep: give a Sage expression"
            )
        self.depth += 1
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        value = self.atom()
        if self.take("^", "**"):
            value = power(value, self.factor())
        self.depth -= 1
        return -value if negative else value

    def atom(self) -> Expr:
        if self.take("("):
            return self.closed(self.sum())
        if _NUMBER.fullmatch(self.tokens[-1]):
            return number(self.decimals(self.tokens.pop()))
        if not self.tokens[-1].isidentifier():
            self.refuse("a number or a name")
        name = self.tokens.pop()
        if self.rates and self.take("'"):
            return self.rate(name)
        if self.tokens[-1] == "(" and name not in functions() and _may_be_unspecified(name):
            return self.unspecified(name)
        if (name in self.known and name not in functions()) or self.tokens[-1] != "(":
            return self.named(name)
        require_function(name, _NO_FUNCTION.format(name))
        return call(name, self.arguments())

    def arguments(self) -> list[Expr]:
        self.take("(")
        args = [self.sum()]
        while self.take(","):
            args.append(self.sum())
        return self.closed(args)

    def unspecified(self, name: str) -> Expr:
        """A call such as ``F(w)``. Anything but plain symbols in it is more likely a product."""
        args = self.arguments()
        if not all(arg.op == SYMBOL for arg in args):
            require_function(name, _NO_FUNCTION.format(name))
        node = unspecified(name, (0,) * len(args))(named_symbol(name), *args)
        if not self.decimals.quiet:
            warn(f"{node} is taken as an unspecified function: for a product, write {name}*(...)")
        return node

    def rate(self, name: str) -> Expr:
        if self.take("'"):
            raise InputError(
                f"{name}'' is a second derivative: add a state for the velocity, such as "
                f"{name}_dot, with the equation {name}' = {name}_dot, and write {name}_dot'"
            )
        state = self.named(name).data
        if state not in self.rates:
            raise InputError(f"{name}' is the rate of {name}, which is no state: make it one")
        return self.rates[state]

    def closed(self, value: Any) -> Any:
        if not self.take(")"):
            self.refuse("')'")
        return value

    def named(self, name: str) -> Expr:
        if name in self.known:
            return self.known[name]
        if not name.isascii():
            # As in Python, the two ways to write phi or mu are one name.
            for other, symbol in self.known.items():
                if normalize("NFKC", other) == normalize("NFKC", name):
                    return symbol
        if name == "e" and self.tokens[-1] not in ("^", "**") and not self.decimals.quiet:
            warn(f"e in {brief(self.text)} is 2.718...: if it is a parameter, rename it")
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if name in _NOT_REAL:
            raise InputError(
                f"{name} in {brief(self.text)} is not a real number: "
                "if it is a parameter, rename it"
            )
        if name in functions() and name not in _ALSO_SYMBOLS:
            raise InputError(
                f"the function {name} in {brief(self.text)} has no argument: write {name}(...), "
                "or rename it if it is a parameter"
            )
        return named_symbol(name)
