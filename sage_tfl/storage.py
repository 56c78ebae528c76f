r"""
Saving and loading

An object is saved as its kind, a format version and its defining data, in Python's own plain
types. Nothing of Sage or of the package's internals is pickled, so a file opens in any later
release and under any Sage. What was computed is computed again on demand.

The data is a tree of ``None``, booleans, integers, floats, strings, lists, and
the tagged tuples ``("node", index)``, ``("dict", pairs)`` and ``("object", index)``. The
indices point into two tables. A node is ``("number", numerator, denominator)``, ``("symbol",
name)``, ``("sum", fractions, operands)``, ``("product", operands)``, ``("inverse", operands)``,
``("call", name, operands)`` or, since format 2, ``("coordinate", index, unknowns, equations,
centre, operands)``, ``("unspecified", name, orders, operands)`` and ``("path", kind, which, order,
path, operands)``, whose path is its data, or the index of an earlier node that has it.
An object is ``(kind, data)``, and the last one is the result.
"""

from __future__ import annotations

from importlib import import_module
from numbers import Integral, Real
from typing import Any

from sage.rings.rational_field import QQ
from sage.structure.sage_object import SageObject

from .errors import InputError
from .kernel.graphs import expression as ex
from .kernel.graphs.functions import FUNCTIONS, root
from .kernel.graphs.implicit import Coordinate, solution_of
from .kernel.graphs.path import Path, PathFunction, path_of
from .kernel.graphs.pieces import Frame, Pieces
from .kernel.graphs.unspecified import Unspecified, unspecified

FORMAT = 3

# A kind keeps its name for good, wherever its class may move.
_KINDS = {
    "dynamics": "model.dynamics.Dynamics",
    "implicit dynamics": "model.implicit_dynamics.ImplicitDynamics",
    "extension": "model.dynamics.Extension",
    "impact": "model.impacts.Impact",
    "system": "system.control_affine.ControlAffineSystem",
    "mechanical system": "mechanics.system.MechanicalSystem",
    "skeleton": "mechanics.stick_figure.Skeleton",
    "curve": "curves.curve.Curve",
    "target": "transverse.target.Target",
    "rounded point": "transverse.targets.rounded.RoundedPoint",
    "conditions": "transverse.conditions.Conditions",
    "certificate": "transverse.certificate.Certificate",
    "degree certificate": "transverse.certificate.DegreeCertificate",
    "refutation": "transverse.refutation_report.Refutation",
    "anchor": "transverse.target.PointTarget",
    "output": "transverse.output.TransverseOutput",
    "step": "transverse.steps.Step",
    "zero dynamics": "transverse.steps.ZeroDynamicsManifold",
    "witness": "transverse.conditions.Witness",
    "normal form": "feedback.normal_form.NormalForm",
    "controller": "feedback.controller.Controller",
    "running controller": "feedback.running.RunningController",
    "tangential dynamics": "feedback.tangential.TangentialDynamics",
    "equilibrium": "feedback.equilibrium.Equilibrium",
    "Byrnes-Isidori form": "feedback.byrnes_isidori.ByrnesIsidoriForm",
    "simulation": "feedback.simulation.Simulation",
    "animation": "feedback.animation.Animation",
    "convergence map": "feedback.convergence.ConvergenceMap",
    "proved region": "feedback.region.ProvedRegion",
    "move certificate": "feedback.move_certificate.MoveCertificate",
    "plain law": "controller.regulator.PlainLaw",
    "periodic orbit": "feedback.orbit.PeriodicOrbit",
    "reduced dynamics": "feedback.reduced_dynamics.ReducedDynamics",
    "plastic impact": "mechanics.contact.PlasticImpact",
    "barrier constraint": "feedback.barrier.BarrierConstraint",
}
_KIND_OF = {f"{__package__}.{path}": kind for kind, path in _KINDS.items()}


class Stored(SageObject):
    """
    An object that ``_restore(**_state())`` builds again.

    These two are hooks, like Sage's ``_repr_``: hidden from users, and called only by this file.
    """

    def _state(self) -> dict[str, Any]:
        raise NotImplementedError

    @classmethod
    def _restore(cls, *args: Any, **state: Any) -> Any:
        return cls(*args, **state)

    def __reduce__(self) -> tuple[Any, ...]:
        return saved(self)


def saved(value: Any) -> tuple[Any, ...]:
    """What ``__reduce__`` gives for an object that has ``_state`` and ``_restore``."""
    writer = _Writer()
    writer.write(value)
    return restore, (FORMAT, writer.nodes, writer.objects)


