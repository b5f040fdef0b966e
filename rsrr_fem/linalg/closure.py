"""Matrices that are an open one with its seam closed: Pᴴ A P, as a real matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..arrays import Array
from .layout import Layout
from .matrices import Matrix, Sparse


@dataclass(frozen=True, eq=False)
class Closure:
    """How the open unknowns follow from the closed ones.

    Attributes:
        ties: P. It is the identity but at the seam.
        kept: The open unknown that each column of P equals.
        seam: On rank 0, which open unknowns any closure of these matrices may tie.
        copies: 1 for a real P. Otherwise 2, and the unknowns are `paired`: the real and imaginary parts.
        scale: A factor on all the matrices.
        shared: What closures of the same seam leave for each other.
    """

    ties: Any
    kept: Array
    seam: Array
    copies: int
    scale: float
    shared: dict[str, Any]


class ClosedSparse(Sparse):
    """A matrix that knows of which open ``parts`` it is the sum, once closed."""

    def __init__(self, layout: Layout, rows: Any, closure: Closure, parts: Sequence[Sparse]) -> None:
        super().__init__(layout, rows)
        self.closure, self.parts = closure, parts


def closure_of(matrices: Sequence[Matrix]) -> Closure | None:
    """Return the closure that all of some matrices have, if there is one."""
    first, *others = (matrix.closure if isinstance(matrix, ClosedSparse) else None for matrix in matrices)
    return first if all(other is first for other in others) else None


def added(matrices: Sequence[Sparse]) -> Sparse:
    """Return a sum, which keeps a common closure. Collective."""
    if len(matrices) == 1:
        return matrices[0]
    layout, rows = matrices[0].layout, sum(matrix.rows() for matrix in matrices)
    if (closure := closure_of(matrices)) is None:
        return Sparse(layout, rows)
    return ClosedSparse(layout, rows, closure, [part for parts in open_parts(matrices) for part in parts])


def open_parts(matrices: Sequence[Matrix]) -> list[Sequence[Sparse]]:
    """Return the open parts of each closed matrix."""
    return [matrix.parts for matrix in matrices if isinstance(matrix, ClosedSparse)]
