"""A hollow cylinder of curved hexahedra."""

import math
from pathlib import Path

import gmsh

from .common import model


def build(path: str | Path, inner: float, outer: float, length: float, size: float) -> Path:
    """Mesh a tube along z, in the group "solid", with one cell through its wall."""
    with model(path, size, order=2) as occ:
        centre, turns = occ.addPoint(0, 0, 0), [(1, 0), (0, 1), (-1, 0), (0, -1)]
        inside, outside = (
            [occ.addPoint(radius * x, radius * y, 0) for x, y in turns] for radius in (inner, outer)
        )
        walls = [occ.addLine(*ends) for ends in zip(inside, outside, strict=True)]
        arcs = [
            [occ.addCircleArc(ring[i - 1], centre, ring[i]) for i in range(4)] for ring in (inside, outside)
        ]
        quarters = [
            occ.addPlaneSurface([occ.addCurveLoop([walls[i - 1], arcs[1][i], walls[i], arcs[0][i]])])
            for i in range(4)
        ]
        occ.extrude(
            [(2, quarter) for quarter in quarters], 0, 0, length, [math.ceil(length / size)], recombine=True
        )
        occ.synchronize()
        for curve in *walls, *arcs[0], *arcs[1]:
            gmsh.model.mesh.setTransfiniteCurve(
                curve, 2 if curve in walls else 1 + math.ceil(math.pi / 2 * outer / size)
            )
        for quarter in quarters:
            gmsh.model.mesh.setTransfiniteSurface(quarter)
            gmsh.model.mesh.setRecombine(2, quarter)
        gmsh.model.addPhysicalGroup(3, [tag for _, tag in gmsh.model.getEntities(3)], name="solid")
    return Path(path)
