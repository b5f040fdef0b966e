"""Modulus laws, solids made of them, and fits to measured data."""
