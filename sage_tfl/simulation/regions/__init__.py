r"""
Proved regions of attraction

Let `D` be the states of a box at which every *guard* is positive. There the loop is locally
Lipschitz and its errors obey `\dot\xi = A \xi`, so `\xi(t) = e^{At} \xi(0)` whatever the other
states do. A run can leave `D` only where a guard tends to 0, or through a face of the box on
which the rate does not point inwards. Cover those states with cells, and call the enclosure of
`\xi` on a cell an *obstacle*.

A start in `D` whose curve `e^{At} \xi(0)` meets no obstacle for any `t \ge 0`, nor in the limit,
therefore stays in a compact part of `D`, and tends to the zeros of `\xi` in `D`. If those are
shown to be connected, they lie on the branch of the target through the point. The *region* is
the set of the starts for which :mod:`~sage_tfl.intervals` show this.

- :mod:`.boxed_loop` -- the loop and the box, and the cells of the box
- :mod:`.posing` -- the guards, the angles and the states that are left out
- :mod:`.error_curves` -- the enclosure of `e^{At} \xi(0)` for all time
- :mod:`.box_tree` -- which boxes meet any of many others
- :mod:`.branch` -- the proof that the zeros of `\xi` are connected
- :mod:`.walls` -- the cover, and its refinement
- :mod:`.trials` -- runs in floats that show where to refine; no proof rests on them
- :mod:`.safe_starts` -- the region, its members and its share
- :mod:`.lyapunov` -- the region of a regulator, whose errors do not move linearly
- :mod:`.picture` -- a slice of either

REFERENCES:

- R. E. Moore, R. B. Kearfott and M. J. Cloud, *Introduction to Interval Analysis*, SIAM, 2009.
"""
