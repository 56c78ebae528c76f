r"""
From expression graphs to code that runs

A feedback law `u = k(x, p)` is a few expressions in the state `x` and in further arguments `p`. It
becomes a *straight-line program*, which computes each shared node once and has no branch. Beside
the inputs the program computes the law's *guards*, the functions at whose zeros it is singular.
With the routines that call it, one program is written out in Python, which is what a controller
runs, and in C.

This package takes expressions and plain records, and knows nothing of the public results.

- :mod:`.values` -- parameters' values in expressions, and floats for exact constants
- :mod:`.gradients` -- gradients that make short programs
- :mod:`.compiled_jacobian` -- functions with their Jacobian matrix, in floats
- :mod:`.overflow` -- a form of bounded terms, such as a sigmoid, that cannot overflow
- :mod:`.program` -- straight-line programs
- :mod:`.compiled` -- a program as a Python function
- :mod:`.translation` -- one source for Python and for C
- :mod:`.routines` -- that source: the guards, the active set, the closest point, the step
- :mod:`.solvers` -- linear systems, unrolled or left to the running code
- :mod:`.singularities` -- the functions at whose zeros an expression is singular
- :mod:`.law` -- a law with its guards
- :mod:`.limited` -- the limits on its inputs
- :mod:`.runner` -- a law with a memory, and with trackers
- :mod:`.closest` -- a curve's table, for the search of its closest point
- :mod:`.checked` -- the compiled law, and the simplest cause of a singularity
- :mod:`.source` -- the opening comment of exported code, and the Python module
- :mod:`.c`, :mod:`.c_names` -- the C file, and the names that it may not take
- :mod:`.control`, :mod:`.interconnection` -- systems of python-control
"""
