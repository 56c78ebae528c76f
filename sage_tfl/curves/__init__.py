r"""
Curves in the plane and in space

A curve `\sigma(p)` comes from a formula or from waypoints. Either way it is kept as a table of
:class:`~sage_tfl.kernel.graphs.pieces.Pieces`, on each of which intervals have shown that
`\sigma'` is not 0 and turns only a little. All the work here is linear in the number of pieces.

- ``curve`` -- the public class
- ``waypoints`` -- points from lists and arrays, less those that repeat
- ``files`` -- points from text files, as people save them
- ``splines`` -- the spline through the points, or near them
- ``corners`` -- straight legs with rounded corners
- ``division`` -- the table of a formula or of a spline, and the refusal of a cusp
- ``measures`` -- places, lengths, curvatures and distances, in floats
- ``single_points`` -- one place at a time, fast

Only ``curve`` is loaded with the package, since the others need NumPy.
"""
