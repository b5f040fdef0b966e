"""The geometry of a wheel of equal sectors: its seam, its waves and its whole grid.

Sector j of N is the first turned by Rʲ, and in a wave of k nodal diameters it moves by
Rʲ (c cos jθ + s sin jθ), with θ = 2πk / N. For k = 0 and k = N / 2 there is no s.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial.transform import Rotation

from ..arrays import Array
from ..output.grid import Grid

_ROUNDING = 1e-14
"""What rounding leaves of a sine or cosine that is zero."""


def _clean(values: Array) -> Array:
    return np.where(abs(values) < _ROUNDING, 0.0, values)


def turn_about(axis: Array, angle: float) -> Array:
    """Return the matrix that turns anticlockwise about a unit vector."""
    return _clean(Rotation.from_rotvec(angle * axis).as_matrix())


class Seam(NamedTuple):
    """Where the first sector meets the second.

    Attributes:
        axis, origin: The unit vector about which the first turns into the second, and a point on it.
        nodes: The first sector's nodes there.
        weights: For each, those of the second sector's nodes that it follows.
        matched: Whether it is one of those nodes.
    """

    sectors: int
    axis: Array
    origin: Array
    nodes: Array
    weights: Any
    matched: Array

    def turns(self) -> Array:
        """Return Rʲ for each sector."""
        return np.array([turn_about(self.axis, 2 * np.pi * j / self.sectors) for j in range(self.sectors)])

    def wave(self, diameter: int) -> Array:
        """Return cos jθ, and sin jθ unless that is always zero, with a row for each sector."""
        angles = 2 * np.pi * (diameter * np.arange(self.sectors) % self.sectors) / self.sectors
        both = _clean(np.column_stack([np.cos(angles), np.sin(angles)]))
        return both if 2 * diameter % self.sectors else both[:, :1]

    def _sides(self, displacements: Any) -> tuple[Any, Any]:
        """Return the rows of the sector's P at the seam, and those that they follow, turned."""
        own = displacements[(3 * self.nodes[:, None] + np.arange(3)).ravel()]
        followed = sp.kron(self.weights, self.turns()[1], "csr") @ displacements[: 3 * self.weights.shape[1]]
        return own, followed

    def unknowns(self, displacements: Any) -> Array:
        """Return which of the sector's unknowns move either side, given its P."""
        moving = np.concatenate([side.indices for side in self._sides(displacements)])
        return np.bincount(moving, minlength=displacements.shape[1]) > 0

    def gaps(self, diameter: int, displacements: Any) -> Any:
        """Return the rows that close the seam, given the sector's P. They act on c + is."""
        cosine, *sine = self.wave(diameter)[1]
        own, followed = self._sides(displacements)
        # Along these directions, a support that both sides have leaves a row that is nearly empty.
        grams = [[(own[i::3] * own[j::3]).sum(axis=1) for i in range(3)] for j in range(3)]
        blocks, places = np.linalg.eigh(np.transpose(grams))[1].mT, np.arange(len(self.nodes) + 1)
        frames = sp.bsr_array((blocks, places[:-1], places)).tocsr()
        return sp.csr_array(frames @ (own - (complex(cosine, -sine[0]) if sine else cosine) * followed))

    def whole(self, grid: Grid) -> tuple[Grid, Array]:
        """Return the wheel's grid, and its node for each of all sectors'. Matched nodes become one."""
        count, total = len(grid.points), self.sectors * len(grid.points)
        starts = count * np.arange(self.sectors)[:, None]
        partners = self.weights[self.matched].indices
        pairs = (starts + self.nodes[self.matched]).ravel(), (np.roll(starts, -1) + partners).ravel()
        links = sp.csr_array((np.ones(len(pairs[0])), pairs), (total, total))
        merged = connected_components(links, directed=False)[1]
        kept = np.unique(merged, return_index=True)[1]
        points = (grid.points - self.origin) @ self.turns().mT + self.origin
        cells = np.vstack([np.where(grid.cells < 0, -1, merged[grid.cells + start]) for start in starts])
        regions = np.tile(grid.regions, self.sectors)
        return replace(grid, points=points.reshape(-1, 3)[kept], cells=cells, regions=regions), merged

    def spread(self, displacements: Any) -> Any:
        """Return the displacements of all sectors if each has the first one's unknowns, given its P."""
        nodes = sp.eye_array(displacements.shape[0] // 3)
        blocks = [sp.kron(nodes, sp.coo_array(turn), "csr") @ displacements for turn in self.turns()]
        return sp.csr_array(sp.vstack(blocks, "csr"))
