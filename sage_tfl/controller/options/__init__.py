r"""
The options of a controller

The chains ask for `D(x)\, u = -K \xi(x) - a(x)`. The options settle `K`, the parameters in `D` and
`a`, any further chains, and the inputs that this equation leaves free. Each has a file, which reads
what the user gave and does its part of the law. The keywords that any law takes, such as
``bounds=``, are in :mod:`..blocks`.

- :mod:`.request` -- all the options, as they were given and as they were read
- :mod:`.reading` -- from the one to the other
- :mod:`.gains` -- ``poles=``, ``gain=`` and ``lqr=``
- :mod:`.parameter_values` -- ``parameters=``
- :mod:`.tunable` -- ``tunable=``
- :mod:`.stability` -- the test that tuned poles are stable
- :mod:`.spare_inputs` -- ``tangential=``
- :mod:`.regulate` -- ``regulate=``
- :mod:`.speed` -- ``speed=``
- :mod:`.move` -- a table or ``"fastest"`` as the speed, ``acceleration=`` and ``at_end=``
- :mod:`.posture` -- ``posture=``
"""
