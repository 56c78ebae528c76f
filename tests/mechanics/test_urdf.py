"""URDF files: their dynamics against Pinocchio's and against hand derivations, and refusals."""

import math
import pickle
import re
import sys
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from sage.all import SR, cos, pi, sin, var, vector

from sage_tfl import InputError, MechanicalSystem, limits
from sage_tfl.kernel.graphs import expression as ex

PACKAGED = sorted(
    Path(sys.prefix).glob("lib/*/site-packages/cmeel.prefix/share/*-data/robots/**/*.urdf")
)
# The packaged files that are refused, with their causes. Pinocchio reads some, as it passes over
# mimics and takes a singular mass matrix.
REFUSED = {
    "alex_psyonic_hands.urdf": "Left_index_q2 mimics index_q1, which is no movable joint",
    "iris_simple.urdf": "no joint is free to move",
    "quadrotor_base.urdf": "no joint is free to move",
    "romeo.urdf": "no mass or positive inertia resists the joints LHand, RHand",
    "romeo_laas_small.urdf": "resists the joints l_gripper_joint, r_gripper_joint",
    "ur3.urdf": "has no <link>",
}


def link(name, mass=2, centre="0 0 -0.5", inertia=(0, 0, 0, 0, 0, 0), rpy="0 0 0"):
    entries = zip(("ixx", "ixy", "ixz", "iyy", "iyz", "izz"), inertia)
    tensor = " ".join(f'{key}="{value}"' for key, value in entries)
    return (
        f'<link name="{name}"><inertial><origin xyz="{centre}" rpy="{rpy}"/>'
        f'<mass value="{mass}"/><inertia {tensor}/></inertial></link>\n'
    )


def joint(name, parent, child, kind="revolute", xyz="0 0 0", rpy="0 0 0", axis="0 1 0", more=""):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{xyz}" rpy="{rpy}"/><axis xyz="{axis}"/>'
        f'<limit lower="-3" upper="3" effort="9" velocity="9"/>{more}</joint>\n'
    )


def robot(*parts):
    return f'<robot name="r">\n<link name="base"/>\n{"".join(parts)}</robot>\n'


def pendulum(**options):
    return robot(link("bob"), joint("pivot", "base", "bob", **options))


def double_pendulum(first="hip", second="knee", **options):
    return robot(
        link("thigh"),
        link("shin"),
        joint(first, "base", "thigh"),
        joint(second, "thigh", "shin", xyz="0 0 -1", **options),
    )


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        file = tmp_path / "robot.urdf"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return MechanicalSystem.from_urdf(file, **options)

    return read


# Against Pinocchio


def floats(nodes, values):
    functions = {"sin": math.sin, "cos": math.cos, "root2": math.sqrt, "pi": lambda: math.pi}
    values = dict(values)

    def value(node):
        args = [values[arg] for arg in node.args]
        if node.op == ex.NUMBER:
            return float(node.data)
        if node.op == ex.SUM:
            return sum(float(c) * x for c, x in zip(node.data, [1, *args]))
        if node.op == ex.CALL:
            return functions[node.data.name](*args)
        return math.prod(args) if node.op == ex.PRODUCT else 1 / args[0]

    return np.array([ex.fold(node, values, value) for node in nodes])


