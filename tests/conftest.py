"""Hypothesis profiles: HYPOTHESIS_PROFILE is ci (the default: seeded and quick) or soak."""

import gc
import os
import sys

import pytest
import sage.all  # Sage's modules can be imported one by one only after this.
from hypothesis import HealthCheck, settings

COMMON = {"deadline": None, "suppress_health_check": [HealthCheck.too_slow], "print_blob": True}

settings.register_profile("ci", max_examples=50, derandomize=True, database=None, **COMMON)
settings.register_profile("soak", max_examples=1000, derandomize=False, **COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "ci"))


@pytest.fixture
def handled_interrupts():
    """
    Tell cysignals that a test's interrupts are over, though pytest may still refer to them.

    Until then Sage 9.5 runs a full collection for each integer that it frees. It looks for a
    handled interrupt in ``sys.last_value``, where an interactive session leaves it.
    """
    yield
    for interrupt in [x for x in gc.get_objects() if issubclass(type(x), KeyboardInterrupt)]:
        sys.last_value = interrupt
        sage.all.Integer(2**70)
        del sys.last_value


@pytest.fixture(autouse=True)
def pi_stays_a_number():
    """Once a test has made a symbol named pi, Sage would parse "pi" as that in all later tests."""
    yield
    sage.all.SR.symbols.pop("pi", None)
