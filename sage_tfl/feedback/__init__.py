r"""
Normal forms and controllers

A certified output of relative degree `\kappa` gives coordinates `\xi` in which a feedback makes
the transverse dynamics chains of integrators, `\dot\xi = A \xi + B v`. A controller takes
`v = -K \xi`, and solves for the inputs. Nothing here knows how the output was found.

The public classes are faces on records:

======================= =========================== ==========================================
face                    record                      what it is
======================= =========================== ==========================================
:mod:`.normal_form`     :mod:`.form.record`         the coordinates and the feedback
:mod:`.tangential`      :mod:`.form.motion`         the motion on the target
:mod:`.equilibrium`     ``motion.equilibria``       a state of rest, with its stability
:mod:`.orbit`           ``motion.periodic``         a periodic orbit, from :mod:`.orbit_finding`
:mod:`.stabilizing`     ``controller.regulator``    the controller that holds one, or an orbit
:mod:`.byrnes_isidori`  :mod:`.form.input_free`     coordinates that the inputs do not move
:mod:`.controller`      :mod:`.design`              a law, from the :mod:`.options`
:mod:`.running`         none, as it changes         a controller with its memory
:mod:`.simulation`      in the same file            one run
:mod:`.animation`       ``simulation.staging``      its moving picture
:mod:`.convergence`     in the same file            runs from many starts
:mod:`.region`          in the same file            starts that are proved to converge
:mod:`.barrier`         in the same file            a barrier function's inequality
======================= =========================== ==========================================

:mod:`.reduced_dynamics` is the face of ``motion.reduced``, the motion under virtual constraints.
:mod:`.virtual_constraints` makes it from a target, and repairs a target for an impact.
:mod:`.move_certificate` is the face of the proof of a move, which ``controller.move_proof`` makes.

A record that was made from a public result keeps it as its ``origin``, and is saved with it.

They rest on these:

- :mod:`.equations` -- the inputs that give functions the rates that are asked of them
- :mod:`.steering` -- which inputs steer
- :mod:`.branches` -- the side of each kink on which a result holds
- :mod:`.inversion` -- closed forms for implicit functions
- :mod:`.following` -- a law on a path
- :mod:`.plant` -- the model, or another plant, in floating point
- :mod:`.memory` -- the whole state of a loop, and the user's share of it
- :mod:`.export` -- a controller as source, or as a system of python-control
- :mod:`.exact_loop` -- the loop in exact expressions, for the proof of a region
- :mod:`.zero_dynamics`, :mod:`.flatness` -- the motion on the target, and flat systems, in floats
- :mod:`.presentation`, :mod:`.writing` -- formulas and the rows of reports

REFERENCES:

- A. Isidori, *Nonlinear Control Systems*, third edition, chapter 5.
"""