class Pinocchio:
    """Pinocchio's model of all joints, held to the angles ``G q + offset``."""

    def __init__(self, file, joints, locked=()):
        self.pin = pytest.importorskip("pinocchio")
        self.model = self.pin.buildModelFromUrdf(str(file))
        self.data = self.model.createData()
        elements = {e.get("name"): e for e in ElementTree.parse(file).findall("joint")}
        self.G, self.offset = np.zeros((self.model.nv, len(joints))), np.zeros(self.model.nv)
        for name, slot in zip(self.model.names[1:], self.model.idx_vs[1:]):
            share = 1
            while name not in locked and (rule := elements[name].find("mimic")) is not None:
                self.offset[slot] += share * float(rule.get("offset", 0))
                name, share = rule.get("joint"), share * float(rule.get("multiplier", 1))
            if name in locked:
                self.offset[slot] += share * locked[name]
            else:
                self.G[slot, joints.index(name)] = share

    def pose(self, q):
        neutral = self.pin.neutral(self.model)
        return self.pin.integrate(self.model, neutral, self.G @ q + self.offset)

    def efforts(self, q, v, a):
        torques = self.pin.rnea(self.model, self.data, self.pose(q), self.G @ v, self.G @ a)
        return self.G.T @ (torques + self.model.damping * (self.G @ v))

    def positions(self, q):
        self.pin.framesForwardKinematics(self.model, self.data, self.pose(q))
        frames = zip(self.model.frames, self.data.oMf)
        return {f.name: at.translation for f, at in frames if f.type == self.pin.FrameType.BODY}


def assert_same_as_pinocchio(system, file, tolerance, locked=()):
    theirs, balance = Pinocchio(file, system.joints(), locked), system._dynamics.balance
    q, v, a = np.random.default_rng(0).uniform(-1, 1, (3, len(system.joints())))
    values = dict(zip([*balance.states, *balance.accelerations.values()], [*q, *v, *a]))
    expected = theirs.efforts(q, v, a)
    scale = abs(expected).max()
    assert floats(balance.efforts, values) == pytest.approx(expected, abs=tolerance * scale)
    for name, position in list(theirs.positions(q).items())[::-3]:
        ours = system._tree.position(name, [ex.ZERO] * 3)
        assert floats(ours, values) == pytest.approx(position, abs=tolerance)


@pytest.mark.parametrize("file", PACKAGED, ids=lambda file: file.stem)
def test_a_published_robot_is_read_rightly_or_refused_with_its_cause(file):
    if file.name in REFUSED:
        with pytest.raises(InputError, match=REFUSED[file.name]):
            MechanicalSystem.from_urdf(file)
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        system = MechanicalSystem.from_urdf(file)
    # Pinocchio takes 1.5708 as it stands, so the models differ by as much as such angles do.
    angles = re.findall(r"\b\d\.\d+(?:e-\d+)?", " ".join(str(w.message) for w in caught))
    error = max((abs(math.remainder(float(text), math.pi / 2)) for text in angles), default=0)
    assert_same_as_pinocchio(system, file, 1e-10 + 10 * error)


def random_tree(seed, count):
    rng = np.random.default_rng(seed)

    def triple():
        return " ".join(f"{x:.3f}" for x in rng.uniform(-1, 1, 3))

    parts, kinds = [], ["revolute", "prismatic", "continuous", "fixed"]
    for i in range(count):
        inertia = np.round(rng.normal([0.3, 0, 0, 0.4, 0, 0.5], 0.02), 3)
        parts.append(link(f"l{i}", 1 + i, triple(), inertia, triple()))
        parent = f"l{rng.integers(max(0, i - 2), i)}" if i else "base"
        axis = rng.choice([triple(), "1 0 0", "0 -1 0", "0 0 -2"])
        more = f'<dynamics damping="0.{i}"/>'
        if i in (5, 8):
            more += f'<mimic joint="j{i - 3}" multiplier="-0.7" offset="0.2"/>'
        parts.append(joint(f"j{i}", parent, f"l{i}", kinds[i % 4], triple(), triple(), axis, more))
    return robot(*rng.permutation(parts))


@pytest.mark.parametrize("locked", [{}, {"j0": 0.4, "j1": -0.25}, {"j2": 0.3}])
@pytest.mark.parametrize("seed", range(3))
def test_trees_with_skew_frames_mimics_and_locks(read, tmp_path, seed, locked):
    system = read(random_tree(seed, 10), locked=locked)
    assert set(system.joints()) == {"j0", "j1", "j2", "j4", "j6", "j9"} - set(locked)
    assert_same_as_pinocchio(system, tmp_path / "robot.urdf", 1e-11, locked)


