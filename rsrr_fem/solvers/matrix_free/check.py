"""The check that no eigenvalue is missing: that of ../rsrr/check.py, in the plain norm.

Solve T(z) x = u in the subspace. An eigenvalue λ that the projected problem lacks, with the unit left
vector w, leaves wᵀ r(λ) = wᵀ u in the residual, which is a standard complex normal number. By the
maximum principle it shows on the contour. The sketch gives the residuals there without a product.
"""

import numpy as np
from scipy.special import gammainc, gammaincinv

from ...arrays import GOLDEN, Array
from ...linalg.agreement import on_root
from ...nep.cells import Cell
from ...nep.functions import graded_mesh
from ..task import Task
from .operators import random_columns
from .project import Subspace

_POINTS, _NEAR = 160, 0.02
"""Evenly spread test points. A Ritz value within this share of the contour's size gets its own."""
_RESONANT = 10
"""A solution so many times the usual size is at an eigenvalue that is found, and says nothing new."""
_DISTORTION = 1.25
"""By what factor a sketch may shorten a residual."""


class Probes:
    """Random loads, tested along a contour. Collective.

    Attributes:
        multiplicity: That of the most multiple eigenvalue found. Each copy may absorb a probe.
        points, residuals: Of the last test.
    """

    def __init__(self, space: Subspace, cell: Cell, task: Task, count: int, multiplicity: int) -> None:
        self._space, self._contour, self._miss_probability = space, cell.contour, task.miss_probability
        self.loads = random_columns(space.basis.layout, count, task.seed, 3)
        self.sketches = space.operators.sketch(self.loads)
        self.count, self.multiplicity, self._rounds = count, multiplicity, 0
        functions = space.nodes.functions(len(space.nodes.points))
        graded = on_root(space.comm, lambda: graded_mesh(functions, cell.contour))
        crowded = graded[:-1][np.diff(graded) < 1 / _POINTS]
        self._singular = cell.contour.at(crowded[:: 1 + len(crowded) // _POINTS])

    @property
    def allowed(self) -> float:
        """The residual at which the `miss_probability` is what the task asks for."""
        copies, freedom = self.multiplicity + 1, self.count - self.multiplicity
        return float(np.sqrt(gammaincinv(freedom, self._miss_probability / copies) / copies))

    @property
    def aim(self) -> float:
        """The residual to sample for. The rest is for the interpolant's error and for spurious poles."""
        return self.allowed / 2

    def miss_probability(self, residual: float) -> float:
        """Return the chance of so small a residual if an eigenvalue, or one more copy, were missing."""
        copies = self.multiplicity + 1
        return float(copies * gammainc(self.count - self.multiplicity, copies * residual**2))

    def test(self) -> None:
        """Find the residuals all along the contour, at other points than last time."""
        self._rounds += 1
        even = self._contour.at((np.arange(_POINTS) + self._rounds * GOLDEN) / _POINTS)
        self.points = np.append(even, self._singular)
        residuals, sizes = self._measured(self.points)
        self._usual = np.median(sizes[:_POINTS])
        self.residuals = residuals * self._weights(sizes)

    def test_beside(self, values: Array) -> None:
        """Extend the test to the points of the contour next to the values that are near it."""
        feet = np.unique(
            self._contour.nearest(values[abs(self._contour.depth(values)) < _NEAR * self._contour.size])
        )
        if len(feet):
            residuals, sizes = self._measured(feet)
            self.points = np.append(self.points, feet)
            self.residuals = np.append(self.residuals, residuals * self._weights(sizes))

    def defect(self, z: complex) -> float:
        """Return how far the true T's residual at a point is from the interpolant's."""
        space = self._space
        coordinates, foretold, size = on_root(space.comm, lambda: space.reduced.solution(z, self.sketches))
        image = space.operators.sketch(space.operators.at(z).apply(space.basis.expand(coordinates)))
        return float(_DISTORTION * np.linalg.norm(image - foretold) * self._weights(size))

    def _measured(self, points: Array) -> tuple[Array, Array]:
        residuals, sizes = on_root(
            self._space.comm, lambda: self._space.reduced.residuals(points, self.sketches)
        )
        return residuals * (1 if self._space.operators.sketch.exact else _DISTORTION), sizes

    def _weights(self, sizes: Array | float) -> Array:
        return np.minimum(1, _RESONANT * (self._usual + 1e-300) / (sizes + 1e-300))
