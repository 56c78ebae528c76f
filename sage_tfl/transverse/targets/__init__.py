r"""
Controlled-invariant submanifolds

A submanifold `N = \{\varphi = 0\}` is controlled invariant if `d\varphi(f + g u_*) = 0` on it for
some smooth feedback `u_*`. Only its germ at a point `x_0` is studied.

===================== ===============================================================
``invariant_set``     the record of a target, and the checks of its equations
``invariance``        the feedback `u_*`, or the reason why there is none
``largest_invariant`` the largest invariant submanifold inside some constraints
``landing``           targets from a guess, with a warning if the point is far from it
``travel``            how far along the target an output stays regular
``declared``          the invariants of a model, and the check that it keeps them
``on_manifold``       the equations of a target among such states
``rounded``           a point with no closed form, as the user gets it
``state_manifold``    the system on Sage's manifold `M`
``embedded``          the same with invariants, where `M` is a submanifold
``subsets``           the subsets of `M` that equations define
===================== ===============================================================

REFERENCES:

- A. Isidori, *Nonlinear Control Systems*, third edition, Springer, 1995, section 6.1.
"""
