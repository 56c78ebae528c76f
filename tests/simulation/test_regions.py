"""Proved regions, against sets known in closed form and against runs of the models' equations."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from math import inf, pi

import numpy as np
import pytest
from numpy import cos, sin, tan
from scipy.integrate import solve_ivp

import loops
from sage_tfl import (
    ControlAffineSystem,
    Curve,
    InputError,
    MechanicalSystem,
    TimeLimitError,
    UndecidedError,
    catalog,
)
from sage_tfl.controller.options.request import Options
from sage_tfl.faces import face, record_of

PLANE = {"x": (-4, 4), "y": (-4, 4)}
SQUARE = [(-1, 1), (-2, 2)]


def controller(f, g, states, equations, point, output=None, **options):
    system = ControlAffineSystem(f, g, states)
    target = system.target(equations, point)
    form = system.normal_form(target) if output is None else system.normal_form(target, output)
    return form.controller(**{"poles": -1, **options} if "lqr" not in options else options)


def pendulum(**options):
    return controller(["w", "-sin(q)"], [0, 2], "q w", ["q", "w"], [0, 0], **options)


def from_catalog(name, **parameters):
    system, target = getattr(catalog, name)()
    return system.normal_form(target).controller(poles=-2, parameters=parameters)


@cache
def unicycle():
    return from_catalog("unicycle", v=1, R=2)


@cache
def unicycle_region():
    return unicycle().proved_region(PLANE)


def random_states(ends, how_many):
    return np.random.default_rng(7).uniform(*np.transpose(ends), (how_many, len(ends)))


def truly_converges(x, y, theta):
    """
    With h = x^2 + y^2 - 4, the law makes h = (a + b t) exp(-2 t). The distance r then changes at
    the rate h'/(2 r), and the law is singular just when that reaches the speed 1. Until then the
    vehicle keeps its sense of rotation. Starts that leave the box are counted too, so this set
    holds the true one.
    """
    a, rate = x * x + y * y - 4, 2 * (x * cos(theta) + y * sin(theta))
    t, b = np.linspace(0, 8, 4001), rate + 2 * a
    h, slope = (a + b * t) * np.exp(-2 * t), (rate - 2 * b * t) * np.exp(-2 * t)
    return x * sin(theta) - y * cos(theta) > 0 and (slope**2 < 4 * (h + 4)).all()


def test_the_unicycle_has_over_half_of_its_true_region_and_nothing_else():
    region, states = unicycle_region(), random_states([(-4, 4), (-4, 4), (-pi, pi)], 1500)
    true = np.array([truly_converges(*state) for state in states])
    proved = np.array([state in region for state in states])
    assert not (proved & ~true).any()
    assert proved.sum() > 0.6 * true.sum()
    assert region.share() == pytest.approx(proved.mean(), abs=0.04)


def test_no_start_just_past_the_true_boundary_is_a_member():
    for radius in np.linspace(1, 3.4, 13):
        for outside in (0, pi):
            inside = pi / 2
            assert truly_converges(radius, 0, inside)
            for _ in range(30):
                middle = (inside + outside) / 2
                is_true = truly_converges(radius, 0, middle)
                inside, outside = (middle, outside) if is_true else (inside, middle)
            assert [radius, 0, outside] not in unicycle_region()


def test_angles_count_modulo_a_turn_and_the_direction_of_travel_counts():
    region = unicycle_region()
    for turns in (0, 1, -3, 10**6):
        assert [2, 0, pi / 2 + 2 * pi * turns] in region
        assert [2, 0, -pi / 2 + 2 * pi * turns] not in region
    assert {"x": "R", "y": 0, "theta": "pi/2"} in region
    assert [1e200, 0, pi / 2] not in region
    assert "theta modulo 2 pi" in str(region) and "estimated" in str(region)
    whole_turn = unicycle().proved_region({**PLANE, "theta": (0, "2*pi")}, budget=0.05)
    assert [2, 0, pi / 2 - 4 * pi] in whole_turn


def check_members(law, box, rates, distance, ends=None, duration=25, budget=0.1):
    """Run members, and above all those next to the region's edge, on the model's equations."""
    region, ends = law.proved_region(box, budget=budget), np.array(ends or box, float)
    limits = np.array([pair or (-inf, inf) for pair in box], float)
    states = random_states(ends, 400)
    is_member = np.array([state in region for state in states])
    assert 8 <= is_member.sum() < len(states)
    for inside, outside in zip(states[is_member][:12], states[~is_member]):
        for _ in range(8):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if middle in region else (inside, middle)
        run = solve_ivp(
            lambda t, x: rates(*x, *law(x)),
            (0, duration),
            inside,
            "DOP853",
            rtol=1e-8,
            atol=1e-9,
            t_eval=np.linspace(0, duration, 2000),
        )
        assert run.success
        assert ((limits[:, :1] - 1e-7 <= run.y) & (run.y <= limits[:, 1:] + 1e-7)).all()
        assert np.abs(distance(*run.y[:, -1])).max() < 1e-4
    return region


def test_members_for_the_car():
    check_members(
        from_catalog("car", v=1, l=0.5, R=2),
        [(-4, 4), (-4, 4), None, (-1.2, 1.2)],
        lambda x, y, th, de, u: [cos(th), sin(th), 2 * tan(de), u],
        lambda x, y, th, de: [x - 2 * sin(th), y + 2 * cos(th), tan(de) - 0.25],
        ends=[(-3, 3), (-3, 3), (-pi, pi), (-1.2, 1.2)],
        duration=12,
        budget=0.3,
    )


def test_members_for_the_planar_aircraft():
    def rates(x, y, th, vx, vy, w, a, b, u1, u2):
        thrust, side = a + 0.2 * w * w, 0.2 * u2
        ax, ay = side * cos(th) - thrust * sin(th), thrust * cos(th) + side * sin(th) - 9.81
        return [vx, vy, w, ax, ay, u2, b, u1]

    box = [(-1, 1), (-1, 1), (-1, 1), (-2, 2), (-2, 2), (-3, 3), (2, 18), (-20, 20)]
    law = from_catalog("planar_aircraft", g=9.81, k=0.2)
    check_members(law, box, rates, lambda *x: np.array(x) - 9.81 * np.eye(8)[6], duration=14)


@pytest.mark.parametrize("options", [{"poles": [-0.5 + 3j, -0.5 - 3j]}, {"lqr": (1, 1)}])
def test_members_for_oscillating_poles_and_for_a_gain_of_floats(options):
    check_members(
        pendulum(**options), SQUARE, lambda q, w, u: [w, 2 * u - sin(q)], lambda *x: x, duration=30
    )


def test_members_for_a_model_with_a_root_a_kink_and_a_gain_that_changes_sign():
    law = controller(["w", "-w*abs(w) - sqrt(q + 1)"], [0, "1 - q"], "q w", ["q", "w"], [0, 0])
    region = check_members(
        law,
        [(-2, 2), (-4, 4)],
        lambda q, w, u: [w, (1 - q) * u - w * abs(w) - np.sqrt(q + 1)],
        lambda *x: x,
    )
    # From q = 0, the run is w t exp(-t), whose peak is w/e.
    assert [0, 2.4] in region and [0, -2.4] in region
    assert [0, 2.72] not in region and [0, -2.72] not in region and [1.5, 0] not in region


def test_members_keep_their_tangential_state_in_the_box():
    law = controller(["-z + 3*e^2", 0], [0, 1], "z e", ["e"], [0, 0])
    region = check_members(
        law, [(-1, 1), (-2, 2)], lambda z, e, u: [3 * e * e - z, u], lambda z, e: e
    )
    assert [0.99, 0.5] in region


def test_members_for_a_mechanical_system():
    arm = MechanicalSystem([["2 + cos(q)"]], ["u - sin(q)"], "q", "v", "u")
    law = arm.normal_form(arm.target(["q - 1", "v"], [1, 0])).controller(poles=[-1, -40])
    region = check_members(
        law,
        [(-1, 2), (-1, 1)],
        lambda q, v, u: [v, (u - sin(q)) / (2 + cos(q))],
        lambda q, v: [q - 1, v],
        duration=12,
    )
    assert {"q": 0.5} in region


@pytest.mark.parametrize("speed", [1, 1.5])
def test_members_with_a_regulated_speed(speed):
    f, g = ["v*cos(th)", "v*sin(th)", 0, 0], [[0, 0, 1, 0], [0, 0, 0, 1]]
    law = controller(f, g, "x y th v", ["y", "th"], [0, 0, 0, speed], regulate=["v - 1"])
    region = check_members(
        law,
        [None, (-2, 2), (-1.2, 1.2), (0.2, 2)],
        lambda x, y, th, v, u1, u2: [v * cos(th), v * sin(th), u1, u2],
        lambda x, y, th, v: [y, th, v - 1],
        ends=[(-99, 99), (-2, 2), (-1.2, 1.2), (0.2, 2)],
    )
    assert "any x" in str(region)


def test_the_side_of_a_jump_bounds_the_region():
    law = controller(["w", "sgn(q - 1)"], [0, 1], "q w", ["q", "w"], [0, 0])
    region = law.proved_region([(-3, 3), (-5, 5)], budget=0.1)
    assert [-2, 0] in region and [2, 0] not in region and [0, 2.72] not in region


def test_unstable_motion_on_the_target_is_refused():
    law = controller(["z + e", 0], [0, 1], "z e", ["e"], [0, 0])
    with pytest.raises(UndecidedError, match="may leave the box through z = "):
        law.proved_region(SQUARE, budget=0.05)
    with pytest.raises(InputError, match="no bounds for z"):
        law.proved_region({"e": (-1, 1)})


def test_a_second_branch_with_the_same_signs_is_found():
    law = controller(["q"], [1], "q", ["sin(q)"], [0], ["sin(q)"])
    with pytest.raises(UndecidedError, match=r"also vanish near q = 6\.28"):
        law.proved_region([(-1, 7)])
    region = law.proved_region([(-1, 4)], budget=0.1)
    assert [1.4] in region and [1.6] not in region and [3.1] not in region


def test_a_second_circle_is_found():
    h = "(x^2 + y^2 - 1)*(x^2 + y^2 - 4)*(x^2 + y^2 - 10)"
    law = controller(["-y", "x"], ["x", "y"], "x y", [h], [1, 0], [h])
    with pytest.raises(UndecidedError, match="also vanish"):
        law.proved_region(PLANE)
    region = law.proved_region([(-2, 2), (-2, 2)], budget=0.1)
    assert [0, 1.1] in region and [0, 1.9] not in region


def test_a_target_that_meets_a_singularity_is_refused():
    law = controller([1, 0], [0, "cos(a)"], "a e", ["e"], [0, 0])
    with pytest.raises(UndecidedError, match=r"zeros of cos\(a\)"):
        law.proved_region({"e": (-1, 1)}, budget=0.05)


def test_what_cannot_be_treated_is_named():
    tuned = controller(
        ["w", "-k*q"], [0, 1], "q w", ["q", "w"], [0, 0], parameters={"k": 1}, tunable=["k"]
    )
    sticky = controller(["w", "-sgn(w)"], [0, 1], "q w", ["q", "w"], [0, 0])
    special = controller(["w", 0], [0, "2 + erfi(q)"], "q w", ["q", "w"], [0, 0])
    system = ControlAffineSystem.from_equations(["cos(th)", "sin(th)", "w"], "x y th", "w")
    circle = Curve(["2*cos(s)", "2*sin(s)"], "s", [0, "2*pi"], closed=True)
    path = system.path_target(["x", "y"], circle, near=[2, 0, 1.5])
    for law, name in [
        (pendulum(integral=True), "option integral"),
        (pendulum(bounds={"u1": (-1, 1)}), "option bounds"),
        (pendulum(barriers=["1 - w"]), "option barriers"),
        (controller(["w", "sin(t)"], [0, 1], "q w", ["q", "w"], [0, 0]), "time t"),
        (tuned, "option tunable"),
        (sticky, "not smooth where w is 0"),
        (system.normal_form(path).controller(poles=-1), "follows a path"),
        (loops.series().controller(poles=-2), "series"),
    ]:
        with pytest.raises(UndecidedError, match=name):
            law.proved_region({})
    with pytest.raises(UndecidedError, match="erfi"):
        special.proved_region(SQUARE)


def test_an_option_that_is_not_known_is_refused():
    @dataclass(frozen=True, eq=False)
    class Later(Options):
        dither: float | None = None

    law = pendulum()
    design = record_of(law)
    later = replace(design, options=Later(**design.options.saved(), dither=0.1))
    with pytest.raises(UndecidedError, match="option dither"):
        face(type(law), later).proved_region(SQUARE)


@pytest.mark.parametrize(
    ("box", "message"),
    [
        ({"q": (-1, 1)}, "no bounds for w"),
        ([(-inf, inf), (-1, 1)], "no bounds for q"),
        ({"q": (-1, 1), "z": (0, 1)}, "z in the box is not a state"),
        ([(-1, 1)], "for each of q, w"),
        (3, "for each of q, w"),
        ([(1, -1), (-1, 1)], "low end below"),
        ([1, (-1, 1)], "give a pair"),
        ([(0, inf), (-1, 1)], "range of q"),
        ([(1, 2), (-1, 1)], "holds the point"),
    ],
)
def test_bad_boxes(box, message):
    with pytest.raises(InputError, match=message):
        pendulum().proved_region(box)


def test_executors_and_saving_keep_the_set():
    states, law = random_states([(-3, 3), (-3, 3), (-pi, pi)], 150), unicycle()
    region = law.proved_region(PLANE, budget=0.05)
    members = [state in region for state in states]
    assert any(members)
    others = [pickle.loads(pickle.dumps(region))]
    for pool in (ThreadPoolExecutor, ProcessPoolExecutor):
        with pool(1) as executor:
            others.append(law.proved_region(PLANE, budget=0.05, executor=executor))
    for other in others:
        assert [state in other for state in states] == members
        assert str(other) == str(region) and other.box() == region.box()
    with pytest.raises(InputError, match="takes no work"):
        law.proved_region(PLANE, executor=executor)
    with pytest.raises(TimeLimitError, match="proving a region"):
        law.proved_region(PLANE, time_limit=1e-6)


def test_the_plot_is_the_slice_of_its_map():
    law = unicycle()
    region = law.proved_region(PLANE, budget=0.1)
    runs = law.convergence_map({"x": [-2, 2], "y": 0, "theta": -pi / 2}, 8)
    heights = np.array(region.plot("x", "y", over=runs)[0].xy_data_array)
    # Heading down, the vehicle goes anticlockwise at (-2, 0), and not at (2, 0).
    assert (heights[60, 30], heights[60, 90]) == (1, 0)
    with pytest.raises(InputError, match="no start of the map"):
        region.plot(at={"theta": 1}, over=runs)
    with pytest.raises(InputError, match="two of the states"):
        region.plot("x", "x + y")
