"""The unknowns of one nodal diameter: those that are left of a sector's once its seam is closed."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..analysis.model import Term
from ..analysis.nodal_map import NodalMap
from ..analysis.wheel import Seam
from ..arrays import Array
from ..linalg.agreement import on_root
from ..linalg.closure import ClosedSparse, Closure
from ..linalg.layout import Layout
from ..linalg.matrices import Sparse
from ..modal.pictured import root_does
from .elimination import eliminated, peaks
from .reduction import to_owners

_NO_GAP = 1e-3
"""What printed coordinates leave of a row that the axis, a support or a rigid link has closed already."""
_HELD_TOO = 0.05
"""If a tie's weights on free nodes stay below this, both its sides are held there but for the gap."""
_CLOSED = 2e-4
"""A rigid motion of the sector is the wheel's if it opens the seam by less than this share of itself."""


class Closed:
    """What is left of the copies c and s of a sector's unknowns. Creating one and all methods are collective.

    Each rank holds its c and then its s, both of the copies and of what is left.

    Args:
        scale: A factor on all matrices.
        shared: Where the diameters of a wheel leave their common factors.

    Attributes:
        basis: On every rank, the map from these unknowns to all c and then all s.
    """

    def __init__(
        self,
        nodes: NodalMap,
        seam: Seam,
        diameter: int,
        scale: float = 1,
        shared: dict[str, Any] | None = None,
    ) -> None:
        sector, copies = nodes.layout, seam.wave(diameter).shape[1]
        gaps = root_does(sector.comm, lambda: _gaps(seam, diameter, nodes.matrix))
        self._sector, self._copies, self._gaps = sector, copies, gaps
        # In the order of the labels, the same unknowns are left on any number of ranks.
        labels = sector.gather(sector.labels, to_all=True)
        ties, independent = on_root(sector.comm, lambda: eliminated(gaps[:, np.argsort(labels)], _NO_GAP))
        self._left, new = independent[labels], (np.cumsum(independent) - 1)[labels]
        self._own, kept = self._left[sector.owned], np.flatnonzero(self._left)
        own_labels = copies * new[sector.owned][self._own] + np.arange(copies)[:, None]
        self.layout = Layout(sector.comm, own_labels.size, own_labels.ravel())
        # For each copy, the place among these unknowns of each one that is left.
        owners = np.searchsorted(sector.starts, kept, "right") - 1
        places = np.argsort(np.argsort(np.tile(owners, copies), kind="stable")).reshape(copies, -1)
        self._places = np.zeros((copies, sector.size), np.int32)
        self._places[:, kept] = places
        ties = ties[labels][:, new[kept]]
        self.basis = self._real(ties)[:, np.argsort(places.ravel())]
        owned = np.arange(copies * sector.size).reshape(copies, -1)[:, sector.owned]
        self._own_basis = self.basis[owned.ravel()].T.tocsr()
        tied = root_does(sector.comm, lambda: seam.unknowns(nodes.matrix))
        self._closure = Closure(ties, kept, tied, copies, scale, {} if shared is None else shared)

    def _real(self, matrix: Any) -> Any:
        """Return what a matrix does to c + is, as one that acts on the copies."""
        if self._copies == 1:
            return matrix
        real = sp.block_array([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]], format="csr")
        real.eliminate_zeros()
        return real

    def matrix(self, matrix: Sparse) -> Sparse:
        """Return a matrix of the sector for all copies."""
        rows = matrix.rows()
        rows.data *= self._closure.scale
        plain = self._left[rows.indices] & np.repeat(self._own, np.diff(rows.indptr))
        tied = np.flatnonzero(~plain)
        before = np.searchsorted(tied, rows.indptr).astype(np.int32)
        # Only the entries of tied unknowns need products. The others just move.
        near = sp.csr_array((rows.data[tied], rows.indices[tied], before), rows.shape)
        share = self._own_basis @ (sp.block_diag([near] * self._copies, "csr") @ self.basis)
        if parity := matrix.parity:
            share = (share + parity * share.T) / 2
        first, *others = to_owners(self.layout, sp.csr_array(share))
        near = sum(others, first)
        near.sum_duplicates()
        values, columns = rows.data[plain], rows.indices[plain]
        pointers = (rows.indptr - before)[np.append(self._own, True)]
        shape = len(pointers) - 1, self.layout.size
        far = [sp.csr_array((values, places[columns], pointers), shape) for places in self._places]
        return ClosedSparse(self.layout, sp.vstack(far, "csr") + near, self._closure, [matrix])

    def term(self, term: Term, matrix: Sparse | None = None) -> Term:
        """Return the same for a term, whose ``matrix`` may be closed already."""
        springs = term.false_springs
        if springs is not None:
            springs = self._closure.scale * np.tile(springs[self._own], self._copies)
        return term._replace(matrix=matrix or self.matrix(term.matrix), false_springs=springs)

    def loads(self, forces: Array) -> Array:
        """Return this rank's loads, given its rows of the copies' forces."""
        return self.layout.sum(self._own_basis @ forces)[self.layout.owned]

    def opened(self, unknowns: Array) -> Array:
        """Return this rank's rows of the copies, given its rows of these unknowns."""
        return self._own_basis.T @ self.layout.gather(np.ascontiguousarray(unknowns), to_all=True)

    def left_of(self, copies: Array) -> Array:
        """Undo `opened`."""
        return copies[np.tile(self._own, self._copies)]

    def motions(self, motions: Array) -> Array:
        """Return the mixes of some motions of the sector that keep the seam closed."""
        if not motions.shape[1]:
            return np.empty((self.layout.count, 0))
        whole = self._sector.gather(np.ascontiguousarray(motions))

        def closing() -> Array:
            unit = np.kron(np.eye(self._copies), np.linalg.qr(whole)[0] * np.sqrt(len(whole)))
            opened = self._real(self._gaps) @ unit
            squares, mixes = np.linalg.eigh(opened.T @ opened / max(len(opened), 1))
            left = unit[np.tile(self._left, self._copies)][np.argsort(self._places[:, self._left].ravel())]
            return np.ascontiguousarray(left @ mixes[:, squares < _CLOSED**2])

        return self.layout.scatter(root_does(self.layout.comm, closing))


def _gaps(seam: Seam, diameter: int, displacements: Any) -> Any:
    """Return the rows that have to be zero, and are not so already."""
    rows, least = seam.gaps(diameter, displacements), np.where(seam.matched, _NO_GAP, _HELD_TOO)
    return rows[peaks(rows) > np.repeat(least, 3)]