def test_the_solved_rates_are_pinocchios(read, tmp_path):
    system = read(random_tree(5, 5), actuated=["j4", "j0"])
    theirs, dynamics = Pinocchio(tmp_path / "robot.urdf", system.joints()), system._dynamics
    q, v = np.random.default_rng(1).uniform(-1, 1, (2, 4))
    f, g1, g2 = (
        floats([field[x] for x in dynamics.states], zip(dynamics.states, [*q, *v]))
        for field in (dynamics.drift, *dynamics.inputs)
    )
    rates = f + 3 * g1 - 2 * g2
    torques = [{"j4": 3, "j0": -2}.get(name, 0) for name in system.joints()]
    assert rates[:4] == pytest.approx(v)
    assert theirs.efforts(q, v, rates[4:]) == pytest.approx(torques, abs=1e-9)


# Against hand derivations


PYTHAGORAS = {sin(SR.wild()) ** 2: 1 - cos(SR.wild()) ** 2}


def is_zero(*expressions):
    return all(
        SR(e).trig_expand().expand().subs(PYTHAGORAS).expand().is_trivial_zero()
        for e in expressions
    )


def test_the_double_pendulums_mass_matrix_and_tip(read):
    system = read(double_pendulum())
    q1, q2 = system.states()[:2]
    coupling = 1 / SR(2) + cos(q2)
    expected = [3 + 2 * cos(q2), coupling, coupling, 1 / SR(2)]
    assert is_zero(*(a - b for a, b in zip(system.mass_matrix().list(), expected)))
    x, y, z = system.position("shin", [0, 0, -2])
    assert is_zero(x + sin(q1) + 2 * sin(q1 + q2), y, z + cos(q1) + 2 * cos(q1 + q2))


def test_gravity_and_locked_values_may_be_parameters(read):
    g, bend = var("g bend")
    system = read(double_pendulum(), locked={"knee": bend}, gravity=[0, 0, -g])
    q = system.states()[0]
    assert system.parameters() == (bend, g)
    expected = -g * (3 * sin(q) + sin(q + bend)) / (3 + 2 * cos(bend))
    at = {g: 1.6, bend: 0.7, q: 0.3}
    assert float(system.drift()[1].subs(at)) == pytest.approx(float(expected.subs(at)))


@pytest.mark.parametrize("text", ["1.5708", "1.5707", "1.57079632679", "1.57079637", "+1.570800"])
def test_a_right_angle_is_read_exactly_and_that_is_said(read, text):
    with pytest.warns(UserWarning, match=r"the angle 1\.570\d* is read as 1/2\*pi"):
        system = read(pendulum(rpy=f"{text} 0 0"))
    # The axis is upright, so gravity does nothing.
    assert system.drift()[1] == 0
    assert "1/2*pi" in repr(system)


@pytest.mark.parametrize("text", ["1.57", "1.571", "1.57083", "0.00001"])
def test_other_angles_are_left_alone(read, text):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        system = read(pendulum(rpy=f"{text} 0 0"))
    rate = system.drift()[1].subs({system.states()[0]: pi / 2})
    assert float(rate) == pytest.approx(-19.62 * math.cos(float(text)), rel=1e-10)


def test_what_is_left_out_is_named(read):
    with pytest.warns(UserWarning, match="dry friction is left out at pivot"):
        read(pendulum(more='<dynamics friction="0.2"/>'))
    with pytest.warns(UserWarning, match="left out: <loop_joint>"):
        read(pendulum().replace("</robot>", '<loop_joint name="bar"/></robot>'))


def chain(count):
    parts = []
    for i in range(count):
        parent, axis = f"l{i - 1}" if i else "base", ["0 0 1", "0 1 0", "1 0 0"][i % 3]
        parts.append(link(f"l{i}", inertia=(0.3, 0, 0, 0.4, 0, 0.5)))
        parts.append(joint(f"j{i}", parent, f"l{i}", xyz="0.1 0.2 0.3", axis=axis))
    return robot(*parts)


