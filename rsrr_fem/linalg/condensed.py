"""Factors of closed matrices, from those of the open ones' interior. All closures of a seam share them.

With the interior eliminated, the open sum leaves a dense S on its seam. A closure only has to
factorise Pᴴ S P. Paired unknowns take that for c + is, and its transpose for c − is.
"""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from ..arrays import Array
from .cholesky import COLUMNS, Cholesky, can_factorise
from .closure import Closure, closure_of, open_parts
from .direct import Factorisation, SingularError
from .elimination import Supernodes, analyse
from .matrices import Sparse
from .terms import Terms

_WIDEST_SEAM = 4
"""Times n^⅔. Two faces of a cube have 2.9 of that, so a wider seam is not worth an analysis."""
_MOST_FILL = 3
"""The seam may raise the entries of the interior's factor by this factor. The factor of paired
unknowns has over twice as many in any order."""


def is_worth_condensing(terms: Terms) -> bool:
    """Whether the matrices are closed ones that `Cholesky` can take, with a seam small enough to be dense."""
    if (closure := closure_of(terms.matrices)) is None or not can_factorise(terms, single=False):
        return False
    parts, count, size = _parts(terms), np.count_nonzero(closure.seam), len(closure.seam)
    if not 0 < count <= _WIDEST_SEAM * size ** (2 / 3) or any(part.parity != 1 for part in parts):
        return False
    pattern = _pattern(parts, closure)
    return bool(pattern.offsets[-1] <= _MOST_FILL * pattern.interior_entries)


def _parts(terms: Terms) -> list[Sparse]:
    return [part for parts in open_parts(terms.matrices) for part in parts]


def _pattern(parts: list[Sparse], closure: Closure) -> Supernodes:
    if closure.shared.get("parts") != parts:
        closure.shared.clear()
        closure.shared.update(parts=parts, pattern=analyse([part.local for part in parts], closure.seam))
    pattern: Supernodes = closure.shared["pattern"]
    return pattern


class _Interior(Cholesky):
    """The open sum, scaled to a unit diagonal and factorised as far as its seam."""

    def __init__(self, parts: list[Sparse], pattern: Supernodes, factors: Array) -> None:
        sizes = abs(factors) @ abs(np.array([part.diagonal() for part in parts]))
        self.scales = np.where(sizes > 0, sizes, 1)[:, None] ** -0.5
        super().__init__(Terms(tuple(parts), self.scales, self.scales, symmetric=True), single=False)
        self._pattern, self.factors = pattern, factors
        self.factorise(factors)
        self.seam = pattern.order[pattern.starts[-2] :]

    @cached_property
    def single(self) -> "_Interior":
        return self.rounded()

    def complement(self) -> Array:
        """Return S."""
        lower = np.tril(self._values[self._pattern.offsets[-2] :].reshape(len(self.seam), -1))
        return lower + np.tril(lower, -1).T

    def solve_copies(self, copies: list[Array], kept: Array, on_seam: Any) -> None:
        """Solve in place for some blocks of ``kept`` unknowns, given what turns the seam's loads into x."""
        rows, places, width = self._rows(), self._place[kept], COLUMNS // len(copies)
        lengths = np.sqrt(sum(self.terms.layout.norms(block) ** 2 for block in copies))
        lengths[lengths == 0] = 1
        seam = rows[-len(self.seam) :]
        for first in range(0, len(lengths), width):
            columns = slice(first, first + width)
            rows[:] = 0
            for index, block in enumerate(copies):
                self._permute(block[:, columns], lengths[columns], rows[:, index * width :], places, False)
            self._forward(rows)
            seam[:] = on_seam(seam)
            self._backward(rows)
            for index, block in enumerate(copies):
                self._permute(block[:, columns], lengths[columns], rows[:, index * width :], places, True)


class Condensed(Factorisation):
    """The factors of a sum that `is_worth_condensing`.

    Being shared, they are computed in double precision, which spares the samples their refinement.
    If ``single`` is enough, `solve` takes a rounded copy, at twice the speed.
    """

    def __init__(self, terms: Terms, single: bool) -> None:
        super().__init__(terms)
        closure = closure_of(terms.matrices)
        assert closure is not None
        self._closure, self._parts, self._single = closure, _parts(terms), single
        self._interior: _Interior | None = None

    def memory(self, coefficients: Array) -> float:
        pattern = _pattern(self._parts, self._closure)
        seam = int(np.diff(pattern.starts)[-1])
        entries = pattern.offsets[-1] * (1.5 if self._single else 1) + 3 * seam**2
        return float(entries * np.dtype(complex).itemsize + pattern.rows.nbytes)

    def factorise(self, coefficients: Array) -> None:
        closure, pattern = self._closure, _pattern(self._parts, self._closure)
        factors = np.repeat(coefficients, list(map(len, open_parts(self.terms.matrices))))
        self.close()
        if "interior" in closure.shared and (closure.shared["interior"].factors != factors).any():
            del closure.shared["interior"]
        if "interior" not in closure.shared:
            closure.shared["interior"] = _Interior(self._parts, pattern, factors)
        self._interior = interior = closure.shared["interior"]
        scales, ties = interior.scales[:, 0], closure.ties[interior.seam]
        used = np.unique(ties.indices)
        ties = sp.diags_array(1 / scales[interior.seam]) @ ties[:, used]
        self._ties = sp.csr_array(ties @ sp.diags_array(scales[closure.kept[used]]))
        self._scales = np.tile(scales[closure.kept], closure.copies)[:, None] / self.terms.right
        self._scales /= np.sqrt(closure.scale)
        closed = self._ties.T @ (self._ties.conj().T @ interior.complement()).T
        with warnings.catch_warnings(action="ignore", category=la.LinAlgWarning):
            self._factors = la.lu_factor(closed.T, overwrite_a=True, check_finite=False)
        if not self._factors[0].diagonal().all():
            raise SingularError("The matrix has a zero pivot.")

    def solve(self, block: Array, transpose: bool = False) -> Array:
        assert self._interior is not None
        return self._solved(self._interior.single if self._single else self._interior, block)

    def solve_precisely(self, block: Array) -> Array | None:
        assert self._interior is not None
        return self._solved(self._interior, block)

    def _solved(self, interior: _Interior, block: Array) -> Array:
        found = np.multiply(self._scales, block, dtype=complex, order="C")
        interior.solve_copies(np.split(found, self._closure.copies), self._closure.kept, self._on_seam)
        found.view(float)[:] *= self._scales
        return found

    def _on_seam(self, loads: Array) -> Array:
        """Return the open seam's unknowns, given its loads. The columns of c come before those of s."""
        ties, conjugate = self._ties, self._ties.conj()
        if self._closure.copies == 1:
            return ties @ la.lu_solve(self._factors, ties.T @ loads, check_finite=False)
        cosines, sines = np.hsplit(loads, 2)
        plus = ties @ la.lu_solve(self._factors, conjugate.T @ (cosines + 1j * sines), check_finite=False)
        minus = conjugate @ la.lu_solve(self._factors, ties.T @ (cosines - 1j * sines), 1, check_finite=False)
        return np.hstack([(plus + minus) / 2, (plus - minus) / 2j])

    def close(self) -> None:
        self._interior = None
