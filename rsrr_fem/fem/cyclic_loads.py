"""Steady loads on a wheel. They are alike in all sectors, so the static state has no nodal diameter."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from ..analysis.nodal_map import NodalMap
from ..analysis.wheel import Seam
from ..arrays import Array
from ..errors import Error
from ..linalg.matrices import Sparse
from .attachments import Gravity
from .cyclic import Cyclic
from .cyclic_closed import Closed
from .elasticity import Elasticity
from .preload import Loading
from .preload_static import Static

_OFF_AXIS = 1e-5
"""The angle, or the share of the sector's size, by which typed numbers may leave the axis."""


def sector_loading(loading: Loading, element: Elasticity, symmetry: Cyclic) -> Loading:
    """Return loads with their spin on the wheel's axis, or refuse those that differ by sector. Collective."""
    axis, deck = np.array(symmetry.axis) / np.linalg.norm(symmetry.axis), element.deck
    gravity = element.comm.bcast(deck.loads.gravity if deck else np.zeros(3))
    gravity = gravity + sum(
        np.array(load.acceleration) for load in loading.loads if isinstance(load, Gravity)
    )

    def off_axis(vector: Sequence[float] | Array, size: float | None = None) -> bool:
        return bool(np.linalg.norm(np.cross(vector, axis)) > _OFF_AXIS * (size or np.linalg.norm(vector)))

    if off_axis(gravity):
        raise Error(
            f"With cyclic symmetry, gravity must act along the axis {symmetry.axis}, or the sectors are "
            "loaded differently. Mesh the whole, and leave symmetry out."
        )
    if (spin := loading.spin) is None:
        return loading
    size = element.of_rigging(lambda own: np.ptp(own.places.points, axis=0).max()) / element.body.metres
    if off_axis(spin.axis) or off_axis(np.subtract(spin.origin or symmetry.origin, symmetry.origin), size):
        raise Error(
            f"With cyclic symmetry, the rotation must be about the axis {symmetry.axis} through "
            f"{symmetry.origin}. Give both the same axis and origin."
        )
    return replace(loading, spin=replace(spin, origin=symmetry.origin))


def closed_statics(loading: Loading, nodes: NodalMap, seam: Seam) -> Loading:
    """Return loads whose static problem is the whole wheel's."""
    return replace(loading, static=partial(_WheelStatic, nodes, seam), seam=seam)


class _WheelStatic:
    """A `Static` of the whole wheel, which takes and gives the open sector's vectors and matrices.

    Attributes:
        motions: None, since each nodal diameter has its own.
    """

    def __init__(
        self,
        nodes: NodalMap,
        seam: Seam,
        stiffness: Sequence[tuple[float, Sparse]],
        mass: Sparse,
        free: Array,
    ) -> None:
        self._nodes, self._seam, self._problem = nodes, seam, (stiffness, mass, free)
        self._closed, self._static = self._of(0)
        self.motions = free[:, :0]

    def _of(self, diameter: int) -> tuple[Closed, Static]:
        closed, (stiffness, mass, free) = Closed(self._nodes, self._seam, diameter), self._problem
        parts = [(weight, closed.matrix(matrix)) for weight, matrix in stiffness]
        return closed, Static(parts, closed.matrix(mass), closed.motions(free))

    def close(self) -> None:
        self._static.close()

    def unbalanced(self, loads: Array) -> Array:
        return self._static.unbalanced(self._closed.loads(loads))

    def solve(self, loads: Array) -> Array:
        return self._closed.opened(self._static.solve(self._closed.loads(loads)))

    def buckling_factor(self, added: Sparse) -> float:
        return min(self._each(Static.buckling_factor, added))

    def share(self, added: Sparse) -> float:
        return max(self._each(Static.share, added))

    def divergence(self, added: Sparse, coriolis: Sparse) -> float:
        return max(self._each(Static.divergence, added, coriolis))

    def _each(self, measure: Callable[..., float], *added: Sparse) -> list[float]:
        """Measure some matrices in every diameter: a wheel buckles in any, whichever are searched."""
        found = [measure(self._static, *map(self._closed.matrix, added))]
        for diameter in range(1, self._seam.sectors // 2 + 1):
            closed, static = self._of(diameter)
            with closing(static):
                found.append(measure(static, *map(closed.matrix, added)))
        return found
