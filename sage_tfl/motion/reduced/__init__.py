r"""
The motion of a mechanism with one undriven joint, under virtual constraints

The constraints leave a curve of poses, along which a *phase* `s` runs. The one balance of forces
that holds no input then reads `\alpha(s) \ddot s + \beta(s) \dot s^2 + \gamma(s) = 0`. With the
virtual mass `M = \exp 2 \int \beta / \alpha` and the virtual potential
`V = \int M \gamma / \alpha`, it conserves `M \dot s^2 / 2 + V`. So orbits and gaits reduce to
quadratures, which Arb can prove.

- :mod:`.equation` -- `\alpha`, `\beta` and `\gamma`, as functions of the pose
- :mod:`.closed_forms` -- they, `M` and `V` as formulas in the phase, where such are found
- :mod:`.ball_series`, :mod:`.expansion` -- Taylor series in balls, and solutions that are made of
  them
- :mod:`.profile` -- the pose, `M` and `V` at any phase, in balls
- :mod:`.closure` -- whether the curve is closed, and the motion on it Lagrangian
- :mod:`.strike` -- where a step ends, whether its impact keeps the constraints, and their repair
- :mod:`.cycles` -- oscillations, rotations and gaits, with their proofs
- :mod:`.energy_levels` -- the phase portrait
- :mod:`.reduction` -- all that has been found of one equation
- :mod:`.recognizing` -- those proofs for an orbit that was found by shooting
"""
