"""Boxes made of layers: sandwich beams and plates, bars and blocks."""

import math
from collections.abc import Sequence
from pathlib import Path

import gmsh

from .common import model, name_plane


def build(
    path: str | Path,
    length: float,
    width: float,
    layers: Sequence[tuple[str, float]],
    size: float,
    *,
    hexahedra: bool = True,
    order: int = 1,
) -> Path:
    """Mesh a box along x whose layers, each a group's name and a thickness, are stacked along z.

    Its faces are the groups "root" (x = 0), "tip", "front" (y = 0), "back", "bottom" and "top".
    """
    with model(path, size, order) as occ:
        boxes, height = [], 0.0
        for _, thickness in layers:
            boxes.append((3, occ.addBox(0, 0, height, length, width, thickness)))
            height += thickness
        pieces = occ.fragment(boxes, [])[1] if len(boxes) > 1 else [boxes]
        occ.synchronize()
        for name in dict.fromkeys(name for name, _ in layers):
            tags = [piece[0][1] for piece, layer in zip(pieces, layers, strict=True) if layer[0] == name]
            gmsh.model.addPhysicalGroup(3, tags, name=name)
        for axis, (near, far, position) in enumerate(
            [("root", "tip", length), ("front", "back", width), ("bottom", "top", height)]
        ):
            name_plane(near, axis, 0.0)
            name_plane(far, axis, position)
        for _, curve in gmsh.model.getEntities(1):
            gmsh.model.mesh.setTransfiniteCurve(curve, math.ceil(occ.getMass(1, curve) / size - 1e-6) + 1)
        for _, surface in gmsh.model.getEntities(2):
            gmsh.model.mesh.setTransfiniteSurface(surface)
            if hexahedra:
                gmsh.model.mesh.setRecombine(2, surface)
        for _, volume in gmsh.model.getEntities(3) if hexahedra else ():
            gmsh.model.mesh.setTransfiniteVolume(volume)
    return Path(path)
