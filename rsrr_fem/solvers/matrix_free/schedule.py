"""Where to sample next, and how tightly to solve there.

A sample at the distance δ from an eigenvalue, solved to the residual ε, gives it an error of about ε δ.
"""

import numpy as np

from ...arrays import Array, clusters
from ...nep.cells import Cell
from ..task import Task
from .check import Probes
from .ritz import Ritz

_FEWEST, _GROWTH, _SHARE = 4, 0.5, 0.3
"""A round takes so many points, or enough to add half to the basis, or this share of the pairs that
fall short. Each round assembles T at every node, and each needless sample is projected on them."""
_BETWEEN = 3
"""Between the samples, the residual is up to so many times theirs."""
_SPACING = 0.1
"""How far a sample of the edge is from the eigenvalues that it serves, as a share of the cell's size."""
_BESIDE, _FARTHEST = 100, 0.01
"""A Ritz value is sampled so many errors away, where its own pole is the residual, within this share."""
_INWARDS = 1e-3
"""How far points of the edge move towards the middle, as a share of the way, to miss what lies on it."""
_TRIES = 2
"""A pair whose error so many samples have not halved is as good as it gets."""
_LEAST_TARGET = 1e-12
"""For loads whose entries are about one. Rounding leaves more."""


class Schedule:
    """Chooses points, each with the residual to reach there. It is the same on all ranks."""

    def __init__(self, cell: Cell, task: Task) -> None:
        self._cell, self._task, self._edge = cell, task, cell.padded(0.0)
        self._inner = (self._edge.centre + complex(self._edge.at(0.137))) / 2
        self._tightness = 1.0
        self._tried, self._errors = np.empty(0, complex), np.empty(0)

    def target(self, z: complex, probes: Probes) -> float:
        """Return the residual for a sample of the edge."""
        for_tol = self._task.tol * float(self._task.region.scale(np.array(z))) / (_SPACING * self._cell.size)
        return max(
            min(probes.aim / np.sqrt(probes.count) / _BETWEEN, for_tol) / self._tightness, _LEAST_TARGET
        )

    def tighten(self) -> None:
        """Solve more tightly from now on, as when a round has added nothing."""
        self._tightness *= 10

    def on_edge(self, points: Array) -> Array:
        """Return the nearest points just within the region's edge."""
        feet = self._edge.nearest(points)
        return feet + _INWARDS * (self._inner - feet)

    def detours(self, z: complex) -> list[complex]:
        """Return a point, and those to try in its place if it is an eigenvalue."""
        return [z + share * (self._inner - z) for share in (0, _INWARDS, 30 * _INWARDS)]

    def along_edge(self, probes: Probes, vectors: int) -> list[tuple[complex, float]]:
        """Return points that are apart, where the residuals are largest, for a basis of so many vectors."""
        count = max(_FEWEST, int(_GROWTH * vectors / probes.count))
        digits, reach = np.log10(probes.residuals / probes.aim + 1e-300), self._cell.size / count
        chosen: list[complex] = []
        while len(chosen) < count and digits.max() > 0:
            chosen.append(probes.points[digits.argmax()])
            distances = abs(probes.points - chosen[-1]) / reach
            digits *= (distances > 0.5) * distances**2 / (1 + distances**2)
        return [(complex(z), self.target(z, probes)) for z in self.on_edge(np.array(chosen))]

    def is_stuck(self, ritz: Ritz) -> Array:
        """Whether sampling beside each pair has stopped gaining."""
        same = abs(ritz.values[:, None] - self._tried) <= ritz.errors[:, None] + self._errors
        return (same & (self._errors < 2 * ritz.errors[:, None])).sum(axis=1) >= _TRIES

    def beside(self, ritz: Ritz) -> list[tuple[complex, float]]:
        """Return points beside the pairs that fall furthest short. The others gain from those too."""
        wanted = ritz.wanted(self._cell, self._task) / 2  # The interpolant may take the other half.
        short = (ritz.errors > wanted) & ~self.is_stuck(ritz)
        values, errors, wanted = ritz.values[short], ritz.errors[short], wanted[short]
        steps = np.minimum(_BESIDE * errors, _FARTHEST * self._cell.size)
        groups = sorted(clusters(values, steps / 2), key=lambda group: -(errors / wanted)[group].max())
        points = []
        for group in groups[: max(_FEWEST, int(_SHARE * len(groups)))]:
            worst = group[(errors / wanted)[group].argmax()]
            z = values[worst] + steps[worst] * np.exp(1j * np.angle(self._inner - values[worst]))
            if self._edge.depth(np.array([z]))[0] < 0:
                z = self.on_edge(np.array([z]))[0]
            target = (wanted[worst] / abs(z - values[worst])) ** ritz.orders[short][worst] / 2
            points.append((complex(z), max(float(target), _LEAST_TARGET)))
            self._tried, self._errors = (
                np.append(self._tried, values[worst]),
                np.append(self._errors, errors[worst]),
            )
        return points
