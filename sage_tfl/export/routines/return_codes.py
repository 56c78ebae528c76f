r"""
What a routine returns, and exported C with it
"""

OK = 0
#: The law is not defined at or very near the state.
SINGULAR = 1
#: The controller has no more to do, as at the end of an open path.
HALTED = 2
#: No input is admissible.
INFEASIBLE = 3
