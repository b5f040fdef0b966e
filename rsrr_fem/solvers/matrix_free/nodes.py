"""Where to project T: the fewest nodes z_j for which T(z) ≈ T(z_0) + Σ c_j(z) (T(z_j) − T(z_0)).

Each node costs a product for each basis vector. So T's variation is first fitted on two vectors alone,
and the nodes are picked from those samples by empirical interpolation. That takes fewer than a
polynomial does, and just as many as T has terms, if it splits.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg as la
from numpy.polynomial import chebyshev

from ...arrays import Array
from ...linalg.agreement import on_root
from ...nep.cells import Cell
from ...nep.fit import MOST_NOISE, Samples, fitted
from ...nep.functions import Functions
from ...nep.rational import Barycentric
from ..task import Task
from .operators import Operators, random_columns

_PROBES, _ROWS = 2, 100
"""The fit sees so many vectors, and so many mixes of each one's sketch."""
_ABOVE_NOISE = 4
_PLATEAU = 3
"""A misfit that falls by less than this while the degree doubles is noise."""


class _Probed(Samples):
    """Sketches of T's products with a few random vectors."""

    def __init__(self, operators: Operators, task: Task, points: list[complex]) -> None:
        self._progress, rows = task.progress, operators.sketch.rows
        self._sketcher = operators.sketcher(random_columns(operators.layout, _PROBES, task.seed, 12))
        self._mixing = np.eye(rows)
        if rows > _ROWS:
            self._mixing = np.random.default_rng(13).standard_normal((_ROWS, rows)) / np.sqrt(_ROWS)
        super().__init__(points[0], *self.sketch_at(points[:1]))
        self.add(points[1:])

    def sketch_at(self, points: list[complex]) -> Iterable[Array]:
        self._progress.report(0.0, "following T along the region")
        return [(self._mixing @ self._sketcher(z)).ravel() / np.sqrt(_PROBES) for z in points]

    def add(self, points: list[complex]) -> None:
        self.points += points
        self.sketches += [sketch - self.origin for sketch in self.sketch_at(points)]

    def measure_noise(self, step: float) -> None:
        """Count small jumps as noise too, such as a fast multipole method's where it changes its order."""
        super().measure_noise(step)
        points, values = np.array(self.points), np.array(self.sketches)
        spokes = points - points.mean()
        scaled, misfits = spokes / spokes[abs(spokes).argmax()], []
        for degree in len(points) // 3, 2 * len(points) // 3:
            span = np.linalg.qr(chebyshev.chebvander(scaled, degree))[0]
            misfits.append(np.linalg.norm(values - span @ (span.conj().T @ values), axis=1).max())
        if misfits[0] < _PLATEAU * misfits[1] and (noise := misfits[0] / self.sizes.min()) < MOST_NOISE:
            self.noise = max(self.noise, float(noise))


@dataclass(frozen=True)
class Nodes:
    """Interpolation nodes, most useful first. Any number of the first make an interpolant.

    Attributes:
        points: The nodes, from z_0 on.
        errors: For each number of nodes from one on, the largest error in the product with a probe.
        worst: Where that is.
        margin: How far outside the region the c_j are analytic.
    """

    points: Array
    errors: Array
    worst: Array
    margin: float
    _fit: Barycentric
    _triangle: Array
    _samples: Array

    @classmethod
    def of(cls, operators: Operators, cell: Cell, task: Task) -> Nodes | None:
        """Return the nodes for a cell, or None if T has no fit there. Collective."""
        with task.work.timing("interpolating"):
            result = fitted(
                partial(_Probed, operators, task), operators.assembler, task.region, cell, task.tol
            )
        return None if result is None else on_root(operators.layout.comm, lambda: cls._picked(*result))

    @classmethod
    def _picked(cls, samples: Samples, fit: Barycentric, margin: float) -> Nodes:
        points = np.array(samples.points)
        triangle, order = la.qr(np.array(samples.sketches).T, mode="r", pivoting=True)
        triangle = np.pad(triangle, ((0, len(points)), (0, 0)))[: len(points)]
        errors = abs(triangle.diagonal())
        useful = np.count_nonzero(errors > _ABOVE_NOISE * samples.noise * samples.sizes.max())
        return cls(
            np.append(points[0], points[order[:useful]]),
            errors[: useful + 1],
            points[order[: useful + 1]],
            margin,
            fit,
            triangle,
            triangle[:, np.argsort(order)[list(fit.support)]],
        )

    def needed(self, error: float) -> int:
        """Return how many nodes make the error so small, or as small as it gets."""
        return min(1 + int(np.count_nonzero(self.errors > error)), len(self.points))

    def functions(self, count: int) -> Functions:
        """Return 1 and the c_j, for so many nodes."""
        rows = slice(count - 1)
        coordinates = la.solve_triangular(self._triangle[rows, rows], self._samples[rows])
        return lambda z: np.append(1, coordinates @ self._fit.shares(z))
