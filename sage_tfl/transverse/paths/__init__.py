r"""
Paths as targets

A position `y(x)` is on a curve where its offsets from the closest point are 0. Those are functions
of the state like any others (:mod:`~sage_tfl.kernel.graphs.path`), so the zero dynamics algorithm
gives the target, and the usual decision and Algorithm 1 serve it.

- ``target`` -- the frame, the exact point and the target; and the same path in another system
- ``attitude`` -- the further constraints that hold a link's attitude
- ``coverage`` -- the conditions of the certificate, checked along the whole curve
- ``sweep`` -- the states that follow the curve, in floats and then in proved boxes
"""
