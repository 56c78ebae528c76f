r"""
Which boxes meet any of many others

The boxes are the leaves of a complete binary tree, and each node holds the hull of its leaves. A
search descends only into the nodes that it meets. It compares floats and rounds nothing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy

from ...aliases import Array
from ...intervals.arithmetic import Interval

# The pairs of a box and a node that are compared at once.
_BATCH = 8192
# Once in so many levels a node's first leaf is tried, which soon ends the search for a large box.
_PROBED = 3


def _order(boxes: Interval, depth: int) -> Array:
    """An order of the boxes, with repeats to fill the tree, in which neighbours are alike."""
    ends = numpy.nan_to_num(numpy.hstack([boxes.low, boxes.high]))
    scales = numpy.median(abs(ends), axis=0) + numpy.finfo(float).tiny
    # The arctangent keeps unbounded boxes from deciding every cut.
    features = numpy.arctan(ends / (3 * scales)).astype(numpy.float32)
    order = numpy.arange(2**depth) * len(boxes) // 2**depth
    for level in range(depth - 1):
        nodes = order.reshape(2**level, -1)
        some = features[nodes[:, :: max(1, nodes.shape[1] // 16)]]
        keys = features[nodes, some.var(axis=1).argmax(axis=1)[:, None]]
        ranks = numpy.argpartition(keys, nodes.shape[1] // 2, axis=1)
        order = numpy.take_along_axis(nodes, ranks, axis=1).ravel()
    return order


@dataclass(frozen=True, eq=False)
class BoxTree:
    """For each level from the root, the low ends of its nodes beside minus their high ends."""

    levels: list[Array]
    #: No leaf enters the open cube of this radius about 0, where every curve of errors ends.
    clearance: float

    @classmethod
    def of(cls, boxes: Interval) -> BoxTree:
        """The tree of the boxes, of which there may be none."""
        if len(boxes) == 0:
            return cls([], numpy.inf)
        order = _order(boxes, (len(boxes) - 1).bit_length())
        levels = [numpy.hstack([boxes.low, -boxes.high])[order]]
        while len(levels[0]) > 1:
            levels.insert(0, numpy.minimum(levels[0][::2], levels[0][1::2]))
        return cls(levels, levels[-1].max(axis=1).min())

    def _are_apart(self, level: int, nodes: Array, ends: Array) -> Array:
        return (self.levels[level].take(nodes, 0) > ends).any(axis=1)

    def meets(self, groups: Interval) -> Array:
        """For each group of boxes, [group, box, component], whether one of them meets a leaf."""
        count, size, dimension = groups.low.shape
        is_met = numpy.zeros(count, bool)
        if not self.levels:
            return is_met
        last = len(self.levels) - 1
        ends = numpy.concatenate([groups.high, -groups.low], axis=2).reshape(-1, 2 * dimension)
        boxes = numpy.flatnonzero(~(ends < self.clearance).all(axis=1))
        pending = [(0, boxes, numpy.zeros_like(boxes))]
        # The search goes depth first, so that a group is dropped soon after it meets a leaf.
        while pending:
            level, boxes, nodes = pending.pop()
            if len(boxes) > _BATCH:
                half = len(boxes) // 2
                pending += [
                    (level, boxes[half:], nodes[half:]),
                    (level, boxes[:half], nodes[:half]),
                ]
                continue
            is_open = ~is_met[boxes // size]
            boxes, nodes = boxes[is_open], nodes[is_open]
            is_apart = self._are_apart(level, nodes, ends.take(boxes, 0))
            boxes, nodes = boxes[~is_apart], nodes[~is_apart]
            if (last - level) % _PROBED == 0:
                is_apart = self._are_apart(last, nodes << (last - level), ends.take(boxes, 0))
                is_met[boxes[~is_apart] // size] = True
            if level < last and len(boxes):
                children = numpy.column_stack([2 * nodes, 2 * nodes + 1]).ravel()
                pending.append((level + 1, boxes.repeat(2), children))
        return is_met
