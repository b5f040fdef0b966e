"""What supports and links do under a steady load: their forces, stiffness and motion. This runs on rank 0."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsmr

from ..analysis.wheel import Seam
from ..arrays import Array
from ..errors import Error
from ..formats.deck import MOTIONS, Deck
from .deck_links import references_of
from .elimination import normalised
from .links import by_direction
from .preload_stress import scattered
from .rigging import Rigging

_TOLERANCE, _STEPS = 1e-13, 5000
"""The links' equations are solved to rounding, which takes far fewer steps than these."""
_FEW_DIGITS = 1e-3
"""The share of a prescribed displacement by which printed coordinates may open a link or a seam."""


def _least_squares(matrix: Any, target: Array) -> Array:
    return np.asarray(lsmr(matrix, target, atol=_TOLERANCE, btol=_TOLERANCE, conlim=0, maxiter=_STEPS)[0])


class Linkage:
    """The constraints of a rigged body, which may be a sector with a seam."""

    def __init__(self, rigging: Rigging, seam: Seam | None) -> None:
        self._rigging, self._size = rigging, rigging.points.size
        self._joints = [normalised(rows) for rows in rigging.joints]
        self._rods = rigging.rods.extensions()[np.isinf(rigging.rods.stiffnesses)]
        self._others = sp.vstack([normalised(rigging.equations), normalised(rigging.supports)], "csr")
        self._seam = sp.csr_array((0, self._size))
        if seam is not None:
            followed = by_direction(seam.weights, seam.turns()[1])
            followed.resize(followed.shape[0], self._size)
            self._seam = by_direction(sp.eye_array(len(rigging.points), format="csr")[seam.nodes]) - followed

    def _rows(self) -> Any:
        return sp.vstack([*self._joints, self._rods, self._others, self._seam], "csr")

    def _levers(self) -> Iterator[tuple[int, Any, slice]]:
        """Yield the node that each rigid link turns with, its rows, and their places among all."""
        start = 0
        for rows in self._joints:
            # Ties turn no reference point, and rows that join two rotations have no arms.
            if len(turned := np.intersect1d(rows.indices // 3, self._rigging.turning)) == 1:
                yield int(turned[0]), rows, slice(start, start + rows.shape[0])
            start += rows.shape[0]

    def prescribed(self, deck: Deck) -> Array:
        """Return by node some displacements that have a deck's prescribed ones, and open no link."""
        rigging, places, loads = self._rigging, self._rigging.places, deck.loads
        given = np.zeros((len(places.mesh_points), MOTIONS))
        given[loads.moved] = loads.motions
        # A row that picks one entry of u gives a reference point's own motion.
        own = rigging.references[: MOTIONS * len(references := references_of(places, deck))]
        sizes = own.power(2).sum(axis=0)
        motion = np.reshape(own.T @ given[references].ravel() / np.where(sizes > 0, sizes, 1), (-1, 3))
        parents = places.parents(np.arange(len(places.points)))
        motion[: len(places.points)] = parents @ given[: parents.shape[1], :3]
        flat, slack, rows = motion.ravel(), _FEW_DIGITS * abs(motion).max(), self._rows()
        gaps, seam = rows @ flat, rows.shape[0] - self._seam.shape[0]
        gaps[seam - normalised(rigging.supports).shape[0] : seam] = 0
        gaps[seam:] *= abs(gaps[seam:]) > slack
        closing = _least_squares(rows, gaps)
        if abs(rows @ closing - gaps).max(initial=0) > slack:
            raise Error(
                f"The prescribed displacements of {places.body.source} contradict each other, through a "
                "link or the cyclic symmetry."
            )
        return motion - closing.reshape(-1, 3)

    def second_order(self, motion: Array) -> Array:
        """Return by node some displacements that give rigid links the ½ θ × (θ × r) of their rotations."""
        rigging, rows = self._rigging, self._rows()
        gaps = np.zeros(rows.shape[0])
        for node, own, span in self._levers():
            angle = motion[node] / rigging.radius
            arcs = np.cross(angle, np.cross(angle, rigging.points - rigging.points[node])) / 2
            arcs[rigging.turning] = 0
            gaps[span] = own @ arcs.ravel()
        return (_least_squares(rows, gaps) if gaps.any() else np.zeros(self._size)).reshape(-1, 3)

    def stiffness(self, passed: Array, virials: Array, motion: Array) -> Any:
        """Return that of loaded links, payloads and axial springs.

        A point at the arm r moves by θ × r + ½ θ × (θ × r), so its force f adds (f·r) I − sym(f rᵀ).
        A rod along e with the tension N adds N / L (I − e eᵀ) between its ends.

        Args:
            passed: By node, the loads that the cells and springs leave to the constraints.
            virials: By node, Σ f rᵀ of the loads on its rigid body.
            motion: The static displacements.
        """
        rigging, rods, virials = self._rigging, self._rigging.rods, virials.copy()
        if not len(turning := rigging.turning) and not len(rods.spans):
            return sp.csr_array((self._size, self._size))
        multipliers = _least_squares(self._rows().T, passed.ravel())
        for node, rows, span in self._levers():
            forces = (rows.T @ multipliers[span]).reshape(-1, 3)
            forces[turning] = 0
            virials[node] += forces.T @ (rigging.points - rigging.points[node])
        own = virials[turning] / rigging.radius**2
        blocks = np.trace(own, axis1=1, axis2=2)[:, None, None] * np.eye(3) - (own + own.mT) / 2
        rigid, lengths = np.isinf(rods.stiffnesses), np.linalg.norm(rods.spans, axis=1)
        tensions = np.where(rigid, 0.0, rods.stiffnesses) * (rods.extensions() @ motion.ravel())
        tensions[rigid] = multipliers[sum(rows.shape[0] for rows in self._joints) :][: rigid.sum()]
        strings, along = sp.diags_array(tensions / lengths), rods.extensions()
        across = by_direction(rods.differences.T @ strings @ rods.differences) - along.T @ strings @ along
        return across + scattered(blocks, 3 * turning[:, None] + np.arange(3), self._size)
