"""Draw the manual's animation of ten steps of a proved gait. Give the GIF file to write."""

import sys

from sage_tfl import catalog

walker, step = catalog.walker()
ankle, knee, hip, swing_hip, swing_knee = angles = walker.states()[:5]
theta = ankle + knee / 2

reset = walker.plastic_impact("swing_foot", [sum(angles), -swing_knee, -swing_hip, -hip, -knee])
walker = walker.with_impact(walker.position("swing_foot")[2], reset, when=theta > 0.1)
target = walker.impact_invariant_target(walker.target(step.equations(), step.point()), theta)
assert walker.reduced_dynamics(target, theta).periodic_orbit(0, 1).is_proved()

controller = walker.normal_form(target).controller(poles=-30)
run = controller.simulate([-0.05, -0.3, 0.65, -0.25, 0.3, 0.9, 0, -0.9, -2.7, 3.6], 3.9)
assert len(run.impact_times()) == 10
run.animate(duration=6).save(sys.argv[1])
