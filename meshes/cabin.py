"""A look-alike of a car's cabin. The paper does not publish the geometry of its own."""

from pathlib import Path

import gmsh

from .common import command_line, model

PROFILE = (
    (0, 0),
    (1.95, 0),
    (2.2, 0.62),
    (2.6, 0.68),
    (2.0, 1.12),
    (0.95, 1.15),
    (0.3, 0.72),
    (0.5, 0.6),
    (0.42, 0.42),
    (0, 0.36),
)
"""The side view in metres: floor, rear seat, shelf, rear window, roof, windscreen, dashboard and footwell."""
WIDTH = 1.35


def build(path: str | Path, size: float = 0.12, dim: int = 3) -> Path:
    """Mesh the "air" with tetrahedra, or with ``dim=2`` just its "walls"."""
    with model(path, size, dim=dim) as occ:
        points = [occ.addPoint(x, 0, z) for x, z in PROFILE]
        side = occ.addPlaneSurface(
            [occ.addCurveLoop([occ.addLine(points[i - 1], points[i]) for i in range(len(points))])]
        )
        occ.extrude([(2, side)], 0, WIDTH, 0)
        occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMin", size)  # Or no element would exceed a tenth of the cabin.
        for part, name in [(2, "walls"), (3, "air")][: dim - 1]:
            gmsh.model.addPhysicalGroup(part, [tag for _, tag in gmsh.model.getEntities(part)], name=name)
    return Path(path)


if __name__ == "__main__":
    command_line(build, 0.12)
