"""A look-alike of the payload attach fitting of Xiao et al. (2016).

The flanges are the paper's. Its height and the build of its eight damping cylinders are not
published, so these are our own: upright tubes of aluminium, polymer and aluminium that stand on
the lower flange and carry the upper one.
"""

import math
from pathlib import Path

import gmsh

from .common import command_line, model, name_plane

LOWER_FLANGE = (0.560, 0.630, 0.016)
UPPER_FLANGE = (0.365, 0.435, 0.024)
"""Inner radius, outer radius and thickness in metres."""
HEIGHT = 0.165
PITCH_RADIUS = 0.4975
RADII = (0.160, 0.1685, 0.1725, 0.1745)
"""From the bore of a cylinder, through its wall and the polymer, to the constraining sleeve."""
COARSEST = 0.065


def build(path: str | Path, size: float = 0.05) -> Path:
    """Mesh the fitting with tetrahedra, in the groups "aluminium", "polymer" and "base"."""
    # On a coarser mesh the facets of the thin curved layers would cut through each other.
    with model(path, min(size, COARSEST)) as occ:

        def tube(x: float, z: float, height: float, inner: float, outer: float) -> tuple[int, int]:
            solid, bore = ([(3, occ.addCylinder(x, 0, z, 0, 0, height, radius))] for radius in (outer, inner))
            volume: tuple[int, int] = occ.cut(solid, bore)[0][0]
            return volume

        floor = LOWER_FLANGE[2]
        metal = [tube(0, 0, floor, *LOWER_FLANGE[:2]), tube(0, floor + HEIGHT, UPPER_FLANGE[2], *UPPER_FLANGE[:2])]
        polymer: list[tuple[int, int]] = []
        for cylinder in range(8):
            for layer in range(3):
                volume = tube(PITCH_RADIUS, floor, HEIGHT, *RADII[layer : layer + 2])
                occ.rotate([volume], 0, 0, 0, 0, 0, 1, (cylinder + 0.5) * math.pi / 4)
                (polymer if layer == 1 else metal).append(volume)
        pieces = occ.fragment(metal + polymer, [])[1]
        occ.synchronize()
        for name, parts in ("aluminium", pieces[: len(metal)]), ("polymer", pieces[len(metal) :]):
            gmsh.model.addPhysicalGroup(3, [tag for part in parts for _, tag in part], name=name)
        name_plane("base", 2, 0.0)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
    return Path(path)


if __name__ == "__main__":
    command_line(build, 0.05)
