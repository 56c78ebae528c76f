r"""
Periodic orbits of a flow, with or without impacts

An orbit is a chain of *legs*. Each runs until a guard is 0, and a reset leads to the start of the
next. A smooth orbit is one leg, whose guard is a plane across it and whose reset takes back the
whole turns of its angles.

- :mod:`.hybrid_field` -- a flow and its impacts in floats
- :mod:`.loops` -- the same for a closed loop, with its limits and its path
- :mod:`.seeds` -- rough loops, from runs through a guess
- :mod:`.shooting` -- Newton's method on a loop, from several points of it
- :mod:`.floquet` -- the variational equation, and the multipliers
- :mod:`.orbit_search` -- from a guess to the nearest orbit, or to the reason for none
- :mod:`.periodic_motion` -- the record of an orbit, and the verdict of its multipliers
- :mod:`.families` -- first integrals that settle a multiplier of 1
- :mod:`.ground` -- the force that the ground must supply to a robot
- :mod:`.phase` -- a phase from the state
- :mod:`.transverse_linearization` -- the regulator that holds an orbit
- :mod:`.orbit_law` -- that regulator as a controller's law
"""
