r"""
The distributions `G_k` and their involutive closures

The closure of `G_{k-1}` is the annihilator of `\langle I^k, dt \rangle^{(\infty)}`. Each starts
from the one below it, and what a budget or an interrupt cuts short is kept for the next call.
"""

from __future__ import annotations

from collections.abc import Iterator

from ...exterior.distribution import Distribution
from ...kernel.graphs.derivation import Derivation
from ...kernel.graphs.expression import Expr, fold
from ...kernel.graphs.flow_series import Flows
from ...kernel.local.germ import Germ
from ...runtime.accounting import NodeBudget
from .iterated_brackets import IteratedBrackets


class Closures:
    """The involutive closures of the `G_{k-1}`, built level by level."""

    def __init__(self, iterated: IteratedBrackets, germ: Germ) -> None:
        self.brackets = iterated
        self._G = [Distribution(germ)]
        # For each level, what is known of the closure, and whether that is all of it.
        self._known = {0: (Distribution(germ), True)}
        # The size up to each level, and the operand counts of the nodes that make it up.
        self._sizes = [0]
        self._nodes: dict[Expr, int] = {}
        self._flows: dict[int, Flows] = {}

    def G_below(self, k: int) -> Distribution:
        """The distribution `G_{k-1}` itself."""
        while len(self._G) <= k:
            self._G.append(self._G[-1].plus(self.brackets[len(self._G) - 1]))
        return self._G[k]

    def size(self, k: int) -> int:
        """The size of the generators of `G_{k-1}`."""
        while (j := len(self._sizes)) <= k:
            entries = (c for field in self.brackets[j - 1] for c in field.components.values())
            for entry in entries:
                fold(entry, self._nodes, lambda node: len(node.args))
            self._sizes.append(sum(self._nodes.values()))
        return self._sizes[k]

    def flows(self, k: int) -> Flows:
        """The flows of the generators of `G_{k-1}`."""
        if k not in self._flows:
            germ = self.G_below(k).germ
            self._flows[k] = Flows(self.G_below(k).fields, germ.field, germ.support)
        return self._flows[k]

    def growing(self, k: int, nodes: int) -> Iterator[Derivation]:
        """Yield fields of the closure as they are found. Raises if the nodes do not suffice."""
        start = max(j for j in self._known if j <= k)
        closure, closed = self._known[start]
        yield from closure.fields
        if start < k or not closed:
            closure = closure.plus(X for j in range(start, k) for X in self.brackets[j])
            budget = NodeBudget(nodes, "an involutive closure")
            # A first bracket takes at least as many nodes as the fields have edges.
            budget.check(0 if closure.is_coordinate() else self.size(k))
            for field in closure.close(self.G_below(k).fields, budget):
                # A copy, since this may be interrupted anywhere.
                self._known[k] = closure.plus(), False
                yield field
            self._known[k] = closure, True

    def closure(self, k: int, nodes: int) -> Distribution:
        """The closure of `G_{k-1}`."""
        # Running the generator to its end completes the closure, and keeps it.
        list(self.growing(k, nodes))
        return self._known[k][0]
