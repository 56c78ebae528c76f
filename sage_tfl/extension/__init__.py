r"""
Problems that reduce to transverse feedback linearization

Exact linearization is the case `N = \{x_0\}`, and partial linearization runs the same algorithm on
other indices. Where no static feedback serves, integrators before the inputs give a larger system,
and the problem is posed again there.

A *row* `c(x)` stands for the combination `c(x)\, u` of the inputs, as a row of the decoupling
matrix does. A *rule* proposes the rows before which the next integrator may go.

===================== ================================================================
``linearization``     exact and partial feedback linearization near a point
``prolongation``      the search for the fewest integrators before the plain inputs
``dynamic``           when a dynamic extension is sought, and what is said if none is
``breadth_first``     the search for one, by the number of its integrators
``candidates``        the extended systems that the search visits
``integrators``       a feedback that mixes the inputs, and an integrator before one
``decoupling_rule``   the row that the dynamic extension algorithm delays
``bracket_rule``      the rows that make the first failing `G_k` involutive
``new_states``        values for the new states, from motions of the plant
``integrator_chains`` an extension, written as one chain of integrators
``rows``              a row, in a short form without poles
``quadrics``          linear factors of the quadratic forms that brackets give
``cheap_integrals``   first integrals, by the methods that stay cheap when they fail
``trigonometry``      normal forms of trigonometric fractions
===================== ================================================================

The theorems that rule an extension out are in :mod:`sage_tfl.transverse.obstacles`.

REFERENCES:

- R. Marino, *On the largest feedback linearizable subsystem*, Systems & Control Letters 6 (1986).
"""
