"""MuJoCo's models: their motion against MuJoCo's own, their limits, and refusals by name."""

import math
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from mujoco_trees import DRONE, disagreement, random_state, random_tree
from sage.all import load, pi

from exported import InC
from sage_tfl import Curve, InputError, MechanicalSystem
from sage_tfl.faces import record_of
from sage_tfl.kernel.graphs.derivation import Derivation
from sage_tfl.mechanics.definiteness import in_floats

SAVED = Path(__file__).parent.parent / "saved_in_format_3" / "drone.sobj"


@pytest.fixture
def mujoco(monkeypatch, tmp_path):
    # MuJoCo writes its log into the current folder.
    monkeypatch.chdir(tmp_path)
    return pytest.importorskip("mujoco")


def arm(joint="", body="", more=""):
    return f"""<mujoco><worldbody><site name="hook"/><body name="rod" {body}>
      <joint name="hip" axis="0 1 0" {joint}/><site name="tip" pos="1 0 0"/>
      <inertial pos="1 0 0" mass="2" diaginertia="1 1 1"/></body></worldbody>{more}</mujoco>"""


def motor(kind="motor", attributes='joint="hip"'):
    return f"<actuator><{kind} name='m' {attributes}/></actuator>"


def tendon(attributes):
    return f'<tendon><fixed name="cord" {attributes}><joint joint="hip" coef="1"/></fixed></tendon>'


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(12))
def test_random_trees_move_as_in_mujoco(mujoco, seed):
    model = mujoco.MjModel.from_xml_string(random_tree(seed))
    S = MechanicalSystem.from_mujoco(model)
    assert (len(S.states()), len(S.inputs())) == (model.nq + model.nv, model.nu)
    assert disagreement(S, model, seed + 1) < 1e-9


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", [1, 4])
def test_frames_and_the_rates_of_positions_are_mujocos(mujoco, seed):
    model = mujoco.MjModel.from_xml_string(random_tree(seed, 2))
    S, data = MechanicalSystem.from_mujoco(model), random_state(model, 0)
    at = dict(zip(S.states(), [*data.qpos.tolist(), *data.qvel.tolist()]))

    def floats(formulas):
        return [float(formula.subs(at)) for formula in formulas]

    assert floats(S.position("s1")) == pytest.approx(data.site("s1").xpos)
    assert floats(S.orientation("b1").list()) == pytest.approx(data.body("b1").xmat)
    ahead, values = data.qpos.copy(), dict(zip(record_of(S).states, at.values()))
    mujoco.mj_integratePos(model, ahead, data.qvel, 1e-7)
    rates = in_floats([*record_of(S).balance.kinematics.values()], values)
    assert rates == pytest.approx((ahead - data.qpos) / 1e-7, abs=1e-6)


def test_ranges_are_the_controls_that_mujoco_does_not_clip(mujoco):
    limits = 'joint="hip" gear="-4" ctrlrange="-1 5" forcerange="-3 3"'
    with pytest.warns(UserWarning, match="stops of joints"):
        xml = arm('range="-30 90" actuatorfrcrange="-8 20"', more=motor(attributes=limits))
        S = MechanicalSystem.from_mujoco(xml)
    hip = S.states()[0]
    assert S.bounds() == {"m": (-1, 2)}
    assert [barrier.psi()[0] for barrier in S.barriers()] == [hip + pi / 6, pi / 2 - hip]


def test_dry_friction_is_kept_on_request(mujoco):
    xml = arm('frictionloss="3"', more=motor())
    with pytest.warns(UserWarning, match="dry friction is left out at hip"):
        smooth = MechanicalSystem.from_mujoco(xml)
    rough = MechanicalSystem.from_mujoco(xml, friction=True)
    assert (rough.drift()[1] - smooth.drift()[1]).subs({rough.states()[1]: 2}) == -1


def test_a_file_a_specification_and_a_model_give_one_system(mujoco, tmp_path):
    (tmp_path / "drone.xml").write_text(DRONE)
    model = mujoco.MjModel.from_xml_string(DRONE)
    mujoco.mj_saveModel(model, str(tmp_path / "drone.mjb"))
    sources = [tmp_path / "drone.xml", "drone.mjb", mujoco.MjSpec.from_string(DRONE), model]
    assert all(MechanicalSystem.from_mujoco(source) == load(str(SAVED)) for source in sources)


