"""Targets, the conditions, Algorithm 1 and the certificate."""
