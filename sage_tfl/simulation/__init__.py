r"""
Closed loops in floating point

A *loop* is a plant `\dot x = F(x, u)` under a law `u = k(x)`, both compiled. A run goes through its
impacts and stops at its first singularity. How near it has come to the target is a distance in the
state's own units, so no scaling of an equation changes a report.

This package takes plain records, and knows nothing of the public results.

- :mod:`.settings` -- the duration, the method and the tolerances
- :mod:`.stepper` -- the one stepper and its events, as routines for Python and for C
- :mod:`.engine`, :mod:`.native` -- the stepper with a field, in Python until compiling pays
- :mod:`.runs` -- one run of it
- :mod:`.schedule` -- when a run must stop, so as to miss no pulse in the time
- :mod:`.stiffness`, :mod:`.outside_steps` -- when a run needs an implicit method, and SciPy's
- :mod:`.integral_curve` -- the run of a plain vector field
- :mod:`.closed_field`, :mod:`.loop` -- a loop as a field, and the words for what stops it
- :mod:`.distance` -- the distance from a state to the zeros of some functions
- :mod:`.runaways` -- states that run away while the errors decay
- :mod:`.starts` -- runs from many starts, and how each ends
- :mod:`.executors` -- many tasks, here or on an executor
- :mod:`.regions` -- starts that are proved, by intervals, to reach the target
- :mod:`.continuation` -- the state from its coordinates in a chart
- :mod:`.plots`, :mod:`.labels`, :mod:`.scene` -- Sage graphics of runs
- :mod:`.staging`, :mod:`.drawing` -- what an animation shows, and its frames
- :mod:`.footholds` -- where a walker stands
- :mod:`.tracing` -- the picture of a target that is given by equations
"""
