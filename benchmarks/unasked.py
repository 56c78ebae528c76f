"""What a design pays for its unasked check of the tangential dynamics: python unasked.py"""

import warnings
from importlib.resources import files
from time import process_time

from sage_tfl import ControlAffineSystem, Curve, MechanicalSystem
from sage_tfl.faces import record_of
from sage_tfl.motion.unasked import glance

E = ControlAffineSystem.from_equations
REPEATS = 7


def converter(k):
    system = E([f"50*({15 + k} - (1 - d)*v)", "50000*((1 - d)*i - v/30)"], "i v", "d")
    return system, system.invariant_target("v = 37.5", near=[3, 37])


def aircraft(k):
    forces = [f"M*cos(r)/{10 + k} - T*sin(r)", f"T*cos(r) + M*sin(r)/{10 + k} - 1", "M"]
    system = E(["a", "b", "w", *forces], "x z r a b w", "T M")
    return system, system.invariant_target("x, z", near=[0, 0, 0.1, 0, 0, 0])


def cart(k):
    lagrangian = f"{1 + k}*v^2 + v*w*cos(th) + w^2/2 - 9.81*cos(th)"
    system = MechanicalSystem.from_lagrangian(lagrangian, ["u", 0], "x th", "v w", "u")
    return system, system.invariant_target("x", near=[0, 3])


def ship(k):
    place = ["2*cos(h) - v*sin(h)", "2*sin(h) + v*cos(h)", "r"]
    system = E([*place, f"d - {2 + k}*v - r", "-r - 3*d"], "x y h v r", "d")
    return system, system.path_target("x, y", Curve.through([(0, 0), (30, 10)]), [3, 1, 0.3, 0, 0])


def walker(k):
    motors = ["knee", "hip", "swing_hip", "swing_knee"]
    system = MechanicalSystem.from_urdf(files("sage_tfl.catalog") / "walker.urdf", actuated=motors)
    a, knee, hip, swing_hip, swing_knee = system.states()[:5]
    lean, theta = a + knee + hip, a + knee / 2
    swing = lean + swing_hip + swing_knee / 2
    gait = [10 * knee + 3, 100 * lean - 10 - k, swing + theta, 10 * swing_knee - 7 + 100 * theta**2]
    return system, system.invariant_target(gait, near=[0.15, -0.3, 0.25, -0.45, 0.7])


def main():
    warnings.simplefilter("ignore")
    for problem in converter, aircraft, cart, ship, walker:
        designs, checks = [], []
        # Each repeat has other numbers, so that it finds nothing of the last one's work.
        for k in range(REPEATS):
            start = process_time()
            system, target = problem(k)
            design = record_of(system.normal_form(target).controller(poles=-2))
            middle = process_time()
            glance(design)
            designs.append(middle - start)
            checks.append(process_time() - middle)
        whole, check = min(designs), min(checks)
        times = f"{1e3 * (whole - check):6.1f} ms {1e3 * check:5.1f} ms"
        print(f"{problem.__name__:10} {times} {check / (whole - check):5.2f}")


if __name__ == "__main__":
    main()
