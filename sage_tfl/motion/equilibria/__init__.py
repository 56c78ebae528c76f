r"""
Equilibria of a flow, and their stability

Floats find an equilibrium, and prove nothing. It is then made exact: a formula, or the one solution
in a box. Balls show what is not 0 there, and the kernel's zero test shows what is.

======================= ==========================================================================
``premises``            values for some of the parameters, and what is known of the others
``resting``             the equations of an equilibrium, or of a steady motion along a line
``locating``            their solution near a guess, in floats
``exactness``           the exact solution beside that one
``rest``                the record of an equilibrium
``linear_part``         the linearization on the target, and its characteristic polynomial
``friction``            terms with a kink at the equilibrium
``criteria``            the verdict: from the eigenvalues, and then from the three files below
``centre_manifold``     the series of the motion that the eigenvalues leave open
``critical_cases``      what that series proves, in one dimension and in two
``conserved``           families of equilibria, symmetries in time and first integrals
``inequalities``        conditions on the parameters, as short as they can be made
``regulating``          the optimal feedback for the linearization
======================= ==========================================================================

REFERENCES:

- H. K. Khalil, *Nonlinear Systems*, third edition, sections 4.3 and 8.1.
- F. R. Gantmacher, *The Theory of Matrices*, volume 2, chapter XV.
"""
