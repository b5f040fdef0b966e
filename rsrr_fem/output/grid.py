"""A mesh as plain arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array

# VTK's cell types by shape and number of nodes. Other numbers are Lagrange cells, under zero.
VTK_TYPES = {
    "interval": {2: 3, 3: 21, 0: 68},
    "triangle": {3: 5, 6: 22, 0: 69},
    "quadrilateral": {4: 9, 9: 28, 0: 70},
    "tetrahedron": {4: 10, 10: 24, 0: 71},
    "hexahedron": {8: 12, 27: 29, 0: 72},
}


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells of one shape.

    Attributes:
        points: Three coordinates for each node.
        cells: The nodes of each cell, in VTK's order.
        shape: A key of `VTK_TYPES`.
        regions: For each cell, the index of its material.
    """

    points: Array
    cells: Array
    shape: str
    regions: Array

    @property
    def curved(self) -> bool:
        """Whether the cells have nodes beside their corners."""
        return self.cells.shape[1] > next(iter(VTK_TYPES[self.shape]))

    def to_pyvista(self) -> Any:
        """Return a ``pyvista.UnstructuredGrid``."""
        import pyvista

        count, width = self.cells.shape
        types = np.full(count, VTK_TYPES[self.shape].get(width, VTK_TYPES[self.shape][0]), np.uint8)
        return pyvista.UnstructuredGrid(
            np.column_stack([np.full(count, width), self.cells]).ravel(), types, self.points
        )
