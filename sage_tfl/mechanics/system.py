r"""
Mechanical systems

A mechanical system has positions `q`, velocities `v` and the equations

.. MATH::

    \dot q = v, \qquad M(q)\, \dot v = F(q, v) + B(q, v)\, u.

They are kept in this form. The inverse of `M` is built only for what needs it, such as
:meth:`~sage_tfl.ControlAffineSystem.drift`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from sage.matrix.constructor import matrix
from sage.symbolic.ring import SR

from ..algebra.symbolic import all_to_sage, to_sage
from ..aliases import (
    Formula,
    Formulas,
    Matrix,
    MujocoModel,
    Parameters,
    Point,
    Symbolic,
    Symbols,
    SympyMethod,
)
from ..conversion.messages import listed, warn
from ..curves.curve import Curve
from ..display import counted
from ..errors import InputError
from ..faces import face
from ..kernel.graphs.expression import ZERO
from ..kernel.local.germ import Germ
from ..model.implicit_dynamics import ImplicitDynamics
from ..runtime.supervision import supervised
from ..system import ControlAffineSystem, arguments
from ..transverse.target import Target
from ..transverse.targets.declared import with_invariants
from ..transverse.targets.invariant_set import InvariantSet
from . import robot_arguments
from .free_bodies import exact_point, warn_if_off_centre
from .joints import with_drives
from .mechanism import Mechanism, restored_mechanism
from .newton_lagrange import Variables, lagranges_equations, newtons_equations
from .printing import mechanical_rows, written_mass
from .robot import Robot, build_robot, with_point_mass
from .sympy_methods import sympys_equations
from .tree import Tree, restored_tree
from .urdf import read_urdf

if TYPE_CHECKING:
    from ..feedback.barrier import BarrierConstraint
    from ..feedback.reduced_dynamics import ReducedDynamics
    from .contact import PlasticImpact


class MechanicalSystem(ControlAffineSystem):
    r"""
    The system `\dot q = v`, `M \dot v =` ``forces``. Its states are `q` and then `v`.

    INPUT:

    - ``M`` -- the mass matrix, or the list of its rows
    - ``forces`` -- one for each position, as a list or a dict. They are all that stands on the
      right: the inputs, which enter affinely, with gravity, friction and the Coriolis forces.
    - ``positions``, ``velocities``, ``inputs`` -- symbols. The symbol ``t`` is the time, and any
      other is a parameter.
    - ``invariants`` -- (optional) equations that the state always meets, as for any system

    Wherever its methods take a point, the positions alone stand for that pose at rest.

    EXAMPLES:

    A mass that a motor swings round on a free spring::

        sage: from sage_tfl import MechanicalSystem
        sage: M, forces = [["m*r^2", 0], [0, "m"]], ["u - 2*m*r*v*w", "m*r*w^2 - k*(r - 1)"]
        sage: S = MechanicalSystem(M, forces, "th r", "w v", "u"); S
        Mechanical system with 2 degrees of freedom and 1 input
          positions   th, r
          velocities  w, v
          inputs      u
          parameters  k, m
          M           [m*r^2     0]
                      [    0     m]
          forces      -2*m*r*v*w + u
                      m*r*w^2 - k*(r - 1)
        sage: S.relative_degree("th", [0, 1])
        (2,)
    """

    _dynamics: ImplicitDynamics
    _tree: Tree | None = None
    _mechanism: Mechanism | None = None
    _notes: tuple[str, ...] = ()

    def __init__(
        self,
        M: Matrix | Sequence[Formulas],
        forces: Formulas,
        positions: Symbols,
        velocities: Symbols,
        inputs: Symbols,
        *,
        invariants: Formulas = (),
    ) -> None:
        variables = Variables(positions, velocities, inputs)
        dynamics = newtons_equations(variables, variables.kinematics(), M, forces)
        self._dynamics = with_invariants(dynamics, invariants)
        self._dynamics.joints = tuple(q.data for q in variables.positions)

    @classmethod
    def _restore(
        cls,
        dynamics: Any,
        joints: Sequence[str] | None = None,
        tree: Any = None,
        notes: Sequence[str] = (),
        mechanism: Any = None,
    ) -> Any:
        if joints is None:
            # A prolongation or an extension is no longer mechanical.
            return ControlAffineSystem._restore(dynamics)  # noqa: SLF001
        dynamics.joints = tuple(joints)
        system = super()._restore(dynamics)
        system.__dict__.update(
            _notes=tuple(notes),
            _tree=tree and restored_tree(tree),
            _mechanism=mechanism and restored_mechanism(mechanism),
        )
        return system

    @classmethod
    def _of_robot(cls, robot: Robot) -> MechanicalSystem:
        dynamics, mechanism, notes = robot
        return cls._restore(dynamics, dynamics.joints, mechanism.tree, notes, mechanism)

    def _state(self) -> dict[str, Any]:
        return {
            "dynamics": self._dynamics,
            "joints": self._dynamics.joints,
            "tree": self._tree,
            "notes": self._notes,
            "mechanism": self._mechanism,
        }

    @classmethod
    def from_lagrangian(
        cls,
        L: Formula,
        forces: Formulas,
        positions: Symbols,
        velocities: Symbols,
        inputs: Symbols,
        *,
        invariants: Formulas = (),
    ) -> MechanicalSystem:
        r"""
        The system of Lagrange's equations for ``L``, a function of the positions and velocities.

        The ``forces`` are the generalized forces that ``L`` does not account for: the inputs and
        friction. They and the other arguments are as for the constructor.

        EXAMPLES::

            sage: from sage_tfl import MechanicalSystem
            sage: L = "m*l^2*w^2/2 + m*g*l*cos(q)"
            sage: MechanicalSystem.from_lagrangian(L, {"q": "u - b*w"}, "q", "w", "u").drift()
            (w, -(g*l*m*sin(q) + b*w)/(l^2*m))
        """
        variables = Variables(positions, velocities, inputs)
        dynamics = with_invariants(lagranges_equations(variables, L, forces), invariants)
        return cls._restore(dynamics, [q.data for q in variables.positions])

    @classmethod
    def from_sympy(cls, method: SympyMethod, inputs: Symbols) -> MechanicalSystem:
        r"""
        The system of SymPy's ``KanesMethod`` or ``LagrangesMethod``, whose equations are formed.

        The ``inputs`` are the symbols, or the dynamic symbols, that drive it. The velocities are
        Kane's generalized speeds; or, for Lagrange's method, ``q_dot`` for each position ``q``.
        Constraints, with their dependent speeds or their multipliers, are refused.

        EXAMPLES::

            sage: from sympy.physics.mechanics import LagrangesMethod, Point, ReferenceFrame
            sage: from sympy.physics.mechanics import dynamicsymbols
            sage: from sage_tfl import MechanicalSystem
            sage: q, F = dynamicsymbols("q F")
            sage: frame, cart = ReferenceFrame("N"), Point("P")
            sage: cart.set_vel(frame, q.diff()*frame.x)
            sage: loads = [(cart, F*frame.x)]
            sage: method = LagrangesMethod(q.diff()^2 - q^2, [q], forcelist=loads, frame=frame)
            sage: _ = method.form_lagranges_equations()
            sage: S = MechanicalSystem.from_sympy(method, [F])
            sage: S.drift(), S.input_fields()
            ((q_dot, -q), ((0, 1/2),))
        """
        variables, dynamics = sympys_equations(method, inputs)
        return cls._restore(dynamics, [q.data for q in variables.positions])

    @classmethod
    def from_urdf(
        cls,
        path: str | PathLike[str],
        actuated: str | Sequence[str] | None = None,
        locked: Mapping[str, Formula] | None = None,
        *,
        gravity: Sequence[Formula] = (0, 0, -9.81),
        friction: bool | Mapping[str, Formula] = False,
        armature: Formula | Mapping[str, Formula] | None = None,
    ) -> MechanicalSystem:
        r"""
        The robot of a URDF file: a tree of links whose root is fixed.

        INPUT:

        - ``path`` -- the file
        - ``actuated`` -- (default: all of :meth:`joints`) the names of the joints whose torques or
          forces are the inputs, in the order of the inputs
        - ``locked`` -- (optional) a dict from the names of joints to the values that they keep
        - ``gravity`` -- its acceleration, in the frame of the root link
        - ``friction`` -- whether to keep the file's dry friction, as a multiple of the sign of each
          speed. A dict keeps it too, with other values at the joints that it names.
        - ``armature`` -- (optional) the inertia that a rotor adds to its joint, which is its own
          times the square of the gear ratio: one for all joints, or a dict by joint

        Revolute, continuous, prismatic, spherical, floating, fixed and mimic joints are read, with
        viscous damping. A floating joint has no inputs unless ``actuated`` names it. The file's
        limits are in :meth:`bounds` and :meth:`barriers`. A warning names the angles that are read
        as multiples of `\pi/2`, any force that is left out, and any fault that is passed over.

        EXAMPLES::

            sage: from sage_tfl import MechanicalSystem
            sage: path = tmp_filename(ext=".urdf")
            sage: with open(path, "w") as file:
            ....:     _ = file.write('''<robot name="pendulum"> <link name="capped"/>
            ....:       <link name="bob"> <inertial> <origin xyz="0 0 -0.5"/> <mass value="2"/>
            ....:         <inertia ixx="0" ixy="0" ixz="0" iyy="0" iyz="0" izz="0"/>
            ....:       </inertial> </link>
            ....:       <joint name="pivot" type="continuous"> <dynamics damping="0.1"/>
            ....:         <parent link="capped"/> <child link="bob"/> <axis xyz="0 1 0"/>
            ....:       </joint> </robot>''')
            sage: S = MechanicalSystem.from_urdf(path)
            sage: S.states(), S.inputs()
            ((pivot, pivot_dot), (tau_pivot,))
            sage: S.drift()
            (pivot_dot, -1/5*pivot_dot - 981/50*sin(pivot))
        """
        drives = robot_arguments.read_friction(friction), robot_arguments.read_armature(armature)
        options = robot_arguments.read_actuated(actuated), robot_arguments.read_locked(locked)
        field = robot_arguments.read_vector(gravity, "gravity")
        robot = build_robot(with_drives(read_urdf(path), *drives), field, *options)
        if robot.notes:
            warn("; ".join(robot.notes))
        return cls._of_robot(robot)

    @classmethod
    def from_mujoco(
        cls, model: MujocoModel | str | PathLike[str], *, friction: bool = False
    ) -> MechanicalSystem:
        r"""
        A MuJoCo model, with the states ``qpos`` and ``qvel`` and the inputs ``ctrl``.

        INPUT:

        - ``model`` -- an ``MjModel``, an ``MjSpec``, or the path or the text of a file
        - ``friction`` -- whether to keep each joint's ``frictionloss``, as dry friction

        Hinges, slides, balls and free joints are read, with their armature, damping and springs,
        and motors at joints and at sites. The links are its bodies and sites, and its ranges are
        in :meth:`bounds` and :meth:`barriers`. Contacts are left out with a warning. Servos,
        equalities, fluids and the forces of tendons are refused. It needs the package ``mujoco``.

        EXAMPLES::

            sage: from sage_tfl import MechanicalSystem
            sage: xml = '''<mujoco> <worldbody> <body name="bob"> <joint axis="0 1 0"/>
            ....:   <inertial pos="0 0 -0.5" mass="2" diaginertia="1 1 1"/>
            ....:   </body> </worldbody> </mujoco>'''
            sage: MechanicalSystem.from_mujoco(xml).drift()  # optional - mujoco
            (bob_dot, -327/50*sin(bob))
        """
        # These load NumPy and MuJoCo.
        from .mujoco_checks import check_against_mujoco
        from .mujoco_model import compiled, description_of, gravity_of

        if not isinstance(robot_arguments.read_friction(friction), bool):
            raise InputError("friction is True or False: its values are the model's frictionloss")
        model = compiled(model)
        description, gravity = description_of(model), gravity_of(model)
        robot = build_robot(with_drives(description, False), gravity)
        check_against_mujoco(model, robot.dynamics)
        if friction:
            robot = build_robot(description, gravity)
        if robot.notes:
            warn("; ".join(robot.notes))
        return cls._of_robot(robot)

    def with_payload(
        self, link: str, mass: Formula, at: Sequence[Formula] = (0, 0, 0)
    ) -> MechanicalSystem:
        r"""
        The robot with a point mass fixed to a link, ``at`` a point in the link's frame.

        The mass and the point may hold parameters, which a controller can keep ``tunable``.

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: S, _ = catalog.arm()
            sage: loaded = S.with_payload("forearm", "m")
            sage: (loaded.mass_matrix() - S.mass_matrix())[1, 1].simplify_full()
            4/25*m
        """
        mechanism, name = self._from_a_file("a payload"), self._link(link, "mass")[1]
        load = (
            robot_arguments.read_size(mass, "the mass"),
            robot_arguments.read_vector(at, "the payload's place"),
        )
        return self._of_robot(
            with_point_mass(Robot(self._dynamics, mechanism, self._notes), name, *load)
        )

    def _link(self, link: str, what: str) -> tuple[Tree, str]:
        """The tree, and the name of one of its links."""
        if self._tree is None:
            raise InputError(
                f"only a system from from_urdf or from_mujoco has links: write the {what} as a "
                f"formula in {listed(self._dynamics.joints)}"
            )
        return self._tree, robot_arguments.read_link(self._tree, link)

    def _from_a_file(self, what: str) -> Mechanism:
        """The masses, the forces and the limits, which only a robot's file gives."""
        if self._mechanism is None and self._tree is not None:
            raise InputError(
                f"{what} needs data that an earlier release did not save: read the file again"
            )
        if self._mechanism is None:
            raise InputError(
                f"{what} needs a system from from_urdf or from_mujoco: this one was given by "
                "equations, so write yours out"
            )
        return self._mechanism

    def joints(self) -> tuple[str, ...]:
        r"""
        The names of the joints, in the order of the positions. A file's are as it spells them.

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: catalog.arm()[0].joints()
            ('waist', 'shoulder', 'elbow', 'wrist')
        """
        return self._dynamics.joints

    def position(self, link: str, point: Sequence[Formula] = (0, 0, 0)) -> tuple[Symbolic, ...]:
        r"""
        The coordinates `x`, `y` and `z` of a link's origin, in the frame of the root link.

        With ``point``, they are those of the point that has these coordinates in the link's frame.
        On a lone free body, a point within a micrometre of the centre of mass is that centre.

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: S, _ = catalog.arm()
            sage: S.position("forearm")
            (2/5*cos(shoulder)*cos(waist), 2/5*cos(shoulder)*sin(waist), 2/5*sin(shoulder) + 3/10)
            sage: S.position("upper_arm", [0.4, 0, 0]) == S.position("forearm")
            True
        """
        tree, name = self._link(link, "position")
        given = robot_arguments.read_vector(point, "the point of the link")
        return all_to_sage(tree.position(name, exact_point(tree, name, given)))

    def orientation(self, link: str) -> Matrix:
        r"""
        The rotation matrix whose columns are a link's axes, in the frame of the root link.

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: S, _ = catalog.arm()
            sage: S.orientation("forearm").subs({q: 0 for q in S.states()[1:]})
            [ cos(waist) -sin(waist)           0]
            [ sin(waist)  cos(waist)           0]
            [          0           0           1]
        """
        tree, name = self._link(link, "orientation")
        return matrix(
            SR, 3, 3, all_to_sage(entry for row in tree.frame(name).axes for entry in row)
        )

    def path_target(
        self,
        position: str | Formulas,
        curve: Curve,
        near: Point | Target,
        *,
        constraints: Formulas = (),
        orientation: str | None = None,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Target:
        r"""
        The states from which a link can be kept on a curve, perhaps with its attitude.

        The arguments are those of :meth:`ControlAffineSystem.path_target`, and ``position`` may
        also be the name of a link. Then ``orientation`` says how the link is to be held:

        - ``"fixed"`` -- as it is at ``near``
        - ``"axis"`` -- with its `z` axis as it is at ``near``, and free to turn about that
        - ``"tangent"`` -- as at ``near``, but turned about the vertical with the path's heading

        EXAMPLES::

            sage: from sage_tfl import Curve, catalog
            sage: arm, _ = catalog.arm()
            sage: line = Curve.through([(0.7, 0, 0.4), (0.6, 0.3, 0.4)])
            sage: pose = [0, 0.9, -1.6, 0.7]
            sage: arm.path_target("tool", line, near=pose).dimension()
            4
            sage: arm.path_target("tool", line, near=pose, orientation="axis").dimension()
            2
        """
        from ..system.path_following import link_problem, path_problem

        with supervised("finding the path's target", time_limit, budget):
            dynamics = self._dynamics
            is_named = isinstance(position, str) and "," not in position
            if not is_named and orientation is None:
                if self._tree and dynamics.invariants:
                    nodes = arguments.functions(dynamics, position, "the position")
                    warn_if_off_centre(self._tree, dynamics.balance, nodes)
                return face(Target, path_problem(dynamics, position, curve, near, constraints))
            if not is_named:
                raise InputError("orientation= needs a link: give its name as the position")
            tree, name = self._link(str(position), "position")
            origin = exact_point(tree, name, (ZERO, ZERO, ZERO))
            link = tree.position(name, origin), tree.frame(name).axes
            warn_if_off_centre(tree, dynamics.balance, link[0])
            return face(
                Target, link_problem(dynamics, *link, curve, near, constraints, orientation)
            )

    def bounds(self) -> dict[str, tuple[Symbolic | None, Symbolic | None]]:
        r"""
        The file's limits on the inputs, by their names, as a controller takes its ``bounds``.

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: catalog.arm()[0].bounds()["tau_wrist"]
            (-10, 10)
        """
        return {
            name: (None if low is None else to_sage(low), None if high is None else to_sage(high))
            for name, (low, high) in self._from_a_file("bounds()").bounds.items()
        }

    def barriers(self, rates: Formula | Sequence[Formula] = (20, 100)) -> list[BarrierConstraint]:
        r"""
        The file's limits on positions and speeds, as a controller takes its ``barriers``.

        With ``rates`` `(k_1, k_2)`, in 1/s, a joint nears the end of its range no faster than `k_1`
        times the distance that is left. It nears a limit on its speed no faster than `k_2` times
        the speed that is left. Keep a sampled loop's step below `1/k_2`.

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: catalog.arm()[0].barriers()[0].psi()
            (waist + 3, 20*waist + waist_dot + 60)
        """
        # The controller's layer is loaded only when it is used.
        from .joint_limits import joint_barriers

        mechanism = self._from_a_file("barriers()")
        return joint_barriers(self._dynamics, mechanism, robot_arguments.read_rates(rates))

    def mass_matrix(self) -> Matrix:
        r"""
        The matrix `M`. Its entries are simplified if they are short.

        EXAMPLES::

            sage: from sage_tfl import MechanicalSystem
            sage: L = "(v*cos(q) - r*w*sin(q))^2/2 + (v*sin(q) + r*w*cos(q))^2/2"
            sage: MechanicalSystem.from_lagrangian(L, ["u", 0], "r q", "v w", "u").mass_matrix()
            [  1   0]
            [  0 r^2]
        """
        return written_mass(self._dynamics)

    # Virtual constraints and steps

    def reduced_dynamics(
        self,
        target: Target | Point | None,
        phase: Formula,
        parameters: Parameters | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> ReducedDynamics:
        r"""
        The equation of a phase under virtual constraints, for one input fewer than joints.

        INPUT:

        - ``target`` -- the :meth:`~sage_tfl.ControlAffineSystem.invariant_target` of one constraint
          on the positions for each input. A single joint needs none: give ``None``, or a pose at
          which its model is smooth.
        - ``phase`` -- a function of the positions that runs along the constraints
        - ``parameters`` -- (optional) a dict with a number for each parameter

        EXAMPLES::

            sage: from sage_tfl import MechanicalSystem
            sage: L = "(v^2 + w^2)/2 - g*y"
            sage: bead = MechanicalSystem.from_lagrangian(L, ["-2*x*u", "u"], "x y", "v w", "u")
            sage: R = bead.reduced_dynamics(bead.invariant_target("y = x^2", [0, 0]), "x")
            sage: R.mass("x"), R.potential("x")
            (4*x^2 + 1, g*x^2)
        """
        from ..feedback.virtual_constraints import reduced_dynamics

        dynamics = self._dynamics
        with supervised("reducing the dynamics", time_limit, budget):
            if isinstance(target, Target) or dynamics.input_names:
                place: InvariantSet | Germ = arguments.target(dynamics, target)
            else:
                place = dynamics.germ(
                    self._read_point([0] * len(dynamics.joints) if target is None else target)
                )
            return reduced_dynamics(
                dynamics, place, arguments.function(dynamics, phase), parameters
            )

    def plastic_impact(self, link: str, relabel: Formulas) -> PlasticImpact:
        r"""
        The ``reset`` of a walker whose ``link`` strikes the ground, sticks, and is stood on.

        The old stance foot leaves the ground with no impulse. ``relabel`` gives the new positions
        as formulas in the old, when the legs have changed roles. A warning says if the model in
        those positions is not the robot that stands on the origin of ``link``.

        EXAMPLES::

            sage: from importlib.resources import files
            sage: from sage_tfl import MechanicalSystem
            sage: walker = MechanicalSystem.from_urdf(files("sage_tfl.catalog")/"walker.urdf")
            sage: q = walker.states()[:5]
            sage: walker.plastic_impact("swing_foot", [sum(q), -q[4], -q[3], -q[2], -q[1]])
            Plastic impact on 10 states
        """
        from .contact import plastic_impact

        return plastic_impact(self._dynamics, *self._link(link, "reset"), relabel)

    def _title(self) -> str:
        n, m = len(self._dynamics.balance.efforts), len(self._dynamics.input_names)
        return f"Mechanical system with {counted(n, 'degree')} of freedom and {counted(m, 'input')}"

    def _rows(self) -> list[tuple[Any, Any]]:
        return mechanical_rows(self._dynamics) + [("note", note) for note in self._notes]
