"""Modes, and what engineers derive from them."""
