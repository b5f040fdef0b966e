"""Sampling, the subspace, the small solve and the checks."""
