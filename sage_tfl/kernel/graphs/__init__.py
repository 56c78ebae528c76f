r"""
Functions as graphs

A function is built from rational numbers and symbols by sums, products, reciprocals and analytic
calls. Equal parts are one node, so a derivative or a value costs as much as the graph is large,
however long it would be written out.

- ``expression`` -- the nodes, the walks over them, and substitution
- ``functions`` -- each call, with its derivative, its domain and its enclosure
- ``derivation`` -- vector fields, Lie derivatives and brackets
- ``unspecified`` -- functions that are left open, as parameters
- ``balls`` -- values with rigorous errors
- ``flow_series`` -- iterated brackets at one point, from the series of a flow
- ``contraction`` -- Krawczyk's test for the one solution in a box
- ``implicit`` -- the coordinates of a point with no closed form
- ``pieces`` -- curves as tables, and their frames
- ``path`` -- the offsets of a position from a curve, as functions of the state
- ``linear_systems`` -- square systems, solved without expanding
- ``side_conditions`` -- how a proof states what it needs of the parameters
"""
