r"""
Algorithm 1 of D'Souza and Nielsen

A component of relative degree `k` is a first integral of `G_{k-2}` that vanishes on `N`, and whose
row of the decoupling matrix is independent of the other components' rows. The indices `\rho` say
how many there are for each `k`. They are built from the highest relative degree down.

============== ==========================================================================
``procedure``  the algorithm, line for line as in the paper's listing
``integrals``  its line 12: the first integrals `H_{k-1}`, in closed form or as series
``adaptation`` its line 13: functions of those that vanish on `N`
``components`` the components `h`, and their zero dynamics manifold `Z`
``solutions``  runs of it with more and more costly methods, and the check of the result
``preference`` of several outputs, the one that stays regular farthest along the target
============== ==========================================================================
"""