class _Writer:
    def __init__(self) -> None:
        self.nodes: list[tuple[Any, ...]] = []
        self.objects: list[tuple[str, Any]] = []
        self._node_index: dict[ex.Expr, int] = {}
        self._path_index: dict[Path, int] = {}
        self._object_index: dict[int, tuple[int, Stored]] = {}

    def write(self, value: Any) -> Any:
        if isinstance(value, ex.Expr):
            return "node", ex.fold(value, self._node_index, self._node)
        if hasattr(value, "_state"):
            if id(value) not in self._object_index:
                paths = (f"{c.__module__}.{c.__name__}" for c in type(value).__mro__)
                kind = next(_KIND_OF[path] for path in paths if path in _KIND_OF)
                state = value._state()  # noqa: SLF001
                self.objects.append((kind, self.write(state)))
                self._object_index[id(value)] = len(self.objects) - 1, value
            return "object", self._object_index[id(value)][0]
        if isinstance(value, dict):
            return "dict", [(self.write(k), self.write(v)) for k, v in value.items()]
        if value is None or isinstance(value, (bool, str)):
            return value
        if isinstance(value, Real):
            return int(value) if isinstance(value, Integral) else float(value)
        return [self.write(item) for item in value]

    def _path(self, path: Path) -> Any:
        """A path's data, for the next node. A curve's table is long, and so is written once."""
        if path in self._path_index:
            return self._path_index[path]
        frame = path.frame
        parts = [path.pieces.saved(), frame.basis, frame.middle, path.position, path.anchor]
        data = self.write(parts if frame.arc is None else [*parts, frame.arc])
        self._path_index[path] = len(self.nodes)
        return data

    def _node(self, node: ex.Expr) -> int:
        args = [self._node_index[arg] for arg in node.args]
        if node.op == ex.NUMBER:
            self.nodes.append(("number", *_pair(node.data)))
        elif node.op == ex.SYMBOL:
            self.nodes.append(("symbol", node.data))
        elif node.op == ex.SUM:
            self.nodes.append(("sum", [_pair(c) for c in node.data], args))
        elif isinstance(node.data, Coordinate):
            solution = node.data.solution
            unknowns, equations = (
                [ex.fold(u, self._node_index, self._node) for u in part]
                for part in (solution.unknowns, solution.equations)
            )
            centre = [_pair(c) for c in solution.centre]
            self.nodes.append(("coordinate", node.data.index, unknowns, equations, centre, args))
        elif isinstance(node.data, PathFunction):
            function = node.data
            path = self._path(function.path)
            self.nodes.append(("path", function.kind, function.which, function.order, path, args))
        elif isinstance(node.data, Unspecified):
            self.nodes.append(("unspecified", node.data.name, list(node.data.orders), args))
        elif node.op == ex.CALL:
            self.nodes.append(("call", node.data.name, args))
        else:
            self.nodes.append(("product" if node.op == ex.PRODUCT else "inverse", args))
        return len(self.nodes) - 1


def _pair(c: Any) -> tuple[int, int]:
    return int(c.numerator()), int(c.denominator())


def _read(value: Any, nodes: list[ex.Expr], objects: list[Any]) -> Any:
    if isinstance(value, list):
        return tuple(_read(item, nodes, objects) for item in value)
    if not isinstance(value, tuple):
        return value
    tag, content = value
    if tag == "dict":
        return {_read(k, nodes, objects): _read(v, nodes, objects) for k, v in content}
    return (nodes if tag == "node" else objects)[content]


def _read_path(nodes: list[ex.Expr], data: Any) -> Path:
    if isinstance(data, int):
        return nodes[data].data.path
    pieces, basis, middle, position, anchor, *arc = _read(data, nodes, [])
    return path_of(Pieces(**pieces), Frame(basis, middle, *arc), position, anchor)


def _read_node(nodes: list[ex.Expr], tag: str, *fields: Any) -> ex.Expr:
    if tag == "number":
        return ex.number(fields)
    if tag == "symbol":
        return ex.symbol(*fields)
    args = [nodes[i] for i in fields[-1]]
    if tag == "sum":
        # A sum that was kept whole inside another must stay so.
        return ex.combine(zip(map(QQ, fields[0]), (ex.ONE, *args)), longest=0)
    if tag == "coordinate":
        unknowns, equations = ([nodes[i] for i in part] for part in fields[1:3])
        return solution_of(unknowns, equations, fields[3]).coordinates[fields[0]](*args)
    if tag == "path":
        return _read_path(nodes, fields[3]).function(*fields[:3])(*args)
    if tag == "unspecified":
        return unspecified(fields[0], tuple(fields[1]))(*args)
    if tag == "call":
        name = fields[0]
        return (root(int(name[4:])) if name.startswith("root") else FUNCTIONS[name])(*args)
    return ex.product(args) if tag == "product" else ex.inverse(*args)


def restore(version: int, node_table: list[Any], object_table: list[Any]) -> Any:
    r"""
    Build a saved object again. Saved files name this function, so it must never move.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem([sin(x)], [[1]], [x])
        sage: loads(dumps(S)) == S
        True
    """
    if version > FORMAT:
        raise InputError(
            f"the object was saved in format {version}, and this release reads up to "
            f"{FORMAT}: upgrade sage_tfl"
        )
    nodes: list[ex.Expr] = []
    objects: list[Any] = []
    for row in node_table:
        nodes.append(_read_node(nodes, *row))
    for kind, state in object_table:
        module, _, name = _KINDS[kind].rpartition(".")
        cls = getattr(import_module(f".{module}", __package__), name)
        objects.append(cls._restore(**_read(state, nodes, objects)))
    return objects[-1]
