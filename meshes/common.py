"""What the mesh scripts share: a gmsh model that is meshed and written on exit."""

import argparse
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gmsh


@contextmanager
def model(path: str | Path, size: float, order: int = 1, dim: int = 3) -> Iterator[Any]:
    """Yield gmsh's OpenCASCADE kernel, then mesh what was built and write it to ``path``."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.option.setNumber("Mesh.Binary", 1)
        yield gmsh.model.occ
        gmsh.model.mesh.generate(dim)
        gmsh.model.mesh.setOrder(order)
        draft = path.with_name(f".{os.getpid()}.{path.name}")
        gmsh.write(str(draft))
        draft.replace(path)
    finally:
        gmsh.finalize()


def name_plane(name: str, axis: int, position: float) -> None:
    """Name the surfaces that lie in the plane where coordinate ``axis`` equals ``position``."""
    low, high = [-1e9] * 3, [1e9] * 3
    low[axis], high[axis] = position - 1e-6, position + 1e-6
    surfaces = gmsh.model.getEntitiesInBoundingBox(*low, *high, dim=2)
    gmsh.model.addPhysicalGroup(2, [tag for _, tag in surfaces], name=name)


def command_line(build: Callable[[Path, float], Path], size: float) -> None:
    """Run ``build(path, size)`` with the arguments of the command line."""
    parser = argparse.ArgumentParser(description=build.__doc__)
    parser.add_argument("path", type=Path, help="the .msh file to write")
    parser.add_argument("--size", type=float, default=size, help="element size in metres")
    arguments = parser.parse_args()
    print(build(arguments.path, arguments.size))
