r"""
The record of a run that is under way
"""

from __future__ import annotations

from math import inf

from ...export.translation import given
from .field import EVENTS, HELD, SIZE

#: The rates that a step evaluates in all.
ALL_STAGES: int = given()
#: That of the polynomial of a step.
DEGREE = 7

# Why the stepper returns. After the first two it can be called again.
GOING = 0
JUMPED = 1
FINISHED = 2
#: An event stops the run.
STOPPED = 3
#: The field refuses a state that the run cannot avoid, or a sample.
REFUSED = 4
SAMPLE_REFUSED = 5
#: No step is short enough for the tolerance.
SHRUNK = 6
ESCAPED = 7
#: Resets follow each other ever faster, or a guard touches 0 and does not clearly cross it.
ZENO = 8
GRAZED = 9
RESET_UNDEFINED = 10


class Stepper:
    """A run under way. ``time`` and ``x`` are the last that are known to be regular."""

    def __init__(self) -> None:
        # The settings. A state beyond the bound has escaped.
        self.duration = 0.0
        self.period = 0.0
        self.rtol = 0.0
        self.atol = 0.0
        self.longest_step = inf
        self.bound = inf

        self.time = 0.0
        self.x = [0.0] * SIZE
        self.guards = [0.0] * EVENTS
        self.held = [0.0] * HELD
        # How many steps and samples were taken, times of the grid kept, and stops passed.
        self.steps = 0
        self.samples = 0
        self.kept = 0
        self.passed = 0
        # The last sample.
        self.read_time = 0.0
        self.read = [0.0] * SIZE

        # The next step ends no later than the limit. Its length is a proposal, or 0 for none.
        self.limit = 0.0
        self.proposal = 0.0
        # Whether it crosses a jump in time, and whether it goes on smoothly from the last.
        self.is_rough = False
        self.is_smooth = False
        # The last step. Its polynomial is in the share of its length, and is found on demand.
        self.begun = 0.0
        self.end = 0.0
        self.last = [0.0] * SIZE
        self.stages = [[0.0] * SIZE for _ in range(ALL_STAGES)]
        self.polynomial = [[0.0] * SIZE for _ in range(DEGREE + 1)]
        self.has_polynomial = False

        # The state that was last looked at or refused, with its guards and the field's status.
        self.ahead = [0.0] * SIZE
        self.guards_ahead = [0.0] * EVENTS
        self.status = 0
        # The last event; and of the last reset its event, its time and the states on either side.
        self.event = 0
        self.reset_event = -1
        self.reset_time = -inf
        self.before = [0.0] * SIZE
        self.anchor = [0.0] * SIZE
        # The longest time between two resets, and how many of the last have been next to none.
        self.longest_flight = 0.0
        self.short_flights = 0
        # The largest size of each guard since the last reset.
        self.heights = [0.0] * EVENTS
