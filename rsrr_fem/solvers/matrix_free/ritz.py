"""The eigenpairs of the projected problem, and how far to trust them without left vectors.

An eigenvalue lies within κ ‖T(θ) v‖ of θ, where κ = ‖w‖ / |wᵀ T′ v|. The probes' solutions have the
residue v wᵀu / wᵀT′v there, and wᵀu / ‖w‖ is a standard normal number. So their size measures κ.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from ...arrays import EPS, Array, clusters
from ...nep.cells import Cell
from ..projected.contour import all_pairs
from ..projected.pairs import field, values_of
from ..task import Task
from .project import Reduced

_SAFETY = 2
"""Three probes put κ lower than this by chance once in 25 times, when a residual is seldom along w."""
_SEPARATION = 1e-5
"""Whatever ``tol`` is, errors within this share of a cell's size keep neighbours apart."""
_WELL_OUTSIDE = 100
"""A value outside is so many errors away, so that it can hide nothing inside from the check."""
_ON_EDGE = 1e-12
"""A value that is relatively so near the edge is not worth placing on one side."""
_SLOPE_POINTS = 24


@dataclass(frozen=True)
class Ritz:
    """Ritz pairs. The last axis of each array runs over them.

    Attributes:
        values: θ.
        coordinates: Of the unit vectors v.
        residuals: ‖T(θ) v‖, as T is scaled.
        plain_residuals: The same with the rows unscaled, where it was measured.
        conditions: κ.
        orders: Of the resolvent's poles.
        strengths: The most of the probes that each pole can account for. For an eigenvalue that is
            at least the length of a standard normal vector.
    """

    values: Array
    coordinates: Array
    residuals: Array
    plain_residuals: Array
    conditions: Array
    orders: Array
    strengths: Array

    @classmethod
    def of(cls, reduced: Reduced, cell: Cell, loads: Array) -> Ritz:
        """Return the pairs within a cell's contour, given the sketched probes."""
        size = reduced.small.size
        pairs = all_pairs(reduced.small, cell.contour) if size else []
        pairs = [pair for pair in pairs if cell.contour.depth(np.array([pair.value]))[0] > 0]
        values, gains, orders = values_of(pairs), field(pairs, "gain"), field(pairs, "order")
        right, left = (field(pairs, side).reshape(size, len(pairs)) for side in ("right", "left"))
        lengths = np.linalg.norm(coordinates := reduced.coordinates(right), axis=0)
        coordinates, gains = coordinates / lengths, gains * lengths
        residues = gains * np.linalg.norm(left.T @ reduced.tested(loads), axis=1)
        images = reduced.images(values, coordinates) if pairs else loads[:, :0]
        points = cell.contour.at((np.arange(_SLOPE_POINTS) + 0.5) / _SLOPE_POINTS)
        slopes = [reduced.slopes(*pair, points).max() for pair in zip(values, coordinates.T, strict=True)]
        return cls(
            values,
            coordinates,
            np.linalg.norm(images, axis=0),
            np.full(len(pairs), np.nan),
            np.maximum(gains, residues / np.sqrt(loads.shape[1])),
            orders,
            np.where(orders == 1, residues * slopes, np.inf),
        )

    def __getitem__(self, chosen: Array) -> Ritz:
        return Ritz(*(getattr(self, f.name)[..., chosen] for f in fields(self)))

    def measured(self, residuals: Array, plain_residuals: Array) -> Ritz:
        """Return the pairs with the residuals of the true T."""
        return replace(self, residuals=residuals, plain_residuals=plain_residuals)

    @property
    def errors(self) -> Array:
        """The estimates, in the units of z."""
        shifts = _SAFETY * self.conditions * (self.residuals + EPS)
        return shifts ** (1 / self.orders) + EPS * abs(self.values)

    def wanted(self, cell: Cell, task: Task) -> Array:
        """Return the errors that meet ``tol`` and give a clear side of the edge."""
        depths, scales = task.region.depth(self.values), task.region.scale(self.values)
        inside = np.minimum(np.minimum(task.tol * scales, _SEPARATION * cell.size), depths / 2)
        outside = self._beyond(cell, task) / _WELL_OUTSIDE
        floor = min(task.tol, _ON_EDGE) * scales
        return np.maximum(np.where(cell.concerns(self.values) & (depths >= 0), inside, outside), floor)

    def multiplicity(self, cell: Cell, task: Task, residual: float) -> int:
        """Return how many pairs, at most, lie so close that the check cannot tell them from one.

        A pole can hide another eigenvalue from a check that allows this residual only within
        its error over that residual.
        """
        reach = self.errors / residual
        near = self._beyond(cell, task) < reach
        return max(map(len, clusters(self.values[near], reach[near])), default=1)

    def _beyond(self, cell: Cell, task: Task) -> Array:
        """Return how far outside the cell's part of the region each value lies."""
        return -np.minimum(task.region.depth(self.values), cell.depth(self.values))
