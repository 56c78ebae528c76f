r"""
The one stepper

It moves a state along a *field*, in steps of a Runge-Kutta method. Each step is a polynomial in the
time, which is searched for *events*. An event has a guard and an action:

- *stop*, as at a singularity or at a section;
- *switch*, where the rates change and the state does not, as at a controller's sample;
- *reset*, where the state jumps, as at an impact.

These are routines in the sense of :mod:`sage_tfl.export.translation`: the same text runs in Python
and, compiled, in C. :mod:`sage_tfl.simulation.runs` calls them and words what they find.

- :mod:`.field` -- what the stepper asks of a field
- :mod:`.under_way` -- the record of a run, and the ways in which it can pause or end
- :mod:`.tableaux` -- the coefficients of the methods
- :mod:`.filippov` -- the rates along a switch, as when friction sticks
- :mod:`.runge_kutta` -- one step, and its polynomial
- :mod:`.events` -- the first event within a step
- :mod:`.advancing` -- step after step, with the samples of a controller
"""
