"""gmsh scripts for the example models. Each runs as ``python -m meshes.NAME``."""
