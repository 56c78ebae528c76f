"""Hypothesis profiles: HYPOTHESIS_PROFILE is ci (the default: seeded and quick) or soak."""

import os

import sage.all  # noqa: F401  Sage's modules can be imported one by one only after this.
from hypothesis import HealthCheck, settings

COMMON = {"deadline": None, "suppress_health_check": [HealthCheck.too_slow], "print_blob": True}

settings.register_profile("ci", max_examples=50, derandomize=True, database=None, **COMMON)
settings.register_profile("soak", max_examples=1000, derandomize=False, **COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "ci"))
