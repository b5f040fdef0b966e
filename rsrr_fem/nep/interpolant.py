"""Turns a callback into a split problem: T(z) ≈ T(z_0) + Σ c_j(z) (T(z_j) − T(z_0)).

Only samples that are linearly independent of the earlier ones are stored, which is a handful for a
finite element problem. Their sketches Uᵀ T V tell which.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..linalg.agreement import on_root
from ..linalg.convert import difference
from ..linalg.matrices import Matrix
from ..linalg.terms import Terms
from .assembler import Assembler
from .cells import Cell
from .fit import Samples, fitted
from .functions import Functions
from .regions import Region

_SKETCH = 12


@dataclass(frozen=True)
class Interpolant:
    """Matrices and functions that stand for T in a cell, their poles' distance, and the noise in T."""

    matrices: tuple[Matrix, ...]
    functions: Functions
    margin: float
    noise: float


def interpolate(assembler: Assembler, region: Region, cell: Cell, tol: float) -> Interpolant | None:
    """Interpolate T well enough for ``tol``, or give up with None. Collective."""
    if (result := fitted(partial(_Stored, assembler), assembler, region, cell, tol)) is None:
        return None
    samples, fit, margin = result
    coordinates = samples.coordinates()[list(fit.support)]
    return Interpolant(
        tuple(samples.matrices), lambda z: np.append(1, fit.shares(z) @ coordinates), margin, samples.noise
    )


class _Stored(Samples):
    """The samples T(z_j) − T(z_0): their sketches, and their coordinates in the stored ones."""

    def __init__(self, assembler: Assembler, points: list[complex]) -> None:
        self._assembler = assembler
        assembled = assembler.each(points)
        self.matrices = [first := next(assembled)]
        scaled = Terms.balanced([first], np.ones(1))
        self._left = scaled.left * first.layout.random(_SKETCH, 8)
        self._right = scaled.right * first.layout.random(_SKETCH, 9)
        super().__init__(points[0], self._sketch(first))
        self._stored: list[Array] = []
        self._coordinates = [np.empty(0, complex)]
        for z, matrix in zip(points[1:], assembled, strict=True):
            self._take(z, matrix)

    def _sketch(self, matrix: Matrix) -> Array:
        return matrix.layout.sum(self._left.T @ matrix.apply(self._right)).astype(complex).ravel()

    def sketch_at(self, points: list[complex]) -> Iterable[Array]:
        return map(self._sketch, self._assembler.each(points))

    def add(self, points: list[complex]) -> None:
        for z, matrix in zip(points, self._assembler.each(points), strict=True):
            self._take(z, matrix)

    def _take(self, z: complex, matrix: Matrix) -> None:
        change = difference(matrix, self.matrices[0])
        self.points.append(z)
        self.sketches.append(sketch := self._sketch(change))
        coordinates = on_root(matrix.layout.comm, lambda: self._express(sketch))
        if coordinates is None:
            coordinates = np.append(np.zeros(len(self._stored)), 1)
            self.matrices.append(change)
            self._stored.append(sketch)
        self._coordinates.append(coordinates)

    def _express(self, sketch: Array) -> Array | None:
        """Return modest coordinates that give a sketch to within the noise, if there are any."""
        allowed = 2 * self.noise * (self.sizes[-1] + np.linalg.norm(sketch))
        count = len(self._stored)
        system = np.vstack([np.reshape(self._stored, (count, len(sketch))).T, allowed / 20 * np.eye(count)])
        target = np.append(sketch, np.zeros(count))
        scales = np.linalg.norm(system, axis=0)
        coordinates = np.linalg.lstsq(system / scales, target, rcond=0)[0] / scales
        return coordinates if np.linalg.norm(system @ coordinates - target) <= allowed else None

    def coordinates(self) -> Array:
        return np.array(
            [np.pad(row, (0, len(self._stored) - len(row))) for row in self._coordinates], complex
        )
