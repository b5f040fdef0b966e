"""Meshes, UFL forms, structures and problems from forms. The only layer that knows DOLFINx."""