def test_a_chain_grows_linearly_and_prints_briefly(read):
    systems = [read(chain(count)) for count in (12, 24, 36)]
    short, middle, long = (ex.size(*S._dynamics.balance.efforts) for S in systems)
    assert long - middle == pytest.approx(middle - short, rel=0.02)
    assert len(repr(systems[-1])) < 400


def test_the_tip_of_a_long_snake_can_be_written_out(read):
    parts = [link(f"l{i}") for i in range(40)] + [joint("j0", "base", "l0")]
    parts += [joint(f"j{i}", f"l{i - 1}", f"l{i}", xyz="0 0 -1") for i in range(1, 40)]
    system = read(robot(*parts))
    angles = np.linspace(-0.3, 0.4, 40)
    x = system.position("l39", [0, 0, -1])[0].subs(dict(zip(system.states(), angles.tolist())))
    assert float(x) == pytest.approx(-np.sin(angles.cumsum()).sum())


def test_a_robot_is_saved_whole(read):
    system = read(random_tree(0, 5), actuated="j2")
    loaded = pickle.loads(pickle.dumps(system))
    assert type(loaded) is MechanicalSystem and loaded == system
    assert (loaded.joints(), loaded.inputs()) == (system.joints(), system.inputs())
    assert str(loaded.position("l1")) == str(system.position("l1"))


# Names and files


@pytest.mark.parametrize(
    "names",
    [
        ("left hip", "left_hip"),
        ("a", "a_dot"),
        ("a", "tau_a"),
        ("膝", "腰"),
        ("lambda", "t"),
        ("sin", "pi"),
        ("double", "x"),
        ("_tfl_u0", "0"),
        ("*/ exit(1); /*", "'''&#10;raise SystemExit"),
    ],
)
def test_joints_may_have_any_names(read, names):
    system = read(double_pendulum(*names))
    names = tuple(name.replace("&#10;", "\n") for name in names)
    symbols = [str(x) for x in (*system.states(), *system.inputs())]
    assert system.joints() == names
    assert len(set(symbols)) == 6 and all(re.fullmatch("[a-zA-Z]\\w*", x, re.A) for x in symbols)

    target = system.invariant_target(symbols[:2], dict.fromkeys(names, 0))
    controller = system.normal_form(target).controller(poles=-1)
    exported = {}
    exec(controller.to_python("law"), exported)
    # At the bottom gravity does nothing, and M is [[5, 1.5], [1.5, 0.5]].
    assert list(exported["law"]([0, 0, 1, 0])) == pytest.approx([-10, -3])
    assert "exit(" not in controller.to_c("law")


DECLARATION = '<?xml version="1.0" encoding="{}"?>\n'


@pytest.mark.parametrize(
    ("start", "encoding"),
    [
        ("", "utf-8-sig"),
        ("", "utf-16"),
        ("", "utf-32"),
        (DECLARATION.format("utf-8"), "utf-16"),
        (DECLARATION.format("utf-16"), "utf-8"),
        (DECLARATION.format("windows-1252"), "cp1252"),
        ("\n  " + DECLARATION.format("utf-8"), "utf-8"),
        ("<!DOCTYPE robot>", "utf-8"),
    ],
)
def test_files_as_editors_save_them(read, start, encoding):
    text = double_pendulum("épaule")
    system = read((start + text).replace("\n", "\r\n").encode(encoding))
    assert system.joints() == ("épaule", "knee") and system == read(text)


