"""An orthonormal basis, distributed by rows, that grows by blocks."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..threads import in_threads, shares
from . import tall
from .agreement import on_root
from .constraint import Constraint
from .layout import Layout

_ORTHOGONALITY = 1e-9
"""The overlap of new columns with the others from which they are orthogonalised a second time."""
_GRAM_FLOOR = 1e-14
"""Below this share of the largest, a Gram matrix's eigenvalues are rounding noise."""
_ROOM = 1024
"""Columns reserved ahead. Few searches take more."""


class Basis:
    """The columns Q. A real basis takes the real and imaginary parts of what it is given.

    Room is reserved ahead, but costs no memory until it is filled. All methods are collective.

    Attributes:
        dimension: That of the whole space, or of what a ``constraint`` leaves of it.
        step: Of so many columns one is `leading`, and the others follow from it.
    """

    step = 1

    def __init__(
        self, layout: Layout, real: bool, room: int = _ROOM, constraint: Constraint | None = None
    ) -> None:
        self.layout, self.real, self.size, self._constraint = layout, real, 0, constraint
        self.dimension = layout.size - 2 * constraint.count if constraint else layout.size
        self._store = np.empty((min(room, layout.size), layout.count), float if real else complex)

    def columns(self, span: slice) -> Array:
        """Return a copy of some columns. Not collective."""
        rows = self._store[: self.size][span]
        block = np.empty(rows.shape[::-1], rows.dtype)
        self._by_tiles(lambda tile: np.copyto(block[tile], rows[:, tile].T))
        return block

    def leading(self, span: slice) -> Array:
        """Return the columns from which those of a span follow. Not collective."""
        return self.columns(span)

    def for_all(self, coordinates: Array) -> Array:
        """Return Qᴴ A times some columns, given that for the `leading` ones. Not collective."""
        return coordinates

    def project(self, block: Array, span: slice = slice(None), support: Array | None = None) -> Array:
        """Return Qᴴ X for some of the columns of Q, given the rows in which X is not zero if they are few."""
        rows = self._store[: self.size][span]
        if support is not None:
            rows, block = rows.take(support, axis=1), block[support]
        return self.layout.sum(tall.project(rows, block))

    def expand(self, coordinates: Array) -> Array:
        """Return Q Y, for as many columns of Q as Y has rows. Not collective."""
        return tall.expand(self._store[: len(coordinates)], coordinates)

    def remainder(self, block: Array, first: int = 0) -> Array:
        """Return X − Q Qᴴ X, for the columns of Q from ``first`` on."""
        return self.split(block, first)[1]

    def split(self, block: Array, first: int = 0) -> tuple[Array, Array]:
        """Return Qᴴ X and the `remainder`."""
        rows, coordinates = self._store[first : self.size], self.project(block, slice(first, None))
        return coordinates, tall.expand(rows, -coordinates, block)

    def extend(self, block: Array, least: float) -> None:
        """Add the directions of a `remainder` whose singular values are above ``least``.

        Directions weaker than 1e-7 of its strongest are left out too.
        """
        block = self._orthonormal(block, least)
        if self._constraint:  # Scaling a small remainder up does the same to its violation.
            block = self._constraint.met(block)
        # One random combination shows whether a second pass is needed.
        trial = block @ np.random.default_rng(self.size).standard_normal((block.shape[1], 1))
        overlaps = [self.project(trial), self._gram(block) - np.eye(block.shape[1])]
        if max(abs(overlap).max(initial=0) for overlap in overlaps) > _ORTHOGONALITY:
            # What cancels by half again was rounding error of the first pass.
            block = self._orthonormal(self.remainder(block), 0.5)
        self.append(block[:, : (self.dimension - self.size) // self.step])

    def append(self, columns: Array) -> None:
        """Add columns without a test. Not collective."""
        start, self.size = self.size, self.size + columns.shape[1]
        if self.size > len(self._store):
            larger = np.empty((2 * self.size, self.layout.count), self._store.dtype)
            larger[:start] = self._store[:start]
            self._store = larger
        self._by_tiles(lambda tile: np.copyto(self._store[start : self.size, tile], columns[tile].T))

    def _orthonormal(self, block: Array, least: float) -> Array:
        """Return columns of this basis's type for the directions with singular values above ``least``."""
        if self.real and block.dtype.kind == "c":
            block = np.ascontiguousarray(block).view(float)
        block = block.astype(self._store.dtype, copy=False)
        gram = self._gram(block)

        def directions() -> Array:
            squares, vectors = np.linalg.eigh(gram)
            kept = np.flatnonzero(squares > max(least**2, _GRAM_FLOOR * squares.max(initial=0)))[::-1]
            return vectors[:, kept] / np.sqrt(squares[kept])

        return self._mixed(block, on_root(self.layout.comm, directions))

    def _mixed(self, block: Array, mixing: Array) -> Array:
        columns = np.empty((len(block), mixing.shape[1]), block.dtype)
        self._by_tiles(lambda tile: np.matmul(block[tile], mixing, columns[tile]))
        return columns

    def _gram(self, block: Array) -> Array:
        parts = in_threads(lambda share: block[share].conj().T @ block[share], shares(len(block)))
        return self.layout.sum(sum(parts))

    def _by_tiles(self, work: Callable[[slice], object]) -> None:
        in_threads(lambda share: [work(tile) for tile in tall.tiles(share)], shares(self.layout.count))


def tall_svd(layout: Layout, block: Array) -> tuple[Array, Array]:
    """Return the left singular vectors and values of a block, by a tall-skinny QR. Collective."""
    local, triangle = np.linalg.qr(block)
    stacked = Layout(layout.comm, len(triangle))
    triangles = stacked.gather(triangle)
    vectors, values = on_root(layout.comm, lambda: np.linalg.svd(triangles, full_matrices=False)[:2])
    return local @ vectors[stacked.owned], values
