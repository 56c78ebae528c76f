r"""
The model: its fields, its clock and its mass matrix

- :mod:`.dynamics` -- the fields `f` and `g_j`
- :mod:`.implicit_dynamics` -- the same with a mass matrix, which is not inverted
- :mod:`.rough_terms` -- the forces that have a kink at the point
- :mod:`.thrust` -- short rates for a centre of mass that a thrust moves along a path
- :mod:`.impacts` -- where the state jumps, and to what
- :mod:`.invariants` -- the manifold to which the states keep, and the model beside it
- :mod:`.rates` -- from the equations that were read to the dynamics, and back to those it prints
- :mod:`.turns` -- which states are angles
"""