@pytest.mark.parametrize(
    ("xml", "message"),
    [
        (arm(more=motor("position")), "the actuator m is a servo: make each actuator a <motor>"),
        (arm(more=motor("general", 'joint="hip" dyntype="filter"')), "m has a state of its own"),
        (arm(more=motor(attributes='site="tip" refsite="hook"')), "m has a refsite"),
        (arm(more=tendon("") + motor(attributes='tendon="cord"')), "m acts through a tendon"),
        (arm(more=tendon('stiffness="2"')), "the tendon cord has a spring"),
        (arm(more='<equality><joint name="tie" joint1="hip"/></equality>'), "the equality tie"),
        (arm(more='<option density="1.2"/>'), "fluid forces"),
        (arm(body='gravcomp="1"'), "the body rod has gravity compensation"),
        ("<mujoco/>", "has no joint"),
        ("<mujoco><bod/></mujoco>", "MuJoCo cannot load the model"),
        ("missing.xml", "there is no file missing.xml"),
        (3, "is no MuJoCo model"),
    ],
    ids=lambda value: "" if "<mujoco" in str(value) else value,
)
def test_what_is_not_modelled_is_refused_by_name(mujoco, xml, message):
    with pytest.raises(InputError, match=message):
        MechanicalSystem.from_mujoco(xml)


def test_a_force_that_has_no_name_here_is_caught_by_the_comparison(mujoco):
    model = mujoco.MjModel.from_xml_string(DRONE)
    model.dof_damping[4] = 0.1
    with pytest.raises(InputError, match="MuJoCo has a force on the joint number 0"):
        MechanicalSystem.from_mujoco(model)


def test_contacts_are_named_only_if_something_can_touch(mujoco):
    ball = DRONE.replace("<freejoint/>", '<freejoint/><geom size="0.1"/>')
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        MechanicalSystem.from_mujoco(ball)
    with pytest.warns(UserWarning, match="nothing touches, as they lack contacts"):
        MechanicalSystem.from_mujoco(
            ball.replace("<body ", '<geom type="plane" size="1 1 1"/><body ')
        )


def test_a_drone_whose_origin_is_off_its_centre_gets_advice_that_works(mujoco):
    # The centre is (2, -1, 3)/70, which no decimals give exactly.
    loaded = DRONE.replace('mass="0.6"', 'mass="0.5"').replace(
        "</body>", '<body pos="0.1 -0.05 0.15"><geom size="0.01" mass="0.2"/></body></body>'
    )
    S = MechanicalSystem.from_mujoco(loaded)
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    loop = Curve.through(np.c_[np.sin(angles), 1 - np.cos(angles), np.ones(24)], closed=True)
    hover, centre = [0, 0, 1, 1, 0, 0, 0], [0.0285714, -0.0142857, 0.0428571]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for origin in "drone", S.position("drone"):
            with pytest.raises(UserWarning, match=re.escape(f"position('drone', {centre})")):
                S.path_target(origin, loop, hover)
        L = S.path_target(S.position("drone", centre), loop, hover)
    # The place, the heading and the tilt along the path, and the rate of each.
    assert L.dimension() == 6
    target = record_of(L)
    for short in target.fields.drift, *target.fields.inputs:
        by_the_chain_rule, at = Derivation(short.components), target.germ.generic.value
        for equation in target.locus.equations[:4]:
            assert at(short(equation)).overlaps(at(by_the_chain_rule(equation)))


def test_a_saved_drone_opens_without_mujoco():
    S = load(str(SAVED))
    assert S.bounds()["u_front"] == (0, 4) and S.manifold().dimension() == 1 + 4 + 12
    heavy = pickle.loads(pickle.dumps(S.with_payload("drone", 0.4)))
    assert heavy.mass_matrix()[2, 2] == 1


def test_a_drones_exported_law_flies_a_loop_in_mujoco(mujoco, tmp_path):
    model = mujoco.MjModel.from_xml_string(DRONE)
    data, S = mujoco.MjData(model), MechanicalSystem.from_mujoco(model)
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    loop = Curve.through(np.c_[np.sin(angles), 1 - np.cos(angles), np.ones(24)], closed=True)
    leaning = [0, 0, 1, 0.999, 0.044, 0, 0]
    P, L = S.dynamic_extension(S.path_target("drone", loop, near=leaning))
    heading = S.orientation("drone")[1, 0]
    K = P.normal_form(L).controller(poles=-4, speed=1, regulate=[heading], bounds=S.bounds())
    # MuJoCo may hold either quaternion of an attitude.
    data.qpos[3] = -1
    running = InC(pickle.loads(pickle.dumps(K)), tmp_path, 4)
    running.start(np.r_[data.qpos, data.qvel])
    while data.time < 6:
        data.ctrl = running.step(np.r_[data.qpos, data.qvel], dt=0.002)
        mujoco.mj_step(model, data)
    x, y, z = data.qpos[:3]
    assert math.hypot(math.hypot(x, y - 1) - 1, z - 1) < 0.005
    assert np.linalg.norm(data.qvel[:3]) == pytest.approx(1, abs=0.02)
