"""Step 3: a growing subspace, and the problem projected on it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arrays import BLOCK, Array, batches, times
from ...linalg.basis import Basis
from ...linalg.matrices import Operator
from ...linalg.paired import PairedBasis
from ...nep.small import SmallProblem
from ...nep.spectrum import Work
from ..task import System, Task

_NEW = 1e-9
"""The share of a given vector that has to lie outside the subspace for it to be added."""
_LOCAL = 0.1
"""A term on a smaller share of the rows, such as a boundary's, is projected on those alone."""


class Subspace:
    """The basis Q with the matrices Qᴴ A_i Q, kept up to date block by block. Collective.

    The basis is real for real matrices and for symmetric ones. The projected problem is then
    symmetric if T is, and its eigenvalues' errors go as the square of the vectors'.

    Attributes:
        on_growth: Called with each block of columns that `extend` adds, if set.
    """

    def __init__(self, system: System, work: Work, real: bool | None = None, paired: bool = False) -> None:
        terms = system.terms
        self.system, self.work = system, work
        real = terms.real or terms.symmetric if real is None else real
        self.basis = (
            PairedBasis(terms.layout) if paired else Basis(terms.layout, real, constraint=system.constraint)
        )
        self._symmetric = terms.symmetric and self.basis.real
        self.matrices = np.empty((len(terms), 0, 0), float if terms.real and self.basis.real else complex)
        self.on_growth: Callable[[Array], None] | None = None
        rows = [np.flatnonzero(sums) for sums in terms.row_sums]
        self._supports = [some if len(some) < _LOCAL * terms.layout.count else None for some in rows]
        # Without a transpose, the rows Q_newᴴ A Q need the images A Q to be kept.
        self._images: dict[int, list[Array]] = {
            index: []
            for index, matrix in enumerate(terms.matrices)
            if isinstance(matrix, Operator) and not terms.symmetric
        }

    @classmethod
    def started(cls, system: System, task: Task) -> Subspace:
        """Return the subspace of a task's starting vectors."""
        space = cls(system, task.work, paired=system.terms.paired)
        if task.start is not None:
            space.add(task.start / system.terms.right)
        return space

    def adopt(self, system: System, work: Work) -> None:
        """Go on with a system that has the same terms."""
        self.system, self.work = system, work
        work.basis_size = max(work.basis_size, self.size)

    @property
    def size(self) -> int:
        """The number of basis vectors."""
        return self.basis.size

    @property
    def complete(self) -> bool:
        """Whether the subspace is the whole space."""
        return self.size == self.basis.dimension

    def small(self) -> SmallProblem:
        """Return T_Q(z) = Qᴴ T(z) Q. Not collective."""
        functions, cell = self.system.functions, self.system.cell
        return SmallProblem(self.matrices, functions, self._symmetric, cell.size, cell.margin)

    def remainder(self, block: Array, first: int = 0) -> Array:
        """Return the part of a block outside the span of the basis vectors from ``first`` on."""
        with self.work.timing("basis"):
            return self.basis.remainder(block, first)

    def add(self, block: Array, least: float = _NEW) -> None:
        """Add what is new in any vectors."""
        constraint = self.system.constraint
        for span in batches(block.shape[1], BLOCK):
            columns = self.basis.layout.unit(block[:, span])
            self.extend(self.remainder(constraint.met(columns) if constraint else columns), least)

    def extend(self, remainder: Array, least: float) -> None:
        """Add the directions of a `remainder` whose singular values are above ``least``."""
        first = self.size
        with self.work.timing("basis"):
            self.basis.extend(remainder, least)
        self.project()
        if self.on_growth is not None and self.size > first:
            self.on_growth(self.basis.columns(slice(first, None)))

    def project(self) -> None:
        """Bring the projected matrices up to date with the basis."""
        known, step = self.matrices.shape[1], self.basis.step
        self.matrices = np.pad(self.matrices, ((0, 0), (0, self.size - known), (0, self.size - known)))
        with self.work.timing("projecting"):
            for span in batches((self.size - known) // step, 2 * BLOCK):
                self._border(slice(known + step * span.start, known + step * span.stop))
        self.work.basis_size = max(self.work.basis_size, self.size)

    def _border(self, new: slice) -> None:
        """Fill in the rows and columns of some basis vectors, as far as the diagonal."""
        columns, reached = self.basis.leading(new), slice(new.stop)
        for term, image in enumerate(self.system.terms.apply_each(columns)):
            part = self.basis.for_all(self.basis.project(image, reached, self._supports[term]))
            self.matrices[term, reached, new] = part
            self.matrices[term, new, reached] = self._rows(term, columns, image, part)

    def _rows(self, term: int, columns: Array, image: Array, projected: Array) -> Array:
        """Return Q_newᴴ A Q, given A Q_new and Qᴴ A Q_new."""
        terms = self.system.terms
        if term in self._images:
            self._images[term].append(image)
            return terms.layout.sum(np.hstack([times(columns.conj().T, part) for part in self._images[term]]))
        if self._symmetric:
            rows, corner = projected.T.copy(), projected[-projected.shape[1] :]
            rows[:, -len(corner) :] = (corner + corner.T) / 2
            return rows
        adjoint = terms.apply(term, columns.conj(), transpose=True).conj()
        return self.basis.project(adjoint, slice(len(projected))).conj().T
