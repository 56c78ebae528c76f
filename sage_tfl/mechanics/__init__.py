r"""
Mechanical systems, from a mass matrix, a Lagrangian, SymPy's mechanics, URDF or MuJoCo

Each becomes a balance of efforts `r(q, v, \dot v) = B u`, where `r = M \dot v - F` is the inverse
dynamics. The inverse of the mass matrix is not formed.

- ``system`` -- the public class, with ``robot_arguments`` for what its methods take
- ``printing`` -- the rows of its report
- ``newton_lagrange`` -- Newton's and Lagrange's equations, or SymPy's by ``sympy_methods``
- ``description`` -- links, joints and motors, as ``urdf`` reads them from an ``xml_file``
- ``mujoco_model`` -- the same from MuJoCo; ``mujoco_checks`` names what in it is not modelled
- ``names`` -- symbols for the joints and the motors
- ``space``, ``tree`` -- rigid motions, and the tree of bodies with its forward kinematics
- ``stick_figure`` -- the bars that stand for the links in an animation
- ``newton_euler`` -- the efforts of a tree, by the recursive Newton-Euler algorithm
- ``joints`` -- a joint's rotor, damper, friction and spring; ``joint_limits`` makes its barriers
- ``mechanism`` -- the tree with those forces, and the efforts of its coordinates
- ``free_bodies`` -- the centre of mass of a body that flies alone
- ``definiteness`` -- the check that each joint has inertia
- ``contact`` -- the plastic impact of a foot
- ``robot`` -- all of these together: from a file's contents to a system
"""

from .system import MechanicalSystem

__all__ = ["MechanicalSystem"]
