"""Exact functions and derivations, zero tests, ranks, series and elimination."""
