r"""
The two certificates

A transverse output vanishes on the target, and has a vector relative degree that adds up to the
target's codimension. A "yes" is such a function. A "no" is a small object, such as a few brackets,
that contradicts what any output would imply. Neither check trusts the search that supplied it.

- ``balance`` -- a system given as `M(x)\, a = F(x) + B(x)\, u`
- ``fields`` -- the vector fields, perhaps after a feedback that leaves the answer as it is
- ``rough`` -- what carries over to a drift with friction or other kinks at the point
- ``chains`` -- Lie derivatives and the relative degree
- ``transverse_output`` -- the check of a "yes"
- ``refutation`` -- the check of a "no"
"""
