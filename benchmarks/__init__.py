"""Benchmarks against SLEPc, and the studies of the paper."""
