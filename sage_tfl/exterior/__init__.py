"""Distributions, Pfaffian systems, derived flags and first integrals."""
