r"""
The public results: normal forms, controllers, runs and motions

A certified output of relative degree `\kappa` gives coordinates `\xi` in which a feedback makes
the transverse dynamics chains of integrators, `\dot\xi = A \xi + B v`. A controller takes
`v = -K \xi`, and solves for the inputs. Nothing here knows how the output was found.

The public classes are faces on records, most of which the layers below make:

=========================== =========================== ==========================================
face                        record                      what it is
=========================== =========================== ==========================================
:mod:`.normal_form`         ``normal_form.record``      the coordinates and the feedback
:mod:`.inversion`           none, as it is a tuple      the state in those coordinates
:mod:`.byrnes_isidori`      ``normal_form.input_free``  coordinates that the inputs do not move
:mod:`.tangential`          ``motion.tangential_rates`` the motion on the target
:mod:`.zero_dynamics`       none, as it is a tuple      its linearization
:mod:`.reduced_dynamics`    ``motion.reduced``          the motion under virtual constraints
:mod:`.equilibrium`         ``motion.equilibria``       a state of rest, with its stability
:mod:`.orbit`               ``motion.periodic``         a periodic orbit
:mod:`.controller`          ``controller.design``       a law with its blocks
:mod:`.running`             none, as it changes         a controller with its memory
:mod:`.barrier`             a ``Barrier``               a barrier function's inequality
:mod:`.move_certificate`    ``controller.move_proof``   the proof of a move along a path
:mod:`.simulation`          :mod:`.trajectory`          one run
:mod:`.animation`           ``simulation.staging``      its moving picture
:mod:`.convergence`         in the same file            runs from many starts
:mod:`.region`              in the same file            starts that are proved to converge
=========================== =========================== ==========================================

A record that was made from a public result keeps it as its ``origin``, and is saved with it.

The other files lead from the arguments of a method to its result:

- :mod:`.stabilizing` -- the controller that holds an equilibrium or an orbit
- :mod:`.orbit_finding` -- the orbit of a system, of a target or of a closed loop
- :mod:`.virtual_constraints` -- a target's reduced dynamics, or a target that an impact keeps
- :mod:`.setups`, :mod:`.open_loop` -- the plant and the starts of runs, and runs with no controller
- :mod:`.flatness` -- a flat system for python-control

REFERENCES:

- A. Isidori, *Nonlinear Control Systems*, third edition, chapter 5.
"""
