r"""
Pfaffian systems, distributions and first integrals

A Pfaffian system `I` is a module of one-forms, and the vector fields on which they vanish form a
distribution `D`. As `d\omega(X, Y) = -\omega([X, Y])` for `\omega \in I` and `X, Y \in D`, the
derived system of `I` is the annihilator of `D + [D, D]`, and its differential closure is that of
the involutive closure of `D`. By Frobenius' theorem the closure is generated, near a regular
point, by the differentials of first integrals. Nothing here knows of control systems.

===================  ============================================================================
file                 its job
===================  ============================================================================
``pfaffian``         ``PfaffianSystem``, the public class
``codistribution``   the record behind it: sums, derived systems and Cauchy characteristics
``distribution``     vector fields, and the one bracket step of which every flag is made
``limit_planes``     what a distribution tends to where its fields lose rank
``common_branches``  comparing forms with roots or kinks that were taken at different points
``charts``           the way to and from Sage's manifolds
``first_integrals``  a complete set of first integrals
``integration/``     the methods that search for them
===================  ============================================================================

REFERENCES:

- R. L. Bryant, S. S. Chern, R. B. Gardner, H. L. Goldschmidt and P. A. Griffiths, *Exterior
  Differential Systems*, Springer, 1991, chapter II.
"""
