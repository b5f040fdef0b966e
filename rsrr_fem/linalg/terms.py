"""The matrices A_i of a sum Σ c_i A_i, balanced so that norms mean something."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import EPS, Array, scaled_rows
from ..errors import Error
from .agreement import everywhere
from .closure import closure_of
from .constraint import Constraint, Multipliers, multipliers_of
from .layout import Layout
from .matrices import Dense, Matrix, Operator

_SWEEPS = 4


@dataclass(frozen=True)
class Terms:
    """The matrices diag(left) A_i diag(right). All methods are collective.

    The scales are powers of two, so they round nothing. They take out the units of unknowns and
    equations, penalty rows and any overall factor, and they keep a symmetric sum symmetric.
    Where there are Lagrange ``multipliers``, both scales are the same.
    """

    matrices: tuple[Matrix, ...]
    left: Array
    right: Array
    symmetric: bool
    multipliers: Multipliers | None = None

    @classmethod
    def plain(cls, matrices: Sequence[Matrix]) -> Terms:
        """Leave the matrices unscaled."""
        ones = np.ones((matrices[0].layout.count, 1))
        return cls(tuple(matrices), ones, ones, all(matrix.parity == 1 for matrix in matrices))

    @classmethod
    def balanced(cls, matrices: Sequence[Matrix], weights: Array) -> Terms:
        """Scale so that the rows and columns of Σ weight_i |A_i| add up to about one."""
        plain = cls.plain(matrices)
        sizes = _magnitudes(matrices, weights)

        def sums(scale: Array, transpose: bool) -> Array:
            total = sum(weight * size.apply(scale, transpose) for weight, size in sizes)
            return np.where(total > 0, total, 1.0)

        left = right = plain.left
        multipliers = multipliers_of(matrices)
        for _ in range(_SWEEPS):
            if multipliers:  # Their unit is arbitrary, so it must not weigh in the other rows.
                others = np.where(multipliers.rows, 0, right)
                total = (sums(others, False) + sums(others, True)) / 2
                left = right = np.where(multipliers.rows, 1 / total, np.sqrt(right / total))
            elif plain.symmetric:
                left = right = np.sqrt(right / sums(right, False))
            else:
                right = np.sqrt(right / sums(left, True))
                left = 1 / sums(right, False)
        if not everywhere(plain.layout.comm, np.isfinite(left * right).all()):
            raise Error("The entries of T(z) overflow in this region. Rescale the problem.")
        left, right = (np.exp2(np.round(np.log2(scale))) for scale in (left, right))
        return cls(plain.matrices, left, right, plain.symmetric, multipliers)

    def __len__(self) -> int:
        return len(self.matrices)

    @property
    def layout(self) -> Layout:
        """The distribution of the rows."""
        return self.matrices[0].layout

    @property
    def real(self) -> bool:
        """Whether every matrix is real."""
        return all(matrix.real for matrix in self.matrices)

    @property
    def matrix_free(self) -> bool:
        """Whether some matrix is known only by its action."""
        return any(isinstance(matrix, Operator) for matrix in self.matrices)

    @cached_property
    def paired(self) -> bool:
        """Whether the sum is symmetric and commutes with the J of `paired`, as it is scaled."""
        closure = closure_of(self.matrices)
        if closure is None or closure.copies == 1 or not self.symmetric or self.multipliers:
            return False
        cosines, sines = np.split(self.right, 2)
        return everywhere(self.layout.comm, np.array_equal(cosines, sines))

    @cached_property
    def constraint(self) -> Constraint | None:
        """What the multipliers enforce, if there are any and none is redundant."""
        if self.multipliers is None:
            return None
        return Constraint.of(self.matrices[self.multipliers.term], self.multipliers, self.right)

    @cached_property
    def row_sums(self) -> list[Array]:
        """For each term, the sums of the absolute values in its rows."""
        return [self.left * matrix.magnitudes().apply(self.right) for matrix in self.matrices]

    @cached_property
    def column_sums(self) -> list[Array]:
        """For each term, the sums of the absolute values in its columns."""
        return [self.right * matrix.magnitudes().apply(self.left, transpose=True) for matrix in self.matrices]

    def magnitude(self, term: int, block: Array) -> Array:
        """Return |A_i| |X|."""
        return self.matrices[term].magnitudes().scaled_image(self.right * abs(block), self.left)

    def apply(self, term: int, block: Array, transpose: bool = False) -> Array:
        """Return A_i X, or A_iᵀ X."""
        if transpose:
            return self.right * self.matrices[term].apply(self.left * block, transpose)
        return self.matrices[term].scaled_image(scaled_rows(self.right, block), self.left)

    def apply_each(self, block: Array) -> Iterator[Array]:
        """Yield A_i X for each term."""
        scaled = scaled_rows(self.right, block)
        return (matrix.scaled_image(scaled, self.left) for matrix in self.matrices)

    def subtract(self, total: Array, blocks: Iterable[Array], terms: Iterable[int] | None = None) -> Array:
        """Subtract Σ A_i X_i from a complex block and return it, given an X_i for some or all terms.

        The X_i are overwritten.
        """
        for term, block in zip(range(len(self)) if terms is None else terms, blocks, strict=True):
            self.matrices[term].add_to(
                total, scaled_rows(self.right, block, block), np.array(-1.0), self.left
            )
        return total

    def combine(self, coefficients: Array, block: Array, transpose: bool = False) -> Array:
        """Return Σ c_i A_i X, or its transpose's. Each c_i is a number, or one for each column."""
        scaled = scaled_rows(self.left if transpose else self.right, block)
        total = np.zeros(block.shape, complex)
        for coefficient, matrix in zip(coefficients, self.matrices, strict=True):
            if transpose:
                total += self.right * matrix.apply(scaled, transpose) * coefficient
            elif np.any(coefficient):
                matrix.add_to(total, scaled, coefficient, self.left)
        return total

    def rounding(self, coefficients: Array, left: Array, right: Array) -> tuple[Array, Array]:
        """Return the typical and the worst rounding error in wᵀ (Σ c_i A_i) v, for each column.

        The products' errors add as random numbers in the first, and with one sign in the second.
        """
        sizes = np.broadcast_to(abs(coefficients), (len(self), right.shape[1]))
        shares = [1 / np.sqrt(matrix.row_lengths()) for matrix in self.matrices]
        if self.symmetric:  # Then w = v, and the row sums give a bound without any product.
            weights = right.real**2 + right.imag**2
            worst = np.hstack(self.row_sums)
            typical = (
                np.hstack([sums * share for sums, share in zip(self.row_sums, shares, strict=True)]) @ sizes
            )
            total = (worst.T @ weights * sizes).sum(axis=0)
        else:
            weights, scaled = abs(left), self.right * abs(right)
            typical, total = np.zeros(right.shape), np.zeros(right.shape[1])
            for size, share, matrix in zip(sizes, shares, self.matrices, strict=True):
                rows = self.left * size * matrix.magnitudes().apply(scaled)
                typical += rows * share
                total += np.einsum("ij,ij->j", weights, rows)
        typical *= weights
        return EPS * self.layout.norms(typical), EPS * self.layout.sum(total)


def _magnitudes(matrices: Sequence[Matrix], weights: Array) -> list[tuple[float, Matrix]]:
    """Return weights and matrices that add up to Σ weight_i |A_i|, with the dense ones as one."""
    parts: list[tuple[float, Matrix]] = []
    dense = None
    for weight, matrix in zip(weights, matrices, strict=True):
        size = matrix.magnitudes()
        if not isinstance(size, Dense):
            parts.append((weight, size))
        elif dense is None:
            dense = weight * size.local
        else:
            dense += weight * size.local
    return parts if dense is None else [*parts, (1.0, Dense(matrices[0].layout, dense))]
