r"""
Paths as targets

A position `y(x)` is on a curve where its offsets from the closest point are 0. Those are functions
of the state like any others (:mod:`~sage_tfl.kernel.graphs.path`), so the zero dynamics algorithm
gives the target, and the usual decision and Algorithm 1 serve it.

- ``path_target`` -- the frame, the exact point and the target; and the same path in another system
- ``along`` -- the path's functions on the curve itself, in floats
- ``attitude`` -- the further constraints that hold a link's attitude

Its certificate proves that one continuous motion follows the whole curve:

- ``demands`` -- the equations of that motion, and the conditions on it
- ``holding`` -- which motion it is: what the spare inputs hold, and what is left to flow
- ``route`` -- what is known along it beforehand: the curve's point, its angles, the speed
- ``timed`` -- the same for a move that is planned in time
- ``tracks`` -- its states in floats, which prove nothing
- ``sweep`` -- linked boxes around them, by Krawczyk's test
- ``tube`` -- how far the states that no input holds can drift
- ``passage`` -- the whole motion, with the seam of a closed curve
- ``coverage`` -- its link to the point, and the report
"""
