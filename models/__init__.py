"""Runnable examples. Each runs as ``python -m models.NAME`` from the checkout, also under mpirun."""
