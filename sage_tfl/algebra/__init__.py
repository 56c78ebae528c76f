r"""
Algebra above the kernel

Here functions are rewritten, solved for and guessed. What these searches find is a candidate: the
kernel proves it before a verdict uses it, and a formula is compared with its graph before a user
gets it. The one exception is ``symbolic``, through which models are read, and which is trusted.

- ``symbolic`` -- from Sage's symbolic ring to graphs, and back
- ``assuming`` -- side conditions as Sage's relations
- ``modular`` -- values and elimination modulo a prime, which guide an ansatz
- ``taylor`` -- Taylor polynomials, and the relations that series suggest
- ``references`` -- functions of the time that begin on a kink
- ``hurwitz`` -- characteristic polynomials, and where their roots lie
- ``solve`` -- equations on the branch through a point
- ``simplify`` -- short formulas, and the door through which they leave
"""
