"""
The fastest move of a UR5 along a seam, beside the package toppra; and how a plan grows.

Both start from the seam's waypoints and keep the file's limits on torques and speeds. For toppra,
Pinocchio solves for the joints at the waypoints and gives the torques. It is also the plant of our
sampled loop.
"""

import time
import tracemalloc
import warnings

import numpy as np
from paths import seconds_a_step, track
from robots import ur5

from sage_tfl import ControlAffineSystem, Curve, MechanicalSystem

POSE = np.array([0, -1.2, 1.6, -1.97, -1.57, 0])
POLE, PERIOD, GRID, NEAR = -50, 0.001, 300, 0.001


class Arm:
    """The UR5 in Pinocchio."""

    def __init__(self):
        import pinocchio

        self.pin, self.model = pinocchio, pinocchio.buildModelFromUrdf(str(ur5().file))
        self.data, self.tool = self.model.createData(), self.model.getFrameId("tool0")

    def placement(self, q):
        self.pin.framesForwardKinematics(self.model, self.data, q)
        return self.data.oMf[self.tool].copy()

    def torques(self, q, v, a):
        return self.pin.rnea(self.model, self.data, q, v, a) + self.model.damping * v

    def joints_along(self, points):
        q, rotation, found = POSE, self.placement(POSE).rotation, []
        for point in points:
            for _ in range(4):
                error = self.pin.log(self.placement(q).actInv(self.pin.SE3(rotation, point)))
                slopes = self.pin.computeFrameJacobian(self.model, self.data, q, self.tool)
                q = q + np.linalg.solve(slopes, error.vector)
            found.append(q)
        return found

    def figures(self, times, positions, speeds, torques, end):
        """When the tool comes to stay near the end, and the largest shares of the limits."""
        gaps = [np.linalg.norm(self.placement(q).translation - end) for q in positions]
        return {
            "arrival": times[np.flatnonzero(np.array(gaps) > NEAR)[-1] + 1],
            "effort": np.max(np.abs(torques) / self.model.effortLimit),
            "speed": np.max(np.abs(speeds) / self.model.velocityLimit),
        }


def seam(arm):
    s = np.linspace(0, 1, 100)
    offsets = np.c_[0.05 * np.sin(6 * s), 0.4 * s, 0.03 * np.sin(4 * s)]
    return arm.placement(POSE).translation + offsets


def by_toppra(arm, points):
    import toppra

    start, model = time.process_time(), arm.model
    path = toppra.SplineInterpolator(np.linspace(0, 1, len(points)), arm.joints_along(points))
    limits = [
        toppra.constraint.JointVelocityConstraint(np.outer(model.velocityLimit, [-1, 1])),
        toppra.constraint.JointTorqueConstraint(
            arm.torques, np.outer(model.effortLimit, [-1, 1]), np.zeros(6)
        ),
    ]
    grid = np.linspace(0, 1, GRID + 1)
    motion = toppra.algorithm.TOPPRA(
        limits, path, gridpoints=grid, parametrizer="ParametrizeConstAccel"
    ).compute_trajectory(0, 0)
    computing = time.process_time() - start
    times = np.linspace(0, motion.duration, 5001)
    q, v, a = (motion(times, order) for order in range(3))
    figures = arm.figures(times, q, v, list(map(arm.torques, q, v, a)), points[-1])
    return {"plan": motion.duration, "computing": computing, **figures}


def by_us(arm, points):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        robot = MechanicalSystem.from_urdf(ur5().file)
    target = robot.path_target("tool0", Curve.through(points), near=POSE, orientation="fixed")
    form, limits = (
        robot.normal_form(target),
        {"bounds": robot.bounds(), "barriers": robot.barriers()},
    )
    # The plan's share is what it adds to a controller at a steady speed.
    form.controller(poles=POLE, speed=0.1, **limits)
    marks = [time.process_time()]
    form.controller(poles=POLE, speed=0.2, **limits)
    marks.append(time.process_time())
    controller = form.controller(poles=POLE, speed="fastest", at_end="hold", **limits)
    marks.append(time.process_time())

    q, v, rows = POSE, np.zeros(6), []
    running = controller.start([*q, *v])
    for _ in range(round(1 / PERIOD)):
        torques = running.step(np.r_[q, v], PERIOD)
        rows.append((q, v, torques))
        for _ in range(10):
            a = arm.pin.aba(arm.model, arm.data, q, v, torques - arm.model.damping * v)
            q, v = q + PERIOD / 10 * (v + PERIOD / 20 * a), v + PERIOD / 10 * a
    figures = arm.figures(PERIOD * np.arange(len(rows)), *zip(*rows), points[-1])
    plan = float(repr(controller).split("from rest to rest in ")[1].split(",")[0])
    return {"plan": plan, "computing": np.diff(marks, 2).item(), **figures}


def compare():
    arm = Arm()
    points = seam(arm)
    by_toppra(arm, points)
    theirs = {f"toppra {key}": value for key, value in by_toppra(arm, points).items()}
    return {**by_us(arm, points), **theirs}


def rover_move(count):
    rover = ControlAffineSystem.from_equations(
        ["v*cos(th)", "v*sin(th)", "w", "a"], "x y th v", "w a"
    )
    target = rover.path_target("x, y", Curve.through(track(count)), near=[385, 0, 1.57, 10])
    bounds = {"w": (-0.5, 0.5), "a": (-8, 4)}
    return rover.normal_form(target).controller(-3, speed="fastest", at_end="hold", bounds=bounds)


def grow(count):
    """The CPU seconds and the megabytes of a rover's design, and the seconds of its step."""
    rover_move(100)
    start = time.process_time()
    controller = rover_move(count)
    seconds, state = time.process_time() - start, [385, 0, np.pi / 2, 0]
    states = controller.simulate(state, 20, period=0.01).states()
    step = min(seconds_a_step(controller.start(state), states) for _ in range(5))
    tracemalloc.start()
    rover_move(count + 1)
    return {"design": seconds, "memory": tracemalloc.get_traced_memory()[1] / 1e6, "step": step}