MIMIC = '<mimic joint="hip"/>'


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("<sdf/>", {}, "holds <sdf>"),
        (pendulum()[:-5], {}, "line 5, the file is not well-formed"),
        (double_pendulum("épaule").encode("cp1252"), {}, "line 5, the file is not utf-8"),
        ('<!DOCTYPE r [<!ENTITY a "1">]>' + pendulum(xyz="&a; 0 0"), {}, "never expanded"),
        ('<!DOCTYPE r SYSTEM "r.dtd">' + robot("&arm;"), {}, "&arm;, which are never expanded"),
        (pendulum(xyz="&a; 0 0"), {}, "xyz='&a; 0 0' in <origin> cannot be read"),
        (robot('<xacro:include filename="arm.xacro"/>'), {}, "<xacro:include> is xacro"),
        (pendulum(rpy="${pi/2} 0 0"), {}, "line 4, rpy=.* is xacro"),
        (pendulum(kind="planar"), {}, "pivot is of type 'planar'"),
        (pendulum(xyz="0,5 0 0"), {}, "xyz='0,5 0 0' in <origin> cannot be read"),
        (pendulum(xyz="nan 0 0"), {}, "cannot be read"),
        (pendulum(xyz="1e999999 0 0"), {}, "digits"),
        (pendulum(xyz="1e400 0 0"), {}, "too large"),
        (pendulum(axis="0 0 0"), {}, "axis of the joint pivot"),
        (pendulum().replace("rpy", "quat_xyzw"), {}, "quat_xyzw=.* give four numbers"),
        (pendulum().replace('value="2"', 'value="-2"'), {}, "bob has a negative mass"),
        (pendulum(axis="0 0 1"), {}, "resists the joint pivot"),
        (robot('<link name="a"/>', joint("j", "base", "a")), {}, "resists the joint j,"),
        (
            robot('<link name="a"/>', link("b"), joint("j", "base", "a"), joint("k", "a", "b")),
            {},
            "resists the joint j,",
        ),
        (robot(joint("j", "base", "hand")), {}, "link hand, which is not defined"),
        (robot(link("a")), {}, "base, a have no parent"),
        (robot(link("a"), link("a")), {}, "a second link is named 'a'"),
        (robot(link("a"), joint("j", "base", "a"), joint("k", "base", "a")), {}, "closes a loop"),
        (robot(link("a"), joint("j", "a", "a")), {}, "close a loop"),
        (double_pendulum(more='<mimic joint="knee"/>'), {}, "knee mimics knee"),
        (double_pendulum(more=MIMIC), {"locked": {"knee": 0}}, "cannot be locked alone"),
        (double_pendulum(more=MIMIC), {"actuated": ["knee"]}, "knee in actuated mimics hip"),
        (double_pendulum(), {"locked": {"nee": 0}}, "nee in locked .* hip, knee"),
        (double_pendulum(), {"locked": ["knee"]}, "give a dictionary"),
        (double_pendulum(), {"locked": {"knee": "hip"}}, "locked holds the joint hip"),
        (double_pendulum(), {"locked": {"hip": 0, "knee": 0}}, "no joint is free"),
        (double_pendulum(), {"locked": {"hip": 0}, "actuated": "hip"}, "both locked and actuated"),
        (double_pendulum(), {"actuated": ["hip", "hip"]}, "hip is repeated"),
        (double_pendulum(), {"actuated": ["ankle"]}, "ankle in actuated"),
        (double_pendulum(), {"gravity": 9.81}, "three components"),
    ],
    ids=lambda value: "" if not isinstance(value, str) or "<" in value else value,
)
def test_a_refusal_names_its_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_paths_sizes_and_links_are_checked(read, tmp_path):
    with pytest.raises(InputError, match="missing.urdf, the file cannot be opened"):
        MechanicalSystem.from_urdf(tmp_path / "missing.urdf")
    with pytest.raises(InputError, match="is not a path"):
        MechanicalSystem.from_urdf(pendulum())
    with pytest.raises(InputError, match="limit of 10 MB"):
        read(pendulum() + " " * limits.MAX_URDF_BYTES)
    with pytest.raises(InputError, match="no link shinn: the nearest names are shin"):
        read(double_pendulum()).position("shinn")


