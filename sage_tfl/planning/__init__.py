r"""
The plan of a move along a path

On the target, the state and the inputs are functions of the arc length `s` and of its derivatives.
So every limit becomes a limit on those, and a plan is a function `s(t)` that keeps them all. For a
mechanism or a wheeled vehicle each limit has the form

.. MATH::

    c_0(s) + c_1(s)\, \dot s + c_2(s)\, \dot s^2 + c_3(s)\, \ddot s \ge 0,

and one backward and one forward pass give the fastest speed. That is smoothed in time, checked
against the limits between the grid's places too, and tightened where the smoothing has passed one.
All of it is numerical, and linear in the pieces of the curve. Nothing here knows of a controller.

- ``batches`` -- expressions with linear solves, on many states at once
- ``course`` -- the states on the target along the path, and what the limits have to spare there
- ``passes`` -- the limits in the form above, and the fastest speeds under them
- ``timing`` -- the arc length as a smooth function of time
- ``survey`` -- the grid, and the limits on it with their margins for the feedback
- ``planner`` -- the rounds of passes, smoothing and checks that end in a plan

REFERENCES:

- H. Pham and Q.-C. Pham, *A new approach to time-optimal path parameterization based on
  reachability analysis*, IEEE Transactions on Robotics, 2018.
"""
