r"""
The motion on the target

A controller makes the errors decay. This folder says what the rest of the state does, and holds it
where it is unstable. It has no stepper and no controller of its own.

======================= ==========================================================================
``tangential_rates``    the tangential dynamics, as formulas
``tangential_floats``   the same in floats, as functions of `\eta`
``turning``             whether one of `\eta` turns round
``portrait``            phase portraits
``flow``                a system, or its tangential dynamics, as one vector field on the states
``closed_loop``         a controller's loop as such a field
``straight``            the functions of a path, where it is a line
``verdicts``            the four answers of ``stability()``
``equilibria/``         equilibria, the proofs of their stability, and their regulators
``periodic/``           periodic orbits and gaits, their multipliers, and their regulators
``reduced/``            the dynamics under virtual constraints, and what they prove
``unasked``             what a controller says of its tangential dynamics by itself
======================= ==========================================================================
"""