@pytest.mark.parametrize("file", [f for f in PACKAGED if f.name == "ur5_robot.urdf"])
@pytest.mark.filterwarnings("ignore:the angle")
def test_an_arm_is_put_on_a_point_and_on_a_circle_from_a_rough_pose(file):
    # The equations are short enough to tempt a search for formulas, which would never end.
    arm = MechanicalSystem.from_urdf(file)
    x, y, z = arm.position("tool0")
    pose = [0.1, -1.1, 1.4, -0.7, 0.9, 0.3]
    point = arm.invariant_target([x == 0.64, y == 0.23, z == 0.29], near=pose).point()
    at = dict(zip(arm.states(), map(float, point)))
    assert [float(c.subs(at)) for c in (x, y, z)] == pytest.approx([0.64, 0.23, 0.29])
    assert [*map(float, point[:6])] == pytest.approx(pose, abs=0.1)
    circle = arm.invariant_target([x**2 + y**2 == 0.47, z == 0.29], near=pose)
    assert len(circle.invariance_feedback()) == 6


@pytest.mark.parametrize("file", [f for f in PACKAGED if f.name == "solo12.urdf"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_quadrupeds_zero_dynamics_are_linearized_without_their_formulas(file):
    dog = MechanicalSystem.from_urdf(file)
    target = dog.invariant_target(dog.position("FL_FOOT")[2] == -0.22, near=[0.1, 0.8, -1.6] * 4)
    form = dog.normal_form(target)
    motion = form.tangential_dynamics()
    assert "too long to print" in repr(motion)
    at = dict(zip(dog.states(), target.point()))
    eta = np.array([float(at[x]) for x in form.eta()]) + 0.05
    step = 1e-6 * np.cos(np.arange(len(eta)))
    change = (motion.evaluate(eta + step) - motion.evaluate(eta - step)) / 2
    assert motion.linearize(eta).A @ step == pytest.approx(change, abs=1e-9)


# What ROS's reader forgives

TENSOR = re.compile("<inertia .*?/>")
PLAIN = pendulum(xyz="0 0 1")
FORGIVEN = {
    "comment": (PLAIN.replace("<link", "<!-- a -- b ---><link", 1), "not well-formed"),
    "ampersand": (PLAIN.replace('name="r"', 'name="R&D <1>"'), "not well-formed"),
    "entity": (PLAIN.replace("</robot>", "&nbsp;</robot>"), "undefined entity"),
    "no space": (PLAIN.replace('" type=', '"type='), "not well-formed"),
    "after the root": (PLAIN + "<!-- end --><gazebo/>", "junk after"),
    "document type": ('<!DOCTYPE robot SYSTEM "urdf.dtd">' + PLAIN, "passed over"),
    "unused entity": ('<!DOCTYPE robot [<!ENTITY a "1">]>' + PLAIN, "passed over"),
    "second end": (PLAIN + "</robot>", "not well-formed"),
    "bytes": (PLAIN.replace("<link", "<!-- é --><link", 1).encode("cp1252"), "not utf-8"),
    "second axis": (pendulum(xyz="0 0 1", more='<axis xyz="1 0 0"/>'), "second <axis>"),
    "second origin": (pendulum(xyz="0 0 1", more='<origin xyz="5 0 0"/>'), "second <origin>"),
    "second mass": (PLAIN.replace("<inertia ", '<mass value="9"/><inertia '), "second <mass>"),
    "point mass": (TENSOR.sub("", PLAIN), "point mass"),
    "no products": (TENSOR.sub('<inertia ixx="0" iyy="0" izz="0"/>', PLAIN), "no ixy, ixz, iyz"),
    "misspelling": (PLAIN.replace("rpy", "ryp"), "has ryp"),
}


@pytest.mark.parametrize("fault", FORGIVEN)
def test_a_fault_that_ros_lets_pass_is_forgiven_and_named(read, fault):
    content, note = FORGIVEN[fault]
    with pytest.warns(UserWarning, match=rf"on line \d, .*{note}"):
        system = read(content)
    assert system == read(PLAIN) and system.position("bob") == (0, 0, 1)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("fault", FORGIVEN)
def test_pinocchio_reads_such_a_fault_in_the_same_way(read, tmp_path, fault):
    pin, system = pytest.importorskip("pinocchio"), read(FORGIVEN[fault][0])
    model = pin.buildModelFromUrdf(str(tmp_path / "robot.urdf"))
    theirs = pin.aba(model, model.createData(), np.array([0.3]), np.zeros(1), np.zeros(1))
    assert float(system.drift()[1].subs({system.states()[0]: 0.3})) == pytest.approx(theirs[0])


def test_an_origin_may_be_a_quaternion_of_any_length(read):
    turned = PLAIN.replace('xyz="0 0 1" rpy="0 0 0"', 'quat_xyzw="0 0 0.7071 0.7071"')
    with pytest.warns(UserWarning, match="ROS needs"):
        system = read(turned)
    assert system.orientation("bob").subs({system.states()[0]: 0}).column(0) == vector([0, 1, 0])


# Limits, motors and payloads


def test_the_files_limits_are_bounds_and_barriers(read):
    system = read(double_pendulum(kind="continuous").replace('effort="9"', 'effort="0"', 1))
    hip, _, hip_dot, knee_dot = system.states()
    assert system.bounds() == {"tau_knee": (-9, 9)}
    functions = [barrier.psi()[0] for barrier in system.barriers()]
    assert functions == [hip + 3, 3 - hip, hip_dot + 9, 9 - hip_dot, knee_dot + 9, 9 - knee_dot]
    assert system.barriers(rates=(2, 5))[1].psi()[1] == 6 - 2 * hip - hip_dot


@pytest.mark.parametrize("limits", ['lower="0" upper="0"', "", 'lower="-inf" upper="1e99"'])
def test_limits_that_exporters_write_for_none_are_none(read, limits):
    system = read(pendulum().replace('lower="-3" upper="3" effort="9" velocity="9"', limits))
    assert (system.bounds(), system.barriers()) == ({}, [])


def test_a_joint_is_driven_up_to_its_limits_and_no_further(read):
    system = read(pendulum().replace('effort="9" velocity="9"', 'effort="40" velocity="2"'))
    form = system.normal_form(system.invariant_target("pivot = 4", near=[4]))
    K = form.controller(poles=-5, bounds=system.bounds(), barriers=system.barriers())
    assert K.simulate([0], 3).states().max(axis=0) == pytest.approx([3, 2], abs=1e-4)


def test_rotors_friction_and_a_tunable_payload(read):
    """With M = 1/2 + 1/4 + m, the torque that keeps the rate 1 at the bottom is the friction."""
    system = read(pendulum(more='<dynamics friction="4"/>'), friction=True, armature=0.25)
    loaded = system.with_payload("bob", "m", at=[0, 0, -1])
    assert loaded.mass_matrix()[0, 0] == SR("m + 3/4")
    form = loaded.normal_form(loaded.invariant_target("pivot_dot = 1", near=[0, 1]))
    K = form.controller(poles=-1, parameters={"m": 1}, tunable="m")
    assert K([0, 1]) == pytest.approx([4])
    assert K.start([0, 2]).step([0, 2], 0.001, m=3) == pytest.approx([4 - 3.75])


def test_a_payload_is_a_link_that_a_fixed_joint_holds(read):
    parts = link("load", 3, "0.1 0.2 0.3") + joint("grip", "l3", "load", "fixed")
    built = read(random_tree(1, 4).replace("</robot>", parts + "</robot>"))
    added = read(random_tree(1, 4)).with_payload("l3", 3, [0.1, 0.2, 0.3])
    balances = [system._dynamics.balance for system in (built, added)]
    symbols = [*balances[0].states, *balances[0].accelerations.values()]
    values = dict(zip(symbols, np.random.default_rng(0).uniform(-1, 1, 9)))
    assert floats(balances[0].efforts, values) == pytest.approx(floats(balances[1].efforts, values))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda read: read(PLAIN, armature={"hip": 1}), "hip in armature is not a movable joint"),
        (lambda read: read(PLAIN, armature=-1), "not negative"),
        (lambda read: read(PLAIN, armature=[1]), "one inertia for all rotors"),
        (lambda read: read(PLAIN, friction=0.5), "give True"),
        (lambda read: read(PLAIN).with_payload("base", 1), "base never moves"),
        (lambda read: read(PLAIN).with_payload("bob", "pivot"), "holds pivot, which varies"),
        (lambda read: read(PLAIN).barriers(rates=0), "give a positive number"),
        (lambda read: MechanicalSystem(1, "u", "q", "v", "u").bounds(), "given by equations"),
    ],
)
def test_bad_options_are_named(read, call, message):
    with pytest.raises(InputError, match=message):
        call(read)


