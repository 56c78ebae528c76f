r"""
Transverse feedback linearization: the decision, and the construction of an output

Given `\dot x = f(x) + g(x) u` and a controlled-invariant submanifold `N` through `x_0`, a
*transverse output* is a function `h` with a vector relative degree at `x_0` whose zero dynamics
manifold is `N`. One exists if and only if the conditions of controllability (Con), involutivity
(Inv) and constant dimension (Dim) hold, and Algorithm 1 then constructs it.

A call of ``transverse_output`` goes down this list: from ``output`` to ``decision``, and from there
to ``algorithm_1/`` and ``levels/``. The files before ``decision`` serve the results and reports.

=========================== ======================================================================
``output``                  ``find_output``, and the public ``TransverseOutput``
``conditions``              the public report, ``Conditions``
``steps``, ``certificate``, the other public classes; like those above, each is a thin face on a
``refutation_report``,      frozen record
``target``, ``lift``
``assessment``              how each condition fares, which is more than the verdict needs
``forms_assessment``,       the same on the paper's one-forms, for ``method="forms"``
``by_forms``
``obstacles``               why no dynamic extension can mend a "no"
``regulation``              whether a regulator can, at an equilibrium
``conservation``            a conserved quantity that puts the target out of reach
``levelling``               the same questions on a manifold of states
``decision``                the verdict, from the cheapest evidence that proves it
``algorithm_1/``            the paper's algorithm: integrate, adapt, certify
``problem``                 what is computed about one target: levels, indices and searches
``levels/``                 the flag `TN + G_{k-1}`, and the tests of the conditions on it
``model_notes``             what a report says of kinks, unspecified functions and rounded numbers
``certified``               the records of the kernel's checks, on which every verdict rests
``paths/``                  the target on which a position follows a curve
``targets/``                invariant sets, and the zero dynamics algorithm
=========================== ======================================================================

REFERENCES:

- R. S. D'Souza and C. Nielsen, *An algorithm for local transverse feedback linearization*.
  This is "the paper" throughout.
- C. Nielsen and M. Maggiore, *On local transverse feedback linearization*, SIAM Journal on Control
  and Optimization 47 (2008).
"""
