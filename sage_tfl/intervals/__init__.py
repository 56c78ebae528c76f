r"""
Interval arithmetic on many boxes at once

The kernel's balls enclose one value at a time, to any precision. A proof over a whole curve or a
whole region needs thousands of boxes in the precision of floats, so these are NumPy's arrays.

- :mod:`.arithmetic` -- intervals and the elementary functions, rounded outwards
- :mod:`.tape` -- expressions as plain programs, which can travel to another process
- :mod:`.graphs` -- expressions evaluated as they are asked for, with a proof that they are analytic
- :mod:`.bands` -- tighter enclosures, for functions of one variable

REFERENCES:

- R. E. Moore, R. B. Kearfott and M. J. Cloud, *Introduction to Interval Analysis*, SIAM, 2009.
"""