# Balls and free joints


def test_a_floating_base_with_a_ball_is_pinocchios(read, tmp_path):
    pin, tensor = pytest.importorskip("pinocchio"), (0.3, 0.01, 0, 0.4, 0.02, 0.5)
    system = read(
        robot(
            *(link(name, 2, "0.1 0.2 -0.3", tensor) for name in ("trunk", "arm", "hand")),
            joint("free", "base", "trunk", "floating", "1 2 3", "0.1 0.2 0.3"),
            joint("ball", "trunk", "arm", "spherical", "0.3 0 0.1", "0.4 0 0.2"),
            joint("wrist", "arm", "hand", xyz="0 0.2 0"),
        )
    )
    assert [str(u) for u in system.inputs()] == [*(f"tau_ball_w{c}" for c in "xyz"), "tau_wrist"]
    # Pinocchio's reader has no spherical joint, so the model is put together here.
    model, parent = pin.Model(), 0
    for kind, xyz, rpy in [
        (pin.JointModelFreeFlyer(), [1.0, 2, 3], [0.1, 0.2, 0.3]),
        (pin.JointModelSpherical(), [0.3, 0, 0.1], [0.4, 0, 0.2]),
        (pin.JointModelRY(), [0, 0.2, 0], [0.0, 0, 0]),
    ]:
        parent = model.addJoint(parent, kind, pin.SE3(pin.rpy.rpyToMatrix(*rpy), np.array(xyz)), "")
        inertia = np.array(tensor)[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
        body = pin.Inertia(2, np.array([0.1, 0.2, -0.3]), inertia)
        model.appendBodyToJoint(parent, body, pin.SE3.Identity())
    step, v, a = np.random.default_rng(0).uniform(-1, 1, (3, 10))
    q = pin.integrate(model, pin.neutral(model), step)
    expected = pin.rnea(model, model.createData(), q, v, a)

    # Pinocchio has a quaternion's real part last, and the base's velocity in the base's frame.
    R = pin.Quaternion(q[3:7]).matrix()
    ours = [*q[[0, 1, 2, 6, 3, 4, 5, 10, 7, 8, 9, 11]], *R @ v[:3], *v[3:]]
    ours += [*R @ (a[:3] + np.cross(v[3:6], v[:3])), *a[3:]]
    balance = system._dynamics.balance
    found = floats(balance.efforts, zip([*balance.states, *balance.accelerations.values()], ours))
    assert found == pytest.approx([*R @ expected[:3], *expected[3:]])


def test_a_planar_joint_is_two_slides_and_a_turn(read):
    puck = link("puck", 2, "1 0 0", (1, 0, 0, 1, 0, 3))
    system = read(robot(puck, joint("ice", "base", "puck", "planar", axis="0 0 1")))
    assert system.joints() == ("ice_x", "ice_y", "ice")
    M = system.mass_matrix().subs({system.states()[2]: 0})
    assert M.list() == [2, 0, 0, 0, 2, 2, 0, 2, 5]


def test_a_free_joint_is_locked_and_driven_by_its_name(read):
    text = robot(
        link("hull", inertia=(1, 0, 0, 1, 0, 1)), joint("free", "base", "hull", "floating")
    )
    assert len(read(text, actuated="free").inputs()) == 6
    assert read(text, locked={"free_y": 0}).joints()[:3] == ("free_x", "free_z", "free_qw")
    with pytest.raises(InputError, match="locked only where the file places it"):
        read(text, locked={"free": 1})
