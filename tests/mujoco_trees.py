"""Random MuJoCo models, and the difference between a system's accelerations and MuJoCo's own."""

import copy

import numpy as np

from sage_tfl.faces import record_of
from sage_tfl.kernel.graphs.expression import ZERO
from sage_tfl.mechanics.definiteness import in_floats

DRONE = """<mujoco><option timestep="0.002" integrator="RK4"/>
  <default><motor ctrlrange="0 4"/></default>
  <worldbody><body name="drone" pos="0 0 1"><freejoint/>
    <inertial pos="0 0 0" mass="0.6" diaginertia="0.004 0.005 0.009"/>
    <site name="front" pos="0.2 0 0"/><site name="left" pos="0 0.2 0"/>
    <site name="back" pos="-0.2 0 0"/><site name="right" pos="0 -0.2 0"/></body></worldbody>
  <actuator>
    <motor site="front" gear="0 0 1 0 0 0.03"/><motor site="left" gear="0 0 1 0 0 -0.03"/>
    <motor site="back" gear="0 0 1 0 0 0.03"/><motor site="right" gear="0 0 1 0 0 -0.03"/>
  </actuator></mujoco>"""


def random_tree(seed, count=5):
    """Bodies with every kind of joint, several to a body, and motors at joints and at sites."""
    rng, motors = np.random.default_rng(seed), []

    def numbers(how_many, low=-1.0, high=1.0):
        return " ".join(f"{x:.3f}" for x in rng.uniform(low, high, how_many))

    def joint(name, kind):
        text = f'<joint name="{name}" type="{kind}"'
        for attribute in "armature", "damping", "stiffness":
            text += f' {attribute}="{numbers(1, 0, 0.5)}"' * (rng.random() < 0.5)
        if kind != "free":
            text += f' pos="{numbers(3, -0.2, 0.2)}"'
        if kind in ("hinge", "slide"):
            text += f' axis="{numbers(3)}" ref="{numbers(1)}" springref="{numbers(1)}"'
        if rng.random() < 0.6:
            motors.append(f'<general joint="{name}" gear="{numbers(6)}" gainprm="{numbers(1)}"/>')
        return text + "/>"

    parents = [rng.integers(-1, i) for i in range(count)]

    def body(i):
        choices = [["hinge"], ["slide"], ["ball"], ["slide", "hinge"], ["slide", "ball"], []]
        choices += [["hinge", "hinge"], ["ball", "slide"]]
        kinds = choices[rng.integers(len(choices))] or ["hinge"] * (i == 0)
        kinds = ["free"] if parents[i] < 0 and rng.random() < 0.5 else kinds
        parts = [joint(f"j{i}_{k}", kind) for k, kind in enumerate(kinds)]
        parts += [
            f'<geom type="box" size="{numbers(3, 0.05, 0.2)}" pos="{numbers(3, -0.3, 0.3)}" '
            f'quat="{numbers(4)}" contype="0" conaffinity="0"/>',
            f'<site name="s{i}" pos="{numbers(3, -0.3, 0.3)}" quat="{numbers(4)}"/>',
            *(body(k) for k in range(count) if parents[k] == i),
        ]
        if rng.random() < 0.5:
            motors.append(f'<motor site="s{i}" gear="{numbers(6)}"/>')
        place = f'pos="{numbers(3, -0.5, 0.5)}" quat="{numbers(4)}"'
        return f'<body name="b{i}" {place}>{"".join(parts)}</body>'

    bodies = "".join(body(i) for i in range(count) if parents[i] < 0)
    return (
        f'<mujoco><option gravity="{numbers(3, -9, 9)}"/><worldbody>{bodies}</worldbody>'
        f"<actuator>{''.join(motors)}</actuator></mujoco>"
    )


def random_state(model, seed):
    """MuJoCo's data at a random state, with nothing touching and no control clipped."""
    import mujoco

    model, rng = copy.copy(model), np.random.default_rng(seed)
    model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_CONSTRAINT)
    model.actuator_ctrllimited[:] = model.actuator_forcelimited[:] = 0
    data = mujoco.MjData(model)
    mujoco.mj_integratePos(model, data.qpos, rng.uniform(-1, 1, model.nv), 2)
    data.qvel, data.ctrl = rng.uniform(-1, 1, model.nv), rng.uniform(-1, 1, model.nu)
    mujoco.mj_forward(model, data)
    return data


def disagreement(system, model, seed):
    """The largest difference in the accelerations, as a share of the largest of MuJoCo's."""
    balance, data, n = record_of(system).balance, random_state(model, seed), model.nv
    values = dict(zip(balance.states, [*data.qpos, *data.qvel]))
    # With imaginary unit accelerations, the efforts are the bias plus i times the mass matrix.
    values.update(zip(balance.accelerations.values(), 1j * np.eye(n)))
    efforts = np.array([r + np.zeros(n) for r in in_floats(balance.efforts, values)])
    forces = -efforts.real[:, 0]
    for u, column in zip(data.ctrl, balance.actuation):
        forces += u * np.array(in_floats([column.get(i, ZERO) for i in range(n)], values))
    ours = np.linalg.solve(efforts.imag, forces)
    return abs(ours - data.qacc).max() / max(abs(data.qacc).max(), 1e-9)
